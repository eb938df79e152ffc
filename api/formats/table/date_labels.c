/* Labels for a column of dates or times. What one cell leaves open, the whole column settles. */
#include <stdlib.h>

#include "api/formats/entries/numbers.h"
#include "api/formats/table/date_words.h"
#include "api/formats/table/dates.h"
#include "api/formats/table/spelling.h"

/* Excel counts days from 30 December 1899. */
enum { EXCEL_DAY_OF_1970 = 25569, EXCEL_LAST_DAY = 2958465, PACKED_HOUR_DIGITS = 10 };
#define MOST_UNIX_SECONDS 1e10

typedef struct {
    reader *r;
    const mode_column *column;
    const label_list *cells;
    time_unit unit;    /* of the bucket */
    int order;         /* of day, month and year */
    bool reads_packed; /* long numbers are digits of a date, and not Unix times */
    bool reads_named;  /* Jan-24 and 2024M01 are periods */
} date_column;

/* ---- One cell ---- */

static bool counted_from_epoch(span text, int order, date *out)
{
    double number = 0;
    if (!parse_real(text, &number))
        return false;
    *out = (date){1970, 1, 1, .has_zone = order == UNIX_TIMES};
    if (order == UNIX_TIMES && number > -MOST_UNIX_SECONDS && number < MOST_UNIX_SECONDS) {
        out->microseconds = (int64_t)(number * 1e6);
        return true;
    }
    if (order == UNIX_TIMES)
        return parse_unix_time(text, out);
    if (!(number >= 1 && number <= EXCEL_LAST_DAY))
        return false;
    const int64_t seconds = (int64_t)(number * 86400 + 0.5);
    out->microseconds = seconds * MICROSECONDS_A_SECOND - EXCEL_DAY_OF_1970 * MICROSECONDS_A_DAY;
    return true;
}

/* "Jan 24" is a month only where months are asked for. Among days it is the 24th. */
static bool lies_within(time_unit extent, time_unit unit)
{
    if (extent == UNIT_NONE || unit == UNIT_NONE)
        return true;
    if (unit == UNIT_MONTH_OF_YEAR)
        return extent == UNIT_MONTH;
    return !unit_comes_round(unit) && unit >= extent;
}

/* "Jan 31 22:59:59" from a system log, or just its time. */
static bool read_without_year(span text, time_unit unit, date *out)
{
    const int month = take_month_name(&text);
    if (month) {
        out->month = month;
        take_separators(&text, " ");
        take_number(&text, 2, &(date_part){0});
        take_separators(&text, " ");
    }
    return (month || unit == UNIT_HOUR_OF_DAY) && take_clock(&text, out) && text.length == 0;
}

/* A cell such as "Monday" or "09:30" gives a time in 1970 with that place in its cycle. */
static bool place_in_cycle(span text, time_unit unit, date *out)
{
    enum { FIRST_MONDAY = 5 };
    int64_t period = 0;
    *out = (date){.year = 1970, .month = 1, .day = 1};
    if (!unit_comes_round(unit) || (span_all_digits(text) && text.length > 2))
        return false;
    if (!parse_period(unit, text, &period))
        return unit != UNIT_WEEKDAY && read_without_year(text, unit, out);
    if (unit == UNIT_HOUR_OF_DAY)
        out->microseconds = period * 3600 * MICROSECONDS_A_SECOND;
    else if (unit == UNIT_WEEKDAY)
        out->day = FIRST_MONDAY + (int)period;
    else
        out->month += (int)period;
    return true;
}

static bool read_cell(const date_column *c, span text, date *out)
{
    const int given = c->r->options.dates;
    if (parse_date(text, out))
        return true;
    if (c->reads_named && parse_named_period(text, out) && lies_within(out->extent, c->unit) &&
        (out->extent != UNIT_YEAR || c->unit))
        return true;
    if (!c->unit)
        return false;
    if (place_in_cycle(text, c->unit, out))
        return true;
    if (given == UNIX_TIMES || given == EXCEL_DAYS)
        return counted_from_epoch(text, given, out);
    if (given != UNSET && parse_ordered_digits(text, given, out))
        return true;
    if (parse_numbered_period(text, out) && lies_within(out->extent, c->unit))
        return true;
    const bool is_unix = parse_unix_time(text, out);
    if (is_unix && !c->reads_packed)
        return true;
    return (parse_packed_date(text, out) && lies_within(out->extent, c->unit)) ||
           parse_unix_time(text, out);
}

static bool exists(date d, int order)
{
    return date_instant(d, order, &(int64_t){0});
}

static bool date_of(const date_column *c, int64_t cell, date *out)
{
    return read_cell(c, label_span(c->cells, cell), out) &&
           (exists(*out, DAY_FIRST) || exists(*out, MONTH_FIRST) || exists(*out, YEAR_FIRST));
}

/* ---- The column ---- */

static date_column open_column(const table *t, const mode_column *column)
{
    date_column c = {.r = t->r,
                     .column = column,
                     .cells = &column->cells.texts,
                     .unit = column->bucket.unit,
                     .order = t->r->options.dates,
                     .reads_packed = true,
                     .reads_named = column->bucket.unit || column->column == t->width};
    for (int64_t i = 0; c.unit && c.reads_packed && i < c.cells->count; i++) {
        const span text = label_span(c.cells, i);
        c.reads_packed = parse_packed_date(text, &(date){0}) || !parse_unix_time(text, &(date){0});
    }
    return c;
}

/* A look at some cells, evenly spread, spares a large column of ids the date rules. */
static bool has_some_dates(const date_column *c)
{
    enum { CELLS_TRIED = 200 };
    for (int64_t i = 0; i < c->cells->count; i += 1 + c->cells->count / CELLS_TRIED) {
        if (date_of(c, i, &(date){0}))
            return true;
    }
    return false;
}

int64_t count_dates(const table *t, const mode_column *column, int64_t *stray)
{
    const date_column c = open_column(t, column);
    int64_t dates = 0;
    *stray = 0;
    if (!has_some_dates(&c))
        return 0;
    for (int64_t i = c.cells->count - 1; i >= 0; i--) {
        if (date_of(&c, i, &(date){0}))
            dates++;
        else
            *stray = i;
    }
    return dates;
}

static bool settle_order(date_column *c, int order, int64_t proof)
{
    static const char *const LEADS[] = {"day", "month", "year"};
    static const char *const SETTINGS[] = {"dmy", "mdy", "ymd"};
    c->order = order;
    if (!settle(c->r, "dates", SETTINGS[order]))
        return false;
    return warn(c->r, "the dates in %s have the %s first, as \"%.*s\" shows", c->column->title,
                LEADS[order], SHOWN(label_span(c->cells, proof)));
}

/* One date that can be read only one way settles it for the column. */
static bool choose_order(date_column *c)
{
    date d;
    if (c->order == DAY_FIRST || c->order == MONTH_FIRST || c->order == YEAR_FIRST)
        return true;
    for (int64_t i = 0; i < c->cells->count; i++) {
        if (date_of(c, i, &d) && !exists(d, DAY_FIRST) && !exists(d, MONTH_FIRST))
            return settle_order(c, YEAR_FIRST, i);
    }
    int64_t doubtful = UNSET;
    for (int64_t i = 0; i < c->cells->count; i++) {
        if (!date_of(c, i, &d) || !d.either_order || d.day == d.month)
            continue;
        if (d.day > 12 || d.month > 12)
            return settle_order(c, d.day > 12 ? DAY_FIRST : MONTH_FIRST, i);
        doubtful = doubtful == UNSET ? i : doubtful;
    }
    if (doubtful != UNSET)
        return refuse_cell(c->r, c->column, doubtful, "ambiguous_date",
                           "may have the day or the month first; add dates=dmy or dates=mdy, or "
                           "dates=ymd for the year first");
    return true;
}

/* What the cells have shown together. */
typedef struct {
    bool zoned;
    bool timed;
    bool could_lead_with_year; /* all of them */
    time_unit extent;          /* if all have the same */
    int64_t short_year;        /* a cell with one, or UNSET */
    int64_t packed_hour;       /* a cell that could be a Unix time too, or UNSET */
    date named_zone;
} date_survey;

static bool read_instants(const date_column *c, int64_t *instants, date_survey *seen)
{
    *seen = (date_survey){.could_lead_with_year = true, .short_year = UNSET, .packed_hour = UNSET};
    for (int64_t i = 0; i < c->cells->count; i++) {
        const span text = label_span(c->cells, i);
        date d;
        if (!date_of(c, i, &d) || !date_instant(d, c->order, &instants[i]))
            return refuse_cell(
                c->r, c->column, i, "invalid_date",
                "is not a date, or has its day and month the other way round; see dates=");
        seen->zoned |= d.has_zone;
        seen->timed |= instants[i] % MICROSECONDS_A_DAY != 0;
        seen->could_lead_with_year &= d.may_lead_with_year && exists(d, YEAR_FIRST);
        seen->extent = i == 0 || d.extent == seen->extent ? d.extent : UNIT_NONE;
        if (d.short_year && seen->short_year == UNSET)
            seen->short_year = i;
        if (text.length == PACKED_HOUR_DIGITS && span_all_digits(text) && d.year != 1970)
            seen->packed_hour = i;
        if (d.zone_name)
            seen->named_zone = d;
    }
    return true;
}

static bool warn_of_zones(const table *t, const date_column *c, const date_survey *seen)
{
    const int minutes = seen->named_zone.zone_minutes;
    if (seen->named_zone.zone_name)
        return warn(c->r, "the times in %s were converted to UTC, taking %s as UTC%c%02d:%02d",
                    c->column->title, seen->named_zone.zone_name, minutes < 0 ? '-' : '+',
                    abs(minutes) / 60, abs(minutes) % 60);
    if (!(seen->zoned || (t->zoned && c->unit)))
        return true;
    return warn(c->r, "the times in %s were converted to UTC", c->column->title);
}

static bool warn_of_guesses(const date_column *c, const date_survey *seen, const int64_t *instants)
{
    char read_as[PERIOD_TEXT_SIZE];
    if (seen->packed_hour != UNSET &&
        !warn(c->r,
              "numbers such as %s in %s were read as year, month, day and hour; if they are Unix "
              "times, add dates=unix",
              label_at(c->cells, seen->packed_hour), c->column->title))
        return false;
    if (seen->short_year == UNSET)
        return true;
    print_period(seen->extent ? seen->extent : UNIT_DAY,
                 period_at(seen->extent ? seen->extent : UNIT_DAY, instants[seen->short_year]),
                 read_as);
    const bool open =
        seen->could_lead_with_year && c->r->options.dates == UNSET && c->order != YEAR_FIRST;
    return warn(c->r,
                "%s has two-digit years, whose century was guessed as within 1969 to 2068: "
                "\"%.*s\" was read as %s%s",
                c->column->title, SHOWN(label_span(c->cells, seen->short_year)), read_as,
                open ? ". If the year comes first, add dates=ymd" : "");
}

static bool spell_instants(const date_column *c, const date_survey *seen, const int64_t *instants,
                           spelling *out)
{
    const time_unit own_unit = seen->timed ? UNIT_NONE : seen->extent ? seen->extent : UNIT_DAY;
    const time_unit unit = c->unit ? c->unit : own_unit;
    bool respelled = false;
    if (!resize(c->r, &out->texts, 0, c->cells->count, sizeof *out->texts))
        return false;
    for (int64_t i = 0; i < c->cells->count; i++) {
        candidate *label = &out->candidates[i];
        if (unit) {
            const int64_t period = period_at(unit, instants[i]);
            print_period(unit, period, out->texts[i]);
            label->number = (double)period;
        } else {
            print_instant(instants[i], out->texts[i]);
        }
        respelled |= !span_equals(label->text, span_of(out->texts[i]));
        label->text = span_of(out->texts[i]);
    }
    if (c->unit || !respelled)
        return true;
    return warn(c->r, "%s holds dates, which are labelled in ISO form, such as %s",
                c->column->title, out->texts[0]);
}

static bool label_cells(const table *t, const date_column *c, int64_t *instants, spelling *out)
{
    date_survey seen;
    if (!read_instants(c, instants, &seen))
        return false;
    if (!warn_of_zones(t, c, &seen))
        return false;
    if (!spell_instants(c, &seen, instants, out))
        return false;
    return warn_of_guesses(c, &seen, instants);
}

bool label_dates(table *t, const mode_column *column, spelling *out)
{
    date_column c = open_column(t, column);
    int64_t *instants = NULL;
    if (!choose_order(&c))
        return false;
    if (!resize(c.r, &instants, 0, c.cells->count, sizeof *instants))
        return false;
    const bool ok = label_cells(t, &c, instants, out);
    free(instants);
    return ok;
}
