#include "api/formats/text/periods.h"

#include <inttypes.h>
#include <stdio.h>
#include <time.h>

#define MINUTE (60 * MICROSECONDS_A_SECOND)
#define HOUR (60 * MINUTE)

/* 1 January 1970 was a Thursday, and day 719,162 counted from 1 January of the year 1. */
enum { FIRST_YEAR = 1970, FIRST_WEEKDAY = 3, DAYS_BEFORE_1970 = 719162 };

const char *const MONTH_NAMES[] = {"January",  "February", "March",  "April",     "May",
                                   "June",     "July",     "August", "September", "October",
                                   "November", "December", NULL};
const char *const WEEKDAY_NAMES[] = {"Monday", "Tuesday",  "Wednesday", "Thursday",
                                     "Friday", "Saturday", "Sunday",    NULL};

static const struct {
    const char *name;
    int64_t microseconds; /* of a unit of fixed length */
    int months;           /* of the others */
    const char *format;   /* of its start, for strftime */
} UNITS[UNIT_COUNT] = {
    [UNIT_MINUTE] = {"minute", MINUTE, 0, "%FT%R"},
    [UNIT_HOUR] = {"hour", HOUR, 0, "%FT%R"},
    [UNIT_DAY] = {"day", MICROSECONDS_A_DAY, 0, "%F"},
    [UNIT_WEEK] = {"week", 7 * MICROSECONDS_A_DAY, 0, "%F"},
    [UNIT_MONTH] = {"month", 0, 1, "%Y-%m"},
    [UNIT_QUARTER] = {"quarter", 0, 3, "%Y"},
    [UNIT_YEAR] = {"year", 0, 12, "%Y"},
    [UNIT_HOUR_OF_DAY] = {"hour_of_day", 0, 0, NULL},
    [UNIT_WEEKDAY] = {"weekday", 0, 0, NULL},
    [UNIT_MONTH_OF_YEAR] = {"month_of_year", 0, 0, NULL},
};

const char *unit_name(time_unit unit)
{
    return UNITS[unit].name;
}

time_unit unit_named(span name)
{
    for (time_unit unit = UNIT_MINUTE; unit < UNIT_COUNT; unit++) {
        if (span_is(name, UNITS[unit].name))
            return unit;
    }
    return UNIT_NONE;
}

/* Both round down, also before 1970. */
static int64_t quotient(int64_t number, int64_t divisor)
{
    return number / divisor - (number % divisor < 0);
}

static int64_t rest_of(int64_t number, int64_t divisor)
{
    return number - divisor * quotient(number, divisor);
}

bool day_number(int year, int month, int day, int64_t *number)
{
    static const int DAYS_BEFORE[] = {0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365};
    if (year < 1000 || year > 9999 || month < 1 || month > 12)
        return false;
    const bool leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    const int length = DAYS_BEFORE[month] - DAYS_BEFORE[month - 1] + (leap && month == 2);
    const int past = year - 1;
    const int before_year = 365 * past + past / 4 - past / 100 + past / 400;
    const int before_month = DAYS_BEFORE[month - 1] + (leap && month > 2);
    *number = before_year + before_month + day - 1 - DAYS_BEFORE_1970;
    return day >= 1 && day <= length;
}

int weekday_of(int64_t day)
{
    return (int)rest_of(day + FIRST_WEEKDAY, 7);
}

static struct tm calendar_fields(int64_t instant)
{
    const time_t seconds = quotient(instant, MICROSECONDS_A_SECOND);
    struct tm fields = {0};
    gmtime_r(&seconds, &fields);
    return fields;
}

/* By arithmetic, since gmtime_r takes a lock. Years are counted from March, so that a leap day
 * comes last, and repeat after 400. */
static int64_t month_at(int64_t instant)
{
    enum { FROM_MARCH_OF_YEAR_0 = 719468, DAYS_IN_400_YEARS = 146097, DAYS_IN_4_YEARS = 1461 };
    const int64_t day = quotient(instant, MICROSECONDS_A_DAY) + FROM_MARCH_OF_YEAR_0;
    const int64_t century = quotient(4 * day + 3, DAYS_IN_400_YEARS);
    const int64_t in_century = rest_of(4 * day + 3, DAYS_IN_400_YEARS) / 4;
    const int64_t year = 100 * century + (4 * in_century + 3) / DAYS_IN_4_YEARS;
    const int64_t in_year = (4 * in_century + 3) % DAYS_IN_4_YEARS / 4;
    const int64_t from_march = (5 * in_year + 2) / 153; /* five months have 153 days */
    return 12 * (year - FIRST_YEAR) + from_march + 2;
}

int64_t period_at(time_unit unit, int64_t instant)
{
    switch (unit) {
    case UNIT_DAY:
        return quotient(instant, MICROSECONDS_A_DAY);
    case UNIT_WEEK:
        return quotient(quotient(instant, MICROSECONDS_A_DAY) + FIRST_WEEKDAY, 7);
    case UNIT_HOUR_OF_DAY:
        return rest_of(instant, MICROSECONDS_A_DAY) / HOUR;
    case UNIT_WEEKDAY:
        return weekday_of(quotient(instant, MICROSECONDS_A_DAY));
    case UNIT_MONTH_OF_YEAR:
        return rest_of(month_at(instant), 12);
    default:
        return UNITS[unit].months ? quotient(month_at(instant), UNITS[unit].months)
                                  : quotient(instant, UNITS[unit].microseconds);
    }
}

int64_t period_start(time_unit unit, int64_t period)
{
    if (unit == UNIT_WEEK)
        return (7 * period - FIRST_WEEKDAY) * MICROSECONDS_A_DAY;
    if (UNITS[unit].microseconds)
        return period * UNITS[unit].microseconds;
    const int64_t month = period * UNITS[unit].months;
    struct tm fields = {.tm_year = (int)(FIRST_YEAR - 1900 + quotient(month, 12)),
                        .tm_mon = (int)rest_of(month, 12),
                        .tm_mday = 1};
    return timegm(&fields) * MICROSECONDS_A_SECOND;
}

void print_period(time_unit unit, int64_t period, char *text)
{
    if (unit == UNIT_HOUR_OF_DAY) {
        snprintf(text, PERIOD_TEXT_SIZE, "%" PRId64, period);
    } else if (unit_comes_round(unit)) {
        const char *const *names = unit == UNIT_WEEKDAY ? WEEKDAY_NAMES : MONTH_NAMES;
        snprintf(text, PERIOD_TEXT_SIZE, "%s", names[period]);
    } else {
        const struct tm fields = calendar_fields(period_start(unit, period));
        const size_t length = strftime(text, PERIOD_TEXT_SIZE, UNITS[unit].format, &fields);
        if (unit == UNIT_QUARTER)
            snprintf(text + length, PERIOD_TEXT_SIZE - length, "-Q%d", fields.tm_mon / 3 + 1);
    }
}

void print_instant(int64_t instant, char *text)
{
    const struct tm fields = calendar_fields(instant);
    const int64_t fraction = rest_of(instant, MICROSECONDS_A_SECOND);
    const size_t length = strftime(text, PERIOD_TEXT_SIZE, "%FT%T", &fields);
    if (fraction > 0)
        snprintf(text + length, PERIOD_TEXT_SIZE - length, ".%06" PRId64, fraction);
}

/* Takes the mark and exactly so many digits, or nothing. */
static bool take_field(span *text, const char *mark, size_t digits, int *value)
{
    span rest = *text;
    if (!span_take(&rest, mark) || rest.length < digits ||
        !span_all_digits((span){rest.text, digits}))
        return false;
    *value = 0;
    for (size_t i = 0; i < digits; i++)
        *value = 10 * *value + rest.text[i] - '0';
    *text = span_after(rest, digits);
    return true;
}

bool parse_iso_label(span label, int64_t *instant)
{
    enum { YEAR, MONTH, DAY, HOURS, MINUTES, SECONDS, FRACTION, FIELDS };
    static const char *const MARKS[FIELDS] = {"", "-", "-", "T", ":", ":", "."};
    static const size_t DIGITS[FIELDS] = {4, 2, 2, 2, 2, 2, 6};
    int at[FIELDS] = {[MONTH] = 1, [DAY] = 1};
    int taken = 0;
    while (taken < FIELDS && take_field(&label, MARKS[taken], DIGITS[taken], &at[taken]))
        taken++;
    int quarter = 0;
    if (taken == MONTH && take_field(&label, "-Q", 1, &quarter))
        at[MONTH] = 3 * quarter - 2;
    int64_t day = 0;
    if (label.length > 0 || !day_number(at[YEAR], at[MONTH], at[DAY], &day))
        return false;
    *instant = day * MICROSECONDS_A_DAY + at[HOURS] * HOUR + at[MINUTES] * MINUTE +
               at[SECONDS] * MICROSECONDS_A_SECOND + at[FRACTION];
    return at[HOURS] < 24 && at[MINUTES] < 60 && at[SECONDS] < 60;
}

static bool find_name(span label, const char *const *names, int64_t *position)
{
    for (*position = 0; names[*position]; ++*position) {
        if (span_is(label, names[*position]))
            return true;
    }
    return false;
}

bool parse_period(time_unit unit, span label, int64_t *period)
{
    int64_t instant = 0;
    if (parse_iso_label(label, &instant)) {
        *period = period_at(unit, instant);
        return true;
    }
    if (unit == UNIT_WEEKDAY || unit == UNIT_MONTH_OF_YEAR)
        return find_name(label, unit == UNIT_WEEKDAY ? WEEKDAY_NAMES : MONTH_NAMES, period);
    int hour = 0;
    if (unit != UNIT_HOUR_OF_DAY || label.length == 0 || label.length > 2 ||
        !take_field(&label, "", label.length, &hour))
        return false;
    *period = hour;
    return hour < 24;
}
