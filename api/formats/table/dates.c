#include "api/formats/table/dates.h"

#include "api/formats/table/date_words.h"

/* A time with a colon or AM, or else 225959, T2259 or T22. Fewer digits after a blank are an hour,
 * and after a dash as likely a serial number. */
static bool take_time(span *text, char separator, date *out)
{
    const span start = *text;
    const date day = *out;
    if (take_clock(text, out))
        return true;
    *text = start;
    *out = day;
    const bool is_packed = separator == 'T' || (separator == ' ' && span_all_digits(*text));
    return is_packed && take_packed_clock(text, out);
}

/* What follows the day: nothing, or a time and perhaps its zone. */
static bool read_time(span text, date *out)
{
    if (text.length == 0 || span_is(text, "Z"))
        return true;
    const char separator = take_separators(&text, "T ,:_-");
    take_word(&text, "at ");
    return separator && take_time(&text, separator, out) && take_zone(&text, out) &&
           text.length == 0;
}

/* ---- The spellings of a day ---- */

/* Versions and addresses are also three numbers with dots or dashes, so those need a full year or
 * two digits in each place. */
static bool arrange(const date_part *p, const char *separators, date *out)
{
    const int named = !p[0].digits + !p[1].digits;
    const bool evenly_parted = separators[0] == separators[1] && strchr("-/._", separators[0]);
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
        if (i < 2 && !(separators[i] = take_separators(&text, "-/._, ")))
            return false;
    }
    /* In a system log's "Jan 31 22:10:00", the hour is no year. */
    if (parts[2].digits == 2 && separators[1] == ' ' && span_starts(text, ":"))
        return false;
    return arrange(parts, separators, out) && read_time(text, out);
}

/* 22:59:59 31/01/2024. */
static bool spells_time_first(span text, date *out)
{
    if (!take_clock(&text, out))
        return false;
    take_separators(&text, " ,");
    return !memchr(text.text, ':', text.length) && spells_three_parts(text, out);
}

/* /Date(1706741999000)/, as .NET writes it into JSON. */
static bool spells_dot_net(span text, date *out)
{
    if (!span_take(&text, "/Date(") || text.length < 2 ||
        !span_is(span_after(text, text.length - 2), ")/"))
        return false;
    span digits = {text.text, 0};
    while (is_digit(digits.text[digits.length]))
        digits.length++;
    return digits.length > strlen("1706741999") && parse_unix_time(digits, out);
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
    out->month = take_month_name(&text);
    return out->month && take_number(&text, 4, &year) && set_year(out, year) &&
           read_time(text, out);
}

/* 2024年1月31日 or 2024年1月, and the same in Korean. */
static bool spells_east_asian(span text, date *out)
{
    static const char *const MARKS[3][2] = {{"年", "년"}, {"月", "월"}, {"日", "일"}};
    date_part parts[3];
    for (int i = 0; i < 3; i++) {
        take_separators(&text, " ");
        if (i == 2 && text.length == 0) {
            *out = (date){parts[0].value, parts[1].value, 1, .extent = UNIT_MONTH};
            return true;
        }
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

/* Spares most labels the rules. A date starts with a digit or with a name of three letters, and
 * ends in a letter only after a time. */
static bool may_be_date(span text)
{
    enum { SHORTEST = sizeof "1/1/24" - 1, LONGEST = 100 };
    if (text.length < SHORTEST || text.length > LONGEST)
        return false;
    if (is_digit(text.text[0]))
        return !span_all_digits(text);
    const bool ends_in_digit_or_zone =
        !is_letter(span_end(text)[-1]) || memchr(text.text, ':', text.length);
    return ends_in_digit_or_zone && is_letter(text.text[1]) && !is_digit(text.text[2]) &&
           (text.text[0] == '/' || strchr("adefgjlmnostw", text.text[0] | 0x20));
}

bool parse_date(span text, date *out)
{
    static spelling_rule *const SPELLINGS[] = {
        spells_three_parts, spells_month,      spells_year_last,  spells_basic_iso,
        spells_unparted,    spells_east_asian, spells_time_first, spells_dot_net};
    /* Web servers put the time in square brackets. */
    if (text.length > 2 && text.text[0] == '[' && span_end(text)[-1] == ']')
        text = (span){text.text + 1, text.length - 2};
    return may_be_date(text) && try_spellings(SPELLINGS, COUNT_OF(SPELLINGS), text, out);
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
