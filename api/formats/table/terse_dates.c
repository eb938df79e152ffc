/* Spellings that are dates only in a column that is said to hold times. */
#include "api/formats/entries/numbers.h"
#include "api/formats/table/date_words.h"
#include "api/formats/table/dates.h"

/* A packed date is taken for one only in these years. */
enum { FIRST_LIKELY_YEAR = 1900, LAST_LIKELY_YEAR = 2099 };

/* ---- Periods by name ---- */

/* Jan-24 as Excel shows a month, and JAN2024 as SAS does. */
static bool spells_short_month(span text, date *out)
{
    date_part year;
    *out = (date){.month = take_month_name(&text), .day = 1, .extent = UNIT_MONTH};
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
        const bool letter_first = take_word(&text, "q");
        if (!take_digits(&text, 1, &quarter) || (!letter_first && !take_word(&text, "q")))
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

/* 01.2024, 1-2024, 2024.01 and 2024:01. */
static bool spells_numbered_month(span text, date *out)
{
    date_part first, second;
    if (!take_number(&text, 4, &first) || !take_separators(&text, ".-:_") ||
        !take_number(&text, 4, &second) || text.length > 0)
        return false;
    const bool year_first = first.digits == 4;
    *out = (date){.year = year_first ? first.value : second.value,
                  .month = year_first ? second.value : first.value,
                  .day = 1,
                  .extent = UNIT_MONTH};
    /* 2024.1 may be October without its zero, and 2024-1 a term. */
    return year_first ? second.digits == 2 : first.digits <= 2 && second.digits == 4;
}

/* 2024-031, the day of the year. */
static bool spells_day_of_year(span text, date *out)
{
    int day = 0;
    *out = (date){.month = 1, .day = 1};
    if (!take_digits(&text, 4, &out->year) || !span_take(&text, "-") ||
        !take_digits(&text, 3, &day))
        return false;
    out->microseconds = (day - 1) * MICROSECONDS_A_DAY;
    const bool leap = day_number(out->year, 2, 29, &(int64_t){0});
    return text.length == 0 && day >= 1 && day <= 365 + leap;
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

bool parse_numbered_period(span text, date *out)
{
    static spelling_rule *const SPELLINGS[] = {spells_numbered_month, spells_day_of_year};
    return try_spellings(SPELLINGS, COUNT_OF(SPELLINGS), text, out);
}

/* ---- Times as numbers ---- */

bool parse_ordered_digits(span text, int order, date *out)
{
    const int year_digits = (int)text.length - 4;
    int first = 0;
    int second = 0;
    int year = 0;
    *out = (date){0};
    if ((year_digits != 2 && year_digits != 4) || !span_all_digits(text))
        return false;
    if (order == YEAR_FIRST)
        take_digits(&text, year_digits, &year);
    take_digits(&text, 2, &first);
    take_digits(&text, 2, &second);
    if (order != YEAR_FIRST)
        take_digits(&text, year_digits, &year);
    out->day = order == DAY_FIRST ? first : second;
    out->month = order == DAY_FIRST ? second : first;
    set_year(out, (date_part){year, year_digits});
    return out->year >= FIRST_LIKELY_YEAR && out->year <= LAST_LIKELY_YEAR &&
           day_number(out->year, out->month, out->day, &(int64_t){0});
}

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
