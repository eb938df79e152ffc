#include "api/formats/table/column_rules.h"

#include "api/formats/entries/numbers.h"
#include "api/formats/table/dates.h"
#include "api/formats/text/cell.h"

enum { LONGEST_EXACT_INTEGER = 15 };
/* From this many rows on, a column that never repeats is of no use as a mode. */
enum { MANY_ROWS = 100, ROWS_COMPARED = 300 };
enum { FIRST_LIKELY_YEAR = 1700, LAST_LIKELY_YEAR = 2200 };
/* Unix times from 1992 to 2036. */
#define FIRST_LIKELY_TIME 7e8
#define LAST_LIKELY_TIME 2.1e9

static const char *const ID_WORDS[] = {"id", "zip", "zipcode", "postcode", "code", "sku", "isbn"};
static const char *const TIME_WORDS[] = {"timestamp", "time", "ts",    "t",    "at",       "date",
                                         "datetime",  "day",  "epoch", "unix", "unixtime", "utc",
                                         "created",   "when", "year",  "month"};
static const char *const MEASURE_WORDS[] = {
    "amount",   "price",  "cost",   "revenue", "sales",       "profit", "total",  "quantity",
    "qty",      "count",  "weight", "height",  "distance",    "length", "volume", "duration",
    "delay",    "speed",  "score",  "rating",  "temperature", "temp",   "value",  "salary",
    "pressure", "income", "bytes",  "latency", "population",  "units"};

/* "id" for user_id, userId and "User ID". */
static span last_word(span heading)
{
    size_t start = heading.length;
    while (start > 0 && is_letter(heading.text[start - 1])) {
        start--;
        const bool hump = start > 0 && heading.text[start] <= 'Z' && heading.text[start - 1] >= 'a';
        if (hump)
            break;
    }
    return span_after(heading, start);
}

bool is_measure_heading(span heading)
{
    return span_among(last_word(heading), MEASURE_WORDS, COUNT_OF(MEASURE_WORDS));
}

static int64_t data_rows(const table *t)
{
    return t->end_data_row - t->first_data_row;
}

static int64_t filled_cells(const table *t, int column)
{
    int64_t filled = 0;
    for (int64_t row = t->first_data_row; row < t->end_data_row; row++)
        filled += sample_cell(t, row, column).length > 0;
    return filled;
}

static bool is_unnamed(const table *t, int column)
{
    const span name = column_name(t, column);
    return name.length == 0 || span_starts(name, "Unnamed: ");
}

/* Whether the column has cells, and all that are not missing pass the test. */
static bool all_cells(const table *t, int column, bool (*test)(span cell))
{
    bool any = false;
    for (int64_t row = t->first_data_row; row < t->end_data_row; row++) {
        const span cell = sample_cell(t, row, column);
        if (value_is_missing(cell))
            continue;
        if (!test(cell))
            return false;
        any = true;
    }
    return any;
}

/* ---- Columns to leave out ---- */

bool is_empty_column(const table *t, int column)
{
    return filled_cells(t, column) == 0 && (data_rows(t) > 0 || is_unnamed(t, column));
}

static bool comes_earlier(const table *t, int64_t row)
{
    for (int64_t earlier = t->first_data_row; earlier < row; earlier++) {
        if (span_equals(sample_cell(t, earlier, 0), sample_cell(t, row, 0)))
            return true;
    }
    return false;
}

/* pandas and R put the rows' numbers first, under no heading. They count up from the start, over
 * again where tables were joined, or are what filtering and sorting left of that. Ids under no
 * heading repeat, or are large. */
static bool numbers_the_rows(const table *t, int column)
{
    if (column != 0 || t->names.count == 0 || !is_unnamed(t, 0) ||
        !all_cells(t, 0, span_all_digits))
        return false;
    int64_t least = INT64_MAX;
    int64_t previous = UNSET;
    int64_t steps_of_one = 0;
    bool repeats = false;
    for (int64_t row = t->first_data_row; row < t->end_data_row; row++) {
        int64_t number = 0;
        if (!parse_whole(sample_cell(t, row, 0), &number))
            continue;
        least = number < least ? number : least;
        steps_of_one += number == previous + 1 || (number <= 1 && number < previous);
        previous = number;
        repeats |= row < t->first_data_row + ROWS_COMPARED && comes_earlier(t, row);
    }
    if (repeats)
        return least <= 1 && steps_of_one >= data_rows(t) - 1 - data_rows(t) / 4;
    const bool in_sequence = data_rows(t) > 2 && steps_of_one == data_rows(t) - 1;
    return in_sequence || data_rows(t) >= MANY_ROWS || least <= MANY_ROWS;
}

/* A key that comes last, where the value would, must be in over half of the records. */
static bool is_rare_key(const table *t, int column)
{
    const bool is_last = t->has_key_order && t->key_order[t->width - 1] == column && t->width > 3;
    return !t->delimiter && 2 * filled_cells(t, column) < data_rows(t) + is_last;
}

static bool holds_only_na(const table *t, int column)
{
    for (int64_t row = t->first_data_row; row < t->end_data_row; row++) {
        if (!cell_is_missing(sample_cell(t, row, column)))
            return false;
    }
    return data_rows(t) > 0 && !t->r->options.keeps_na;
}

/* In a record, a list stands as a NUL. */
static bool holds_lists(const table *t, int column)
{
    for (int64_t row = t->first_data_row; t->has_key_order && row < t->end_data_row; row++) {
        const span cell = sample_cell(t, row, column);
        if (cell.length == 1 && cell.text[0] == '\0')
            return true;
    }
    return false;
}

/* ---- Numbers that are not a value ---- */

/* Leading zeros and twenty digits mark an id. A few strays among numbers are mistakes, which are
 * then reported and do not turn the column into labels. */
bool holds_amounts(const table *t, int column)
{
    int64_t present = 0;
    int64_t numbers = 0;
    const bool named_value = column_named(t, span_of("value")) == column;
    for (int64_t row = t->first_data_row; row < t->end_data_row; row++) {
        const span cell = sample_cell(t, row, column);
        if (!named_value && span_all_digits(cell) && cell.length > 1 &&
            (cell.text[0] == '0' || cell.length > LONGEST_EXACT_INTEGER))
            return false;
        present += !value_is_missing(cell);
        numbers += !value_is_missing(cell) && parse_amount(cell, &(amount){0});
    }
    return 2 * numbers >= present && (present > 0 || data_rows(t) == 0);
}

bool is_likely_unix_time(span cell)
{
    double number = 0;
    if (!parse_real(cell, &number))
        return false;
    /* From nanoseconds down to seconds. */
    for (int i = 0; i < 3 && number > LAST_LIKELY_TIME; i++)
        number /= 1e3;
    return number >= FIRST_LIKELY_TIME && number <= LAST_LIKELY_TIME;
}

static bool is_packed_date(span cell)
{
    return parse_packed_date(cell, &(date){0});
}

static bool is_year(span cell)
{
    int64_t year = 0;
    return parse_whole(cell, &year) && year >= FIRST_LIKELY_YEAR && year <= LAST_LIKELY_YEAR;
}

static bool has_time_heading(const table *t, int column)
{
    for (span rest = column_name(t, column); rest.length > 0;) {
        const span word = last_word(rest);
        if (span_among(word, TIME_WORDS, COUNT_OF(TIME_WORDS)))
            return true;
        rest.length -= word.length > 0 ? word.length : 1;
    }
    return false;
}

bool could_be_unix_times(const table *t, int column)
{
    return all_cells(t, column, is_likely_unix_time);
}

static bool is_date(span cell)
{
    return parse_date(cell, &(date){0});
}

bool holds_dates(const table *t, int column)
{
    return holds_moments(t, column) || all_cells(t, column, is_date);
}

bool holds_unix_times(const table *t, int column)
{
    if (is_measure_heading(column_name(t, column)))
        return false;
    return (is_unnamed(t, column) || has_time_heading(t, column)) && could_be_unix_times(t, column);
}

bool holds_moments(const table *t, int column)
{
    if (span_is(last_word(column_name(t, column)), "year"))
        return all_cells(t, column, is_year);
    return holds_unix_times(t, column) ||
           (has_time_heading(t, column) && all_cells(t, column, is_packed_date));
}

static bool is_whole_number(span cell)
{
    return parse_whole(cell, &(int64_t){0});
}

static bool holds_ids(const table *t, int column)
{
    return span_among(last_word(column_name(t, column)), ID_WORDS, COUNT_OF(ID_WORDS)) &&
           all_cells(t, column, is_whole_number);
}

/* ---- The rules ---- */

static const column_rule LEFT_OUT[] = {
    {is_empty_column, "is empty"},
    {numbers_the_rows, "only numbers the rows"},
    {is_rare_key, "is in few of the records"},
    {holds_only_na, "holds only NA in the first rows"},
    {holds_lists, "holds lists"},
};

static const column_rule NOT_A_VALUE[] = {
    {holds_moments, "holds dates or timestamps"},
    {holds_ids, "holds ids"},
};

static const column_rule *first_that_applies(const column_rule *rules, size_t count, const table *t,
                                             int column)
{
    for (size_t i = 0; i < count; i++) {
        if (rules[i].applies(t, column))
            return &rules[i];
    }
    return NULL;
}

const column_rule *reason_to_leave_out(const table *t, int column)
{
    return first_that_applies(LEFT_OUT, COUNT_OF(LEFT_OUT), t, column);
}

const column_rule *reason_against_value(const table *t, int column)
{
    return first_that_applies(NOT_A_VALUE, COUNT_OF(NOT_A_VALUE), t, column);
}
