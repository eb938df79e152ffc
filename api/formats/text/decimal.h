/* Exact conversions between binary and decimal floating point, by Dragonbox and fast_float. */
#ifndef API_FORMATS_TEXT_DECIMAL_H
#define API_FORMATS_TEXT_DECIMAL_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    uint64_t significand; /* at most 17 digits, the last not zero */
    int exponent;         /* of ten */
} decimal;

/* The shortest decimal that reads back as the magnitude of `value`, which is finite and not 0. */
decimal decimal_shortest(double value);
decimal decimal_shortest_float(float value);

/* Reads the number that starts at `text`, as strtod does in the C locale but with no plus sign, no
 * leading space and no hexadecimal. Returns its end, or NULL when there is none. */
const char *decimal_parse(const char *text, const char *end, double *value);

#ifdef __cplusplus
}
#endif

#endif
