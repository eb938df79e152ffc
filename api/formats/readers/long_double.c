#include "api/formats/readers/long_double.h"

#include <math.h>
#include <stdlib.h>

/* Both layouts have a sign and an exponent of 15 bits at the top. */
enum { BIAS = 16383, ALL_ONES = 0x7FFF, QUAD_SIZE = 16, DOUBLE_RANGE = 1100 };

typedef struct {
    bool negative;
    int exponent;
    uint64_t significand; /* its first 64 bits, with the one before the point */
} parts;

static uint64_t little_endian(const char *bytes, int count)
{
    uint64_t number = 0;
    while (count-- > 0)
        number = number << 8 | (unsigned char)bytes[count];
    return number;
}

static parts parts_of(const char *item, long_double_layout layout)
{
    const bool quad = layout == LONG_DOUBLE_QUAD;
    const int top = (int)little_endian(item + (quad ? 14 : 8), 2);
    const uint64_t bits = little_endian(item + (quad ? 6 : 0), 8);
    const uint64_t implied = (uint64_t)((top & ALL_ONES) != 0) << 63;
    return (parts){top >> 15, top & ALL_ONES, quad ? implied | bits >> 1 : bits};
}

typedef struct {
    bool valid;  /* every item is a number in this layout */
    bool usual;  /* and zero, NaN, infinite or within a double's range */
    bool filled; /* some item is not zero */
} fit;

static fit fit_of(const char *bytes, int size, int64_t count, long_double_layout layout)
{
    fit found = {true, true, false};
    for (int64_t i = 0; i < count; i++) {
        const parts p = parts_of(bytes + i * size, layout);
        const bool zero = p.exponent == 0 && p.significand == 0;
        found.valid &= (p.exponent != 0) == (p.significand >> 63);
        found.usual &= zero || p.exponent == ALL_ONES || abs(p.exponent - BIAS) < DOUBLE_RANGE;
        found.filled |= !zero;
    }
    found.usual &= found.valid;
    return found;
}

static bool settle_layout(const char *bytes, int size, int64_t count, long_double_layout *layout)
{
    const fit x86 = fit_of(bytes, size, count, LONG_DOUBLE_X86);
    const fit quad = size == QUAD_SIZE ? fit_of(bytes, size, count, LONG_DOUBLE_QUAD) : (fit){0};
    if (quad.usual && quad.filled && !(x86.usual && x86.filled))
        *layout = LONG_DOUBLE_QUAD;
    else if (x86.valid && x86.filled)
        *layout = LONG_DOUBLE_X86;
    return *layout != LONG_DOUBLE_OPEN || x86.valid;
}

bool convert_long_doubles(const char *bytes, int size, int64_t count, long_double_layout *layout,
                          double *values)
{
    if (*layout == LONG_DOUBLE_OPEN && !settle_layout(bytes, size, count, layout))
        return false;
    for (int64_t i = 0; i < count; i++) {
        const parts p = parts_of(bytes + i * size, *layout);
        const double special = p.significand << 1 ? NAN : INFINITY;
        const double magnitude =
            p.exponent == ALL_ONES ? special : ldexp((double)p.significand, p.exponent - BIAS - 63);
        values[i] = p.negative ? -magnitude : magnitude;
    }
    return true;
}
