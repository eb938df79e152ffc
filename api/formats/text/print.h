/* Numbers as text. Each function returns the end of what it wrote, and adds no NUL. */
#ifndef API_FORMATS_TEXT_PRINT_H
#define API_FORMATS_TEXT_PRINT_H

#include <stdint.h>

/* The room that `into` must have. It is more than the longest number: copies are of fixed size. */
#define PRINT_ROOM 48

/* From 1 to 10^17. */
extern const int64_t POWERS_OF_TEN[18];

char *print_integer(char *into, uint64_t value);

/* The shortest text that reads back as `value`, valid in JSON; "null" if it is not finite. */
char *print_double(char *into, double value);

#endif
