#include "api/formats/text/print.h"

#include "api/formats/text/decimal.h"

#include <endian.h>
#include <math.h>
#include <string.h>

#define ASCII_ZEROS UINT64_C(0x3030303030303030)

/* Splits `value`, below 10^8, into halves, quarters and digits, all lanes at once. The first digit
 * ends in the lowest byte. In range, x * 10486 >> 20 is x / 100, and x * 103 >> 10 is x / 10. */
static uint64_t eight_digits(uint64_t value)
{
    uint64_t halves = value / 10000 | (value % 10000) << 32;
    uint64_t hundreds = (halves * 10486 >> 20) & UINT64_C(0x0000007F0000007F);
    uint64_t quarters = hundreds | (halves - hundreds * 100) << 16;
    uint64_t tens = (quarters * 103 >> 10) & UINT64_C(0x000F000F000F000F);
    return tens | (quarters - tens * 10) << 8;
}

static char *put_eight(char *into, uint64_t value)
{
    uint64_t text = htole64(eight_digits(value) | ASCII_ZEROS);
    memcpy(into, &text, 8);
    return into + 8;
}

static char *put_up_to_eight(char *into, uint64_t value)
{
    uint64_t digits = eight_digits(value);
    int zeros = __builtin_ctzll(digits | UINT64_C(1) << 56) / 8;
    uint64_t text = htole64((digits | ASCII_ZEROS) >> 8 * zeros);
    memcpy(into, &text, 8);
    return into + 8 - zeros;
}

char *print_integer(char *into, uint64_t value)
{
    const uint64_t group = 100000000;
    if (value < group)
        return put_up_to_eight(into, value);
    uint64_t upper = value / group;
    uint64_t top = upper / group;
    /* Sixteen and seventeen digits are about equally common, so they share a path with no branch.
     */
    if (upper >= group / 10 && top < 10) {
        *into = (char)('0' + top);
        into = put_eight(into + (top > 0), upper % group);
    } else if (top > 0) {
        into = put_eight(put_up_to_eight(into, top), upper % group);
    } else {
        into = put_up_to_eight(into, upper);
    }
    return put_eight(into, value % group);
}

const int64_t POWERS_OF_TEN[] = {1,
                                 10,
                                 100,
                                 1000,
                                 10000,
                                 100000,
                                 1000000,
                                 10000000,
                                 100000000,
                                 1000000000,
                                 10000000000,
                                 100000000000,
                                 1000000000000,
                                 10000000000000,
                                 100000000000000,
                                 1000000000000000,
                                 10000000000000000,
                                 100000000000000000};

/* `value` is not 0. */
static int digit_count(uint64_t value)
{
    int estimate = (64 - __builtin_clzll(value)) * 1233 >> 12; /* 1233 / 4096 is log10(2) */
    return estimate + (value >= (uint64_t)POWERS_OF_TEN[estimate]);
}

static char *print_scientific(char *into, uint64_t significand, int exponent)
{
    char *end = print_integer(into + 1, significand);
    into[0] = into[1];
    into[1] = '.';
    if (end == into + 2)
        end--;
    *end++ = 'e';
    if (exponent < 0)
        *end++ = '-';
    return print_integer(end, (uint64_t)(exponent < 0 ? -exponent : exponent));
}

static char *put_word(char *into, const char *word)
{
    return mempcpy(into, word, strlen(word));
}

char *print_double(char *into, double value)
{
    if (value == 0)
        return put_word(into, signbit(value) ? "-0.0" : "0");
    if (!isfinite(value))
        return put_word(into, "null");
    *into = '-';
    into += value < 0;
    decimal shortest = decimal_shortest(value);
    int point = digit_count(shortest.significand) + shortest.exponent; /* digits before it */
    if (point < -4 || point > 15)
        return print_scientific(into, shortest.significand, point - 1);
    if (point <= 0) {
        put_word(into, "0.000000");
        return print_integer(into + 2 - point, shortest.significand);
    }
    if (shortest.exponent >= 0)
        return print_integer(into, (uint64_t)fabs(value));
    char *end = print_integer(into, shortest.significand);
    memmove(into + point + 1, into + point, 16);
    into[point] = '.';
    return end + 1;
}
