#include "api/formats/table/dates.h"

#include "api/formats/entries/numbers.h"

enum { CENTURY_PIVOT = 69 }; /* as strptime reads a year of two digits */
/* A packed date, or a number on its own, is taken for a year only in this range. */
enum { FIRST_LIKELY_YEAR = 1900, LAST_LIKELY_YEAR = 2099 };

static int with_century(int year)
{
    return year + (year < CENTURY_PIVOT ? 2000 : 1900);
}

static bool set_year(date *out, date_part year)
{
    out->short_year = year.digits == 2;
    out->year = out->short_year ? with_century(year.value) : year.value;
    return year.digits == 2 || year.digits == 4;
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

static void pass_weekday(span *text)
{
    if (take_name(text, WEEKDAY_NAMES))
        take_separators(text, ".,  ");
}

/* A month's name, or a number that may be written as 31st. */
static bool take_part(span *text, date_part *out)
{
    static const char *const ENDINGS[] = {"st", "nd", "rd", "th"};
    *out = (date_part){take_name(text, MONTH_NAMES), 0};
    if (out->value)
        return true;
    if (!take_number(text, 4, out))
        return false;
    for (size_t i = 0; i < COUNT_OF(ENDINGS); i++) {
        if (take_word(text, ENDINGS[i]))
            break;
    }
    return true;
}

/* What follows the day: nothing, or a time. */
static bool read_time(span text, date *out)
{
    if (text.length == 0)
        return true;
    if (!take_separators(&text, "T ,:_-"))
        return false;
    take_word(&text, "at ");
    return take_clock(&text, out) && take_zone(&text, out) && text.length == 0;
}

/* ---- The spellings of a day ---- */

/* Versions and addresses are also three numbers with dots or dashes, so those need a full year or
 * two digits in each place. */
static bool arrange(const date_part *p, const char *separators, date *out)
{
    const int named = !p[0].digits + !p[1].digits;
    const bool evenly_parted = separators[0] == separators[1] && strchr("-/.", separators[0]);
    if (!p[2].digits || named == 2 || (!named && !evenly_parted))
        return false;
    const bool year_first = p[0].digits == 4;
    const date_part year = year_first ? p[0] : p[2];
    const date_part day = year_first ? p[2] : p[0].digits ? p[0] : p[1];
    const date_part month = year_first || p[0].digits ? p[1] : p[0];
    const bool terse =
        year.digits == 2 && !named && separators[0] != '/' && day.digits + month.digits < 4;
    out->month = month.value;
    out->day = day.value;
    /* Only places that put the day first write dots. */
    out->either_order = !year_first && !named && separators[0] != '.';
    out->may_lead_with_year = p[0].digits == 2 && year.digits == 2;
    return day.digits <= 2 && month.digits <= 2 && !terse && set_year(out, year);
}

/* 2024-01-31, 31.01.2024, 1/31/24, 31-Jan-24, January 31st, 2024 and 31/Jan/2024:22:59:59 +0100. */
static bool spells_three_parts(span text, date *out)
{
    date_part parts[3];
    char separators[3] = "";
    pass_weekday(&text);
    for (int i = 0; i < 3; i++) {
        if (!take_part(&text, &parts[i]))
            return false;
        if (i < 2 && !(separators[i] = take_separators(&text, "-/., ")))
            return false;
    }
    return arrange(parts, separators, out) && read_time(text, out);
}

/* Wed Jan 31 22:59:59 2024, as ctime and date print it, perhaps with a zone before the year or
 * after it. */
static bool spells_year_last(span text, date *out)
{
    date_part first, second;
    pass_weekday(&text);
    if (!take_part(&text, &first) || !take_separators(&text, " ") || !take_part(&text, &second) ||
        !take_separators(&text, " ") || !first.digits == !second.digits)
        return false;
    out->month = first.digits ? second.value : first.value;
    out->day = first.digits ? first.value : second.value;
    if (!take_clock(&text, out) || !take_zone(&text, out))
        return false;
    take_separators(&text, " ");
    if (!take_digits(&text, 4, &out->year))
        return false;
    return (out->has_zone || take_zone(&text, out)) && text.length == 0;
}

static bool take_packed_day(span *text, date *out)
{
    return take_digits(text, 4, &out->year) && take_digits(text, 2, &out->month) &&
           take_digits(text, 2, &out->day);
}

/* 20240131T225959Z, and 20240131 22:59:59. */
static bool spells_basic_iso(span text, date *out)
{
    if (!take_packed_day(&text, out) || text.length == 0)
        return false;
    if (memchr(text.text, ':', text.length < 4 ? text.length : 4))
        return read_time(text, out);
    const char separator = take_separators(&text, "T_ ");
    /* Without the T, a shorter time is as likely the number of an order or a batch. */
    return (separator == 'T' || (separator && text.length == strlen("225959"))) &&
           take_packed_clock(&text, out) && take_zone(&text, out) && text.length == 0;
}

/* 31JAN2024 and 31jan2024 22:59:59, as SAS and Stata print them. */
static bool spells_unparted(span text, date *out)
{
    date_part day, year;
    if (!take_number(&text, 2, &day))
        return false;
    out->day = day.value;
    out->month = take_name(&text, MONTH_NAMES);
    return out->month && take_number(&text, 4, &year) && set_year(out, year) &&
           read_time(text, out);
}

/* 2024年1月31日, and the same in Korean. */
static bool spells_east_asian(span text, date *out)
{
    static const char *const MARKS[3][2] = {{"年", "년"}, {"月", "월"}, {"日", "일"}};
    date_part parts[3];
    for (int i = 0; i < 3; i++) {
        take_separators(&text, " ");
        if (!take_number(&text, 4, &parts[i]))
            return false;
        if (!span_take(&text, MARKS[i][0]) && !span_take(&text, MARKS[i][1]))
            return false;
    }
    *out = (date){.year = parts[0].value, .month = parts[1].value, .day = parts[2].value};
    return read_time(text, out);
}

/* Jan 2024, 1/2024, 2024-01 or 2024/01. 2024-1 and 1.2024 are as often terms and numbers. */
static bool spells_month(span text, date *out)
{
    date_part first, second;
    if (!take_part(&text, &first))
        return false;
    const char separator = take_separators(&text, "-/., ");
    if (!separator || !take_part(&text, &second) || text.length > 0)
        return false;
    const bool year_first = first.digits == 4;
    const date_part year = year_first ? first : second;
    const date_part month = year_first ? second : first;
    const bool plain = (month.digits == 2 && separator == '-') || separator == '/';
    *out = (date){year.value, month.value, 1, .extent = UNIT_MONTH};
    return year.digits == 4 && month.digits <= 2 && month.value >= 1 && month.value <= 12 &&
           (month.digits == 0 || plain);
}

typedef bool spelling_rule(span text, date *out);

static bool try_spellings(spelling_rule *const *rules, size_t count, span text, date *out)
{
    for (size_t i = 0; i < count; i++) {
        *out = (date){0};
        if (rules[i](text, out))
            return true;
    }
    return false;
}

/* Every spelling has a digit, and starts with one or with a name of three letters. */
static bool may_be_date(span text)
{
    enum { SHORTEST = sizeof "1/1/24" - 1, LONGEST = 100 };
    if (text.length < SHORTEST || text.length > LONGEST)
        return false;
    if (is_digit(text.text[0]))
        return !span_all_digits(text);
    return is_letter(text.text[1]) && is_letter(text.text[2]) &&
           strchr("adfjmnostw", text.text[0] | 0x20);
}

bool parse_date(span text, date *out)
{
    static spelling_rule *const SPELLINGS[] = {spells_three_parts, spells_month,
                                               spells_year_last,   spells_basic_iso,
                                               spells_unparted,    spells_east_asian};
    /* Web servers put the time in square brackets. */
    if (text.length > 2 && text.text[0] == '[' && span_end(text)[-1] == ']')
        text = (span){text.text + 1, text.length - 2};
    return may_be_date(text) && try_spellings(SPELLINGS, COUNT_OF(SPELLINGS), text, out);
}

/* ---- Periods by name ---- */

/* Jan-24 as Excel shows a month, and JAN2024 as SAS does. */
static bool spells_short_month(span text, date *out)
{
    date_part year;
    *out = (date){.month = take_name(&text, MONTH_NAMES), .day = 1, .extent = UNIT_MONTH};
    take_separators(&text, "-/ '");
    return out->month && take_number(&text, 4, &year) && set_year(out, year) && text.length == 0;
}

/* 2024M01 as statistical offices write it, 2024-Q1 and 2024-W03. */
static bool take_lettered(span text, const char *letter, date *out, int *number)
{
    date_part part;
    if (!take_digits(&text, 4, &out->year))
        return false;
    take_separators(&text, "-/ ");
    if (!take_word(&text, letter) || !take_number(&text, 2, &part))
        return false;
    *number = part.value;
    return text.length == 0;
}

static bool spells_lettered_month(span text, date *out)
{
    *out = (date){.day = 1, .extent = UNIT_MONTH};
    return take_lettered(text, "m", out, &out->month);
}

static bool spells_quarter(span text, date *out)
{
    int quarter = 0;
    date_part year;
    *out = (date){.day = 1, .extent = UNIT_QUARTER};
    if (!take_lettered(text, "q", out, &quarter)) {
        if (!take_word(&text, "q") || !take_digits(&text, 1, &quarter))
            return false;
        take_separators(&text, "-/ '");
        if (!take_number(&text, 4, &year) || !set_year(out, year) || text.length > 0)
            return false;
    }
    out->month = 3 * quarter - 2;
    return true;
}

/* The first week of a year is the one that holds 4 January. */
static bool spells_week(span text, date *out)
{
    int week = 0;
    int64_t day = 0;
    *out = (date){.month = 1, .day = 4, .extent = UNIT_WEEK};
    const char last = text.length > 2 && span_end(text)[-2] == '-' ? span_end(text)[-1] : 0;
    if (last >= '1' && last <= '7') { /* the day of the week, as in 2024-W03-2 */
        out->extent = UNIT_NONE;
        out->microseconds = (last - '1') * MICROSECONDS_A_DAY;
        text.length -= 2;
    }
    if (!take_lettered(text, "w", out, &week) || !day_number(out->year, 1, 4, &day))
        return false;
    out->microseconds += (7 * (week - 1) - weekday_of(day)) * MICROSECONDS_A_DAY;
    return week >= 1 && week <= 53;
}

static bool spells_year(span text, date *out)
{
    *out = (date){.month = 1, .day = 1, .extent = UNIT_YEAR};
    return take_digits(&text, 4, &out->year) && text.length == 0;
}

bool parse_named_period(span text, date *out)
{
    static spelling_rule *const SPELLINGS[] = {spells_short_month, spells_lettered_month,
                                               spells_quarter, spells_week, spells_year};
    return try_spellings(SPELLINGS, COUNT_OF(SPELLINGS), text, out);
}

/* ---- Times as numbers ---- */

bool parse_packed_date(span text, date *out)
{
    enum { MONTH_DIGITS = 6, DAY_DIGITS = 8, MILLISECOND_DIGITS = 3 };
    int milliseconds = 0;
    *out = (date){.day = 1};
    /* pandas adds ".0" to a column of whole numbers that has had a gap. */
    if (text.length > 2 && span_is(span_after(text, text.length - 2), ".0"))
        text.length -= 2;
    const size_t digits = text.length;
    if (digits == MONTH_DIGITS) {
        out->extent = UNIT_MONTH;
        if (!take_digits(&text, 4, &out->year) || !take_digits(&text, 2, &out->month))
            return false;
    } else if (!take_packed_day(&text, out) ||
               (text.length > 0 && !take_packed_clock(&text, out))) {
        return false;
    }
    if (digits == 17 && take_digits(&text, MILLISECOND_DIGITS, &milliseconds))
        out->microseconds += 1000 * (int64_t)milliseconds;
    const bool likely = out->year >= FIRST_LIKELY_YEAR && out->year <= LAST_LIKELY_YEAR;
    return text.length == 0 && (likely || digits == DAY_DIGITS) &&
           day_number(out->year, out->month, out->day, &(int64_t){0});
}

bool parse_unix_time(span text, date *out)
{
    double number = 0;
    if (!parse_real(text, &number) || !(number >= 1e8 && number < 9e18))
        return false;
    const double unit = number < 1e10 ? 1e6 : number < 1e13 ? 1e3 : number < 1e16 ? 1 : 1e-3;
    *out = (date){1970, 1, 1, .microseconds = (int64_t)(number * unit), .has_zone = true};
    return true;
}

bool date_instant(date d, int order, int64_t *instant)
{
    int64_t day = 0;
    bool exists = false;
    if (order == YEAR_FIRST && d.may_lead_with_year)
        exists = day_number(with_century(d.day), d.month, d.year % 100, &day);
    else if (order == MONTH_FIRST && d.either_order)
        exists = day_number(d.year, d.day, d.month, &day);
    else
        exists = day_number(d.year, d.month, d.day, &day);
    *instant = day * MICROSECONDS_A_DAY + d.microseconds;
    return exists;
}

/* ---- The quick way ---- */

/* UNSET unless both are digits. */
static int two_digits(const char *at)
{
    return is_digit(at[0]) && is_digit(at[1]) ? 10 * (at[0] - '0') + at[1] - '0' : UNSET;
}

static bool iso_instant(span text, int64_t *instant, bool *zoned)
{
    enum { DAY_LENGTH = sizeof "2024-01-31" - 1, SECOND_LENGTH = sizeof "2024-01-31T22:59:59" - 1 };
    const char *at = text.text;
    const int year_end = two_digits(at + 2);
    int64_t day = 0;
    if (year_end == UNSET ||
        !day_number(100 * two_digits(at) + year_end, two_digits(at + 5), two_digits(at + 8), &day))
        return false;
    date d = {0};
    const bool utc = text.length == SECOND_LENGTH + 1 && at[SECOND_LENGTH] == 'Z';
    if ((text.length == SECOND_LENGTH || utc) && (at[10] == 'T' || at[10] == ' ') &&
        at[13] == ':' && at[16] == ':') {
        const unsigned hour = two_digits(at + 11);
        const unsigned minute = two_digits(at + 14);
        const unsigned second = two_digits(at + 17);
        if (hour > 23 || minute > 59 || second > 59)
            return false;
        d.microseconds = MICROSECONDS_A_SECOND * ((hour * 60 + minute) * 60 + second);
        d.has_zone = utc;
    } else if (!read_time(span_after(text, DAY_LENGTH), &d) || d.zone_name) {
        return false;
    }
    *instant = day * MICROSECONDS_A_DAY + d.microseconds;
    *zoned |= d.has_zone;
    return true;
}

bool plain_instant(span text, int64_t *instant, bool *zoned)
{
    if (text.length >= 10 && text.text[4] == '-' && text.text[7] == '-')
        return iso_instant(text, instant, zoned);
    date d;
    const bool may_be_packed =
        text.length >= 2 && (two_digits(text.text) == 19 || two_digits(text.text) == 20);
    if (may_be_packed || !parse_unix_time(text, &d))
        return false;
    *instant = d.microseconds;
    *zoned = true;
    return true;
}
