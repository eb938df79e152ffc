#include "api/formats/table/dates.h"

#include <stdio.h>
#include <time.h>

#include "api/formats/entries/numbers.h"

#define MILLION INT64_C(1000000)
enum { CENTURY_PIVOT = 69 }; /* as strptime reads a year of two digits */

static const char *const MONTHS[] = {"january",  "february", "march",  "april",     "may",
                                     "june",     "july",     "august", "september", "october",
                                     "november", "december", NULL};
static const char *const WEEKDAYS[] = {"monday", "tuesday",  "wednesday", "thursday",
                                       "friday", "saturday", "sunday",    NULL};

typedef struct {
    int value;
    int digits; /* 0 for a month's name */
} part;

static bool take_number(span *text, int most_digits, part *out)
{
    *out = (part){0};
    for (; text->length > 0 && is_digit(text->text[0]); *text = span_after(*text, 1)) {
        if (++out->digits > most_digits)
            return false;
        out->value = 10 * out->value + text->text[0] - '0';
    }
    return out->digits > 0;
}

/* A name or its first three letters or more. Returns its number from 1, or 0. */
static int take_name(span *text, const char *const *names)
{
    size_t length = 0;
    while (length < text->length && is_letter(text->text[length]))
        length++;
    for (int i = 0; length >= 3 && names[i]; i++) {
        if (length <= strlen(names[i]) &&
            span_same((span){text->text, length}, (span){names[i], length})) {
            *text = span_after(*text, length);
            return i + 1;
        }
    }
    return 0;
}

static bool take_word(span *text, const char *word)
{
    bool found = span_starts(*text, word);
    *text = span_after(*text, found ? strlen(word) : 0);
    return found;
}

/* Returns the first of them, or 0. */
static char take_separators(span *text, const char *allowed)
{
    char first = 0;
    for (; text->length > 0 && text->text[0] && strchr(allowed, text->text[0]);
         *text = span_after(*text, 1))
        first = first ? first : text->text[0];
    return first;
}

static bool take_part(span *text, part *out)
{
    if ((*out = (part){take_name(text, MONTHS), 0}).value)
        return true;
    if (!take_number(text, 4, out))
        return false;
    (void)(take_word(text, "st") || take_word(text, "nd") || take_word(text, "rd") ||
           take_word(text, "th"));
    return true;
}

/* Versions and addresses are also three numbers with dots or dashes, so those need a full year or
 * two digits in each place. */
static bool arrange(const part *p, const char *separators, date *out)
{
    int named = !p[0].digits + !p[1].digits;
    if (!p[2].digits || named == 2 ||
        (!named && (separators[0] != separators[1] || !strchr("-/.", separators[0]))))
        return false;
    bool year_first = p[0].digits == 4;
    part year = year_first ? p[0] : p[2];
    part day = year_first ? p[2] : p[0].digits ? p[0] : p[1];
    part month = year_first || p[0].digits ? p[1] : p[0];
    bool terse =
        year.digits == 2 && !named && separators[0] != '/' && day.digits + month.digits < 4;
    if (year.digits % 2 || day.digits > 2 || month.digits > 2 || terse)
        return false;
    out->year =
        year.digits == 4 ? year.value : year.value + (year.value < CENTURY_PIVOT ? 2000 : 1900);
    out->month = month.value;
    out->day = day.value;
    out->either_order = !year_first && !named;
    return true;
}

static bool take_zone(span *text, date *out)
{
    take_separators(text, " ");
    out->has_zone = take_word(text, "z") || take_word(text, "utc") || take_word(text, "gmt");
    int sign = span_take(text, "+") ? 1 : span_take(text, "-") ? -1 : 0;
    part hours;
    part minutes = {0};
    if (sign == 0)
        return true;
    if (!take_number(text, 4, &hours) || (span_take(text, ":") && !take_number(text, 2, &minutes)))
        return false;
    int offset = hours.digits > 2 ? hours.value / 100 * 60 + hours.value % 100
                                  : hours.value * 60 + minutes.value;
    out->microseconds -= MILLION * 60 * sign * offset;
    out->has_zone = true;
    return offset <= 24 * 60;
}

static bool take_time(span *text, date *out)
{
    part hour, minute;
    part second = {0};
    if (!take_number(text, 2, &hour) || !span_take(text, ":") || !take_number(text, 2, &minute) ||
        (span_take(text, ":") && !take_number(text, 2, &second)))
        return false;
    bool fraction = second.digits && (span_take(text, ".") || span_take(text, ","));
    for (int64_t unit = MILLION / 10; fraction && text->length > 0 && is_digit(text->text[0]);
         unit /= 10) {
        out->microseconds += unit * (text->text[0] - '0');
        *text = span_after(*text, 1);
    }
    take_separators(text, " ");
    span_take(text, "\xE2\x80\xAF"); /* the narrow space that newer systems put before PM */
    bool afternoon = take_word(text, "pm");
    if (afternoon || take_word(text, "am"))
        hour.value = hour.value > 12 ? 99 : hour.value % 12 + 12 * afternoon;
    out->microseconds += MILLION * ((hour.value * 60 + minute.value) * 60 + second.value);
    return hour.value <= 24 && minute.value < 60 && second.value <= 60 && take_zone(text, out);
}

/* Jan 2024, 1/2024, 2024-01 or 2024/01. 2024-1 and 1.2024 are as often terms and numbers. */
static bool parse_month(span text, date *out)
{
    part first, second;
    char separator = 0;
    if (!take_part(&text, &first) || !(separator = take_separators(&text, "-/., ")) ||
        !take_part(&text, &second) || text.length > 0)
        return false;
    const bool year_first = first.digits == 4;
    const part year = year_first ? first : second;
    const part month = year_first ? second : first;
    const bool plain = (month.digits == 2 && separator == '-') || separator == '/';
    if (year.digits != 4 || month.digits > 2 || month.value < 1 || month.value > 12 ||
        (month.digits > 0 && !plain))
        return false;
    *out = (date){year.value, month.value, 1, .whole_month = true};
    return true;
}

bool parse_date(span text, date *out)
{
    enum { LONGEST_MONTH = sizeof "September, 2024" };
    if (text.length < LONGEST_MONTH && parse_month(text, out))
        return true;
    part parts[3];
    char separators[3] = "";
    *out = (date){0};
    if (take_name(&text, WEEKDAYS))
        take_separators(&text, ", ");
    for (int i = 0; i < 3; i++) {
        if (!take_part(&text, &parts[i]) ||
            (i < 2 && !(separators[i] = take_separators(&text, "-/., "))))
            return false;
    }
    if (!arrange(parts, separators, out))
        return false;
    /* Only places that put the day first write dots. */
    out->either_order &= separators[0] != '.';
    return text.length == 0 ||
           (take_separators(&text, "T ,:") && take_time(&text, out) && text.length == 0);
}

bool parse_numeric_date(span text, date *out)
{
    double number = 0;
    if (!parse_real(text, &number) || !(number >= 1e7 && number < 9e18))
        return false;
    if (number < 1e8) {
        int day = (int)number;
        *out = (date){.year = day / 10000, .month = day / 100 % 100, .day = day % 100};
        return true;
    }
    double unit = number < 1e10 ? 1e6 : number < 1e13 ? 1e3 : number < 1e16 ? 1 : 1e-3;
    *out = (date){1970, 1, 1, .microseconds = (int64_t)(number * unit), .has_zone = true};
    return true;
}

bool date_instant(date d, int order, int64_t *instant)
{
    bool swapped = d.either_order && order == MONTH_FIRST;
    int month = swapped ? d.day : d.month;
    int day = swapped ? d.month : d.day;
    struct tm fields = {.tm_year = d.year - 1900, .tm_mon = month - 1, .tm_mday = day};
    *instant = (int64_t)timegm(&fields) * MILLION + d.microseconds;
    return d.year >= 1000 && fields.tm_mon == month - 1 && fields.tm_mday == day;
}

bucket bucket_of(span text, span *column)
{
    static const char *const UNITS[] = {"", "hour", "day", "week", "month"};
    const char *colon = memrchr(text.text, ':', text.length);
    for (bucket unit = BUCKET_HOUR; colon && unit <= BUCKET_MONTH; unit++) {
        *column = span_trim(span_between(text.text, colon));
        if (span_is(span_between(colon + 1, span_end(text)), UNITS[unit]))
            return unit;
    }
    return BUCKET_NONE;
}

void print_instant(int64_t instant, bucket unit, char *text)
{
    static const char *const FORMATS[] = {"%FT%T", "%FT%H:00", "%F", "%F", "%Y-%m"};
    int64_t fraction = (instant % MILLION + MILLION) % MILLION;
    time_t seconds = (instant - fraction) / MILLION;
    struct tm fields;
    gmtime_r(&seconds, &fields);
    if (unit == BUCKET_WEEK) {
        seconds -= (time_t)86400 * ((fields.tm_wday + 6) % 7);
        gmtime_r(&seconds, &fields);
    }
    size_t length = strftime(text, DATE_TEXT_SIZE, FORMATS[unit], &fields);
    if (unit == BUCKET_NONE && fraction > 0)
        snprintf(text + length, DATE_TEXT_SIZE - length, ".%06" PRId64, fraction);
}
