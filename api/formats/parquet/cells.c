#include "api/formats/parquet/cells.h"

#include <math.h>

#include "api/formats/text/decimal.h"
#include "api/formats/text/print.h"

#define BILLION INT64_C(1000000000)
#define SECONDS_A_DAY INT64_C(86400)

enum {
    JULIAN_DAY_OF_1970 = 2440588,
    FIRST_DAY_OF_1000 = -354285,
    LAST_DAY_OF_9999 = 2932896,
    WIDEST_DECIMAL = 32, /* bytes */
    EXACT_TENS = 15
};

static int64_t signed_word(const parquet_column *column, parquet_value value)
{
    return column->type == STORED_INT32 ? (int32_t)value.word : (int64_t)value.word;
}

static char *print_signed(char *into, int64_t number)
{
    *into = '-';
    return print_integer(into + (number < 0), number < 0 ? -(uint64_t)number : (uint64_t)number);
}

static char *print_padded(char *into, int64_t number, int digits)
{
    for (int i = digits - 1; i >= 0; i--, number /= 10)
        into[i] = (char)('0' + number % 10);
    return into + digits;
}

static char *print_word(char *into, const char *word)
{
    return mempcpy(into, word, strlen(word));
}

/* ---- Floating point ---- */

static bool is_real(const parquet_column *column)
{
    return column->type == STORED_FLOAT || column->type == STORED_DOUBLE ||
           column->meaning == MEANS_HALF_FLOAT;
}

static double from_half(uint16_t bits)
{
    const int exponent = bits >> 10 & 0x1F;
    const int fraction = bits & 0x3FF;
    double size = exponent == 0 ? ldexp(fraction, -24) : ldexp(0x400 + fraction, exponent - 25);
    if (exponent == 0x1F)
        size = fraction ? NAN : INFINITY;
    return bits >> 15 ? -size : size;
}

static double real_of(const parquet_column *column, parquet_value value)
{
    if (column->meaning == MEANS_HALF_FLOAT)
        return from_half((uint16_t)take_unsigned(&(cursor){.rest = value.bytes}, 2));
    float narrow = 0;
    double wide = 0;
    memcpy(&narrow, &value.word, sizeof narrow);
    memcpy(&wide, &value.word, sizeof wide);
    return column->type == STORED_FLOAT ? narrow : wide;
}

/* The double that the float's shortest digits name: 0.1, and not 0.100000001490116. */
static double as_written(float number)
{
    if (number == 0 || !isfinite(number))
        return number;
    const decimal shortest = decimal_shortest_float(number);
    char text[2 * PRINT_ROOM];
    char *end = print_word(print_integer(text, shortest.significand), "e");
    double size = 0;
    decimal_parse(text, print_signed(end, shortest.exponent), &size);
    return copysign(size, number);
}

static char *print_real(char *into, double number)
{
    if (!isfinite(number))
        return print_word(into, isnan(number) ? "NaN" : number < 0 ? "-inf" : "inf");
    char *end = print_double(into, number);
    const bool looks_whole = span_all_digits(span_between(into + (*into == '-'), end));
    return looks_whole ? print_word(end, ".0") : end;
}

/* ---- Decimals ---- */

/* Bytes hold a number in two's complement, highest first. False if it needs over 64 bits. */
static bool unscaled_word(const parquet_column *column, parquet_value value, int64_t *number)
{
    if (!has_bytes(column)) {
        *number = signed_word(column, value);
        return true;
    }
    *number = value.bytes.length > 0 && value.bytes.text[0] & 0x80 ? -1 : 0;
    for (size_t i = 0; i < value.bytes.length; i++) {
        if (__builtin_mul_overflow(*number, 256, number))
            return false;
        *number += (uint8_t)value.bytes.text[i];
    }
    return true;
}

/* Long division by ten, of a number that is not 0. */
static char *print_wide(char *into, span bytes)
{
    uint8_t size[WIDEST_DECIMAL];
    const bool negative = bytes.text[0] & 0x80;
    unsigned carry = negative;
    for (size_t i = bytes.length; i-- > 0; carry >>= 8) {
        carry += (uint8_t)(negative ? ~bytes.text[i] : bytes.text[i]);
        size[i] = (uint8_t)carry;
    }
    char digits[CELL_TEXT_SIZE];
    char *first = digits + sizeof digits;
    for (bool more = true; more;) {
        unsigned rest = 0;
        more = false;
        for (size_t i = 0; i < bytes.length; i++) {
            rest = rest << 8 | size[i];
            size[i] = (uint8_t)(rest / 10);
            rest %= 10;
            more |= size[i] != 0;
        }
        *--first = (char)('0' + rest);
    }
    *into = '-';
    return mempcpy(into + negative, first, (size_t)(digits + sizeof digits - first));
}

static char *print_decimal(char *into, const parquet_column *column, parquet_value value)
{
    int64_t word = 0;
    const bool fits = unscaled_word(column, value, &word);
    if (!fits && value.bytes.length > WIDEST_DECIMAL)
        return print_word(into, value.bytes.text[0] & 0x80 ? "-inf" : "inf");
    char *end = fits ? print_signed(into, word) : print_wide(into, value.bytes);
    const size_t scale = (size_t)column->scale;
    if (scale == 0)
        return end;
    char *digits = into + (*into == '-');
    const size_t count = (size_t)(end - digits);
    const size_t zeros = count > scale ? 0 : scale + 1 - count;
    memmove(digits + zeros, digits, count);
    memset(digits, '0', zeros);
    char *point = end + zeros - scale;
    memmove(point + 1, point, scale);
    *point = '.';
    return point + 1 + scale;
}

/* ---- Dates and times ---- */

typedef struct {
    int64_t day; /* since 1970 */
    int64_t nanoseconds;
} moment;

static inline moment split_days(int64_t ticks, int64_t ticks_a_second)
{
    const int64_t ticks_a_day = SECONDS_A_DAY * ticks_a_second;
    const int64_t rest = ticks % ticks_a_day;
    return (moment){ticks / ticks_a_day - (rest < 0),
                    (rest < 0 ? rest + ticks_a_day : rest) * (BILLION / ticks_a_second)};
}

static moment moment_of(const parquet_column *column, parquet_value value)
{
    if (column->type == STORED_INT96) {
        cursor c = {.rest = value.bytes};
        moment m = split_days((int64_t)take_unsigned(&c, sizeof(int64_t)), BILLION);
        m.day += (int32_t)take_unsigned(&c, sizeof(int32_t)) - (int64_t)JULIAN_DAY_OF_1970;
        return m;
    }
    const int64_t ticks = signed_word(column, value);
    if (column->meaning == MEANS_DATE)
        return (moment){ticks, 0};
    /* Each call divides by a constant, which is several times as fast. */
    if (column->scale == 3)
        return split_days(ticks, 1000);
    return column->scale == 6 ? split_days(ticks, 1000000) : split_days(ticks, BILLION);
}

/* Counts in years that start in March, so that a leap day comes last, and in eras of 400 years. */
static char *print_date(char *into, int64_t day)
{
    enum { DAYS_AN_ERA = 146097, FROM_MARCH_OF_YEAR_0 = 719468 };
    const int64_t days = day + FROM_MARCH_OF_YEAR_0;
    const int64_t era = days / DAYS_AN_ERA - (days % DAYS_AN_ERA < 0);
    const int64_t in_era = days - era * DAYS_AN_ERA;
    const int64_t years = (in_era - in_era / 1460 + in_era / 36524 - in_era / 146096) / 365;
    const int64_t in_year = in_era - (365 * years + years / 4 - years / 100);
    const int64_t months = (5 * in_year + 2) / 153;
    const int64_t year = 400 * era + years + (months >= 10);
    into = year >= 0 && year < 1000 ? print_padded(into, year, 4) : print_signed(into, year);
    into = print_padded(print_word(into, "-"), (months + 2) % 12 + 1, 2);
    return print_padded(print_word(into, "-"), in_year - (153 * months + 2) / 5 + 1, 2);
}

static char *print_time(char *into, int64_t nanoseconds)
{
    const int64_t seconds = nanoseconds / BILLION;
    const int64_t fraction = nanoseconds % BILLION;
    into = print_padded(into, seconds / 3600, 2);
    into = print_padded(print_word(into, ":"), seconds / 60 % 60, 2);
    into = print_padded(print_word(into, ":"), seconds % 60, 2);
    if (fraction == 0)
        return into;
    into = print_padded(print_word(into, "."), fraction, 9);
    return fraction % 1000 == 0 ? into - 3 : into;
}

static char *print_moment(char *into, const parquet_column *column, moment m)
{
    if (column->meaning == MEANS_TIME)
        return print_time(into, m.nanoseconds);
    into = print_date(into, m.day);
    if (column->meaning == MEANS_DATE)
        return into;
    into = print_time(print_word(into, "T"), m.nanoseconds);
    return print_word(into, column->in_utc ? "Z" : "");
}

bool value_as_instant(const parquet_column *column, parquet_value value, int64_t *instant)
{
    if (column->meaning != MEANS_DATE && column->meaning != MEANS_TIMESTAMP)
        return false;
    const moment m = moment_of(column, value);
    if (m.day < FIRST_DAY_OF_1000 || m.day > LAST_DAY_OF_9999)
        return false;
    *instant = m.day * SECONDS_A_DAY * 1000000 + m.nanoseconds / 1000;
    return true;
}

/* ---- Any value ---- */

static char *print_uuid(char *into, span bytes)
{
    static const char DIGITS[] = "0123456789abcdef";
    for (size_t i = 0; i < bytes.length; i++) {
        if (i == 4 || i == 6 || i == 8 || i == 10)
            *into++ = '-';
        *into++ = DIGITS[(uint8_t)bytes.text[i] >> 4];
        *into++ = DIGITS[bytes.text[i] & 0xF];
    }
    return into;
}

static char *print_value(char *into, const parquet_column *column, parquet_value value)
{
    if (column->type == STORED_DOUBLE)
        return print_real(into, real_of(column, value));
    if (is_real(column))
        return print_real(into, as_written((float)real_of(column, value)));
    if (column->type == STORED_BOOLEAN)
        return print_word(into, value.word ? "true" : "false");
    switch (column->meaning) {
    case MEANS_AS_STORED:
        return print_signed(into, signed_word(column, value));
    case MEANS_UNSIGNED:
        return print_integer(into, value.word);
    case MEANS_DECIMAL:
        return print_decimal(into, column, value);
    case MEANS_UUID:
        return print_uuid(into, value.bytes);
    default:
        return print_moment(into, column, moment_of(column, value));
    }
}

span spell_value(const parquet_column *column, parquet_value value, char *room)
{
    return holds_text(column) ? value.bytes : span_between(room, print_value(room, column, value));
}

span spell_amount(const parquet_column *column, parquet_value value, char *room)
{
    if (is_real(column))
        return span_between(room, print_real(room, real_of(column, value)));
    if (column->type == STORED_BOOLEAN)
        return span_of(value.word ? "1" : "0");
    return spell_value(column, value, room);
}

static double decimal_as_number(const parquet_column *column, parquet_value value)
{
    int64_t word = 0;
    const bool exact = unscaled_word(column, value, &word) && column->scale <= EXACT_TENS &&
                       word > -POWERS_OF_TEN[EXACT_TENS] && word < POWERS_OF_TEN[EXACT_TENS];
    if (exact)
        return (double)word / (double)POWERS_OF_TEN[column->scale];
    char text[CELL_TEXT_SIZE];
    double number = NAN;
    decimal_parse(text, print_decimal(text, column, value), &number);
    return number;
}

bool value_as_number(const parquet_column *column, parquet_value value, double *number)
{
    if (is_real(column))
        *number = real_of(column, value);
    else if (column->meaning == MEANS_DECIMAL)
        *number = decimal_as_number(column, value);
    else if (column->meaning == MEANS_UNSIGNED)
        *number = (double)value.word;
    else if (column->meaning == MEANS_AS_STORED && !has_bytes(column))
        *number = (double)signed_word(column, value);
    else
        return false;
    return isfinite(*number);
}
