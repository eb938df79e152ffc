/* NumPy's long double, whose name says its size but not which machine's layout it has. */
#ifndef API_FORMATS_READERS_LONG_DOUBLE_H
#define API_FORMATS_READERS_LONG_DOUBLE_H

#include <stdbool.h>
#include <stdint.h>

typedef enum {
    LONG_DOUBLE_OPEN, /* no value has shown it yet */
    LONG_DOUBLE_X86,  /* 80 bits, and padding that may hold anything */
    LONG_DOUBLE_QUAD, /* IEEE's 128 bits, as on ARM */
} long_double_layout;

/* Converts little-endian items of 12 or 16 bytes, and settles `*layout` if it is open and they show
 * it. False if they fit neither layout. */
bool convert_long_doubles(const char *bytes, int size, int64_t count, long_double_layout *layout,
                          double *values);

#endif
