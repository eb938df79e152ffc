#include "api/formats/table/wide.h"

#include "api/formats/table/date_words.h"
#include "api/formats/table/dates.h"
#include "api/formats/text/cell.h"

enum { FIRST_YEAR = 1700, LAST_YEAR = 2200, YEAR_DIGITS = 4 };

/* R puts an X before a heading of digits, and statistical offices a Y, or a code after it. */
static span bare_year(span heading)
{
    span rest = heading;
    int year = 0;
    if (!take_word(&rest, "yr") && !take_word(&rest, "fy") && !take_word(&rest, "y"))
        take_word(&rest, "x");
    const span digits = {rest.text, YEAR_DIGITS};
    if (!take_digits(&rest, YEAR_DIGITS, &year) || year < FIRST_YEAR || year > LAST_YEAR)
        return span_of("");
    return rest.length == 0 || span_is(rest, ".0") || span_starts(rest, " [") ? digits
                                                                              : span_of("");
}

bool is_period_heading(span heading)
{
    date d;
    if (bare_year(heading).length > 0)
        return true;
    if (!parse_date(heading, &d) && (!parse_named_period(heading, &d) || d.extent == UNIT_YEAR))
        return false;
    return date_instant(d, DAY_FIRST, &(int64_t){0}) || date_instant(d, MONTH_FIRST, &(int64_t){0});
}

span wide_label(const table *t, int column)
{
    const span heading = label_span(&t->names, column);
    const span year = bare_year(heading);
    return year.length > 0 ? year : heading;
}

bool is_wide_column(const table *t, int column)
{
    for (int i = 0; i < t->wide_count; i++) {
        if (t->wide_columns[i] == column)
            return true;
    }
    return false;
}

static bool is_month_name(span heading)
{
    return take_month_name(&heading) && heading.length == 0;
}

static bool holds_values(const table *t, int column)
{
    bool has_text = false;
    for (int64_t row = t->first_data_row; row < t->end_data_row && !has_text; row++)
        has_text = !value_is_missing(sample_cell(t, row, column));
    for (int64_t row = t->first_data_row; row < t->end_data_row && has_text; row++) {
        if (parse_amount(sample_cell(t, row, column), &(amount){0}))
            return true;
    }
    return !has_text;
}

static void take_period_columns(table *t, const bool *taken)
{
    enum { LEAST_MONTHS = 3 }; /* two could be Jan and April, or the words "set" and "out" */
    int months = 0;
    for (int column = 0; column < t->width; column++) {
        const span name = column_name(t, column);
        months += is_month_name(name);
        if (!is_period_heading(name) && !is_month_name(name))
            continue;
        if (taken[column] || !holds_values(t, column)) {
            t->wide_count = 0;
            return;
        }
        t->wide_columns[t->wide_count++] = (int16_t)column;
    }
    if (t->wide_count < 2 || t->wide_count == t->width || (months > 0 && months < LEAST_MONTHS))
        t->wide_count = 0;
}

/* Without modes=, the first column and those of text are the modes. */
static bool take_other_columns(table *t, const bool *taken)
{
    const bool has_modes = t->r->options.modes;
    for (int column = !has_modes; column < t->width; column++) {
        const span name = column_name(t, column);
        char title[COLUMN_TITLE_SIZE];
        if (taken[column])
            continue;
        if (name.length > 0 && !is_total_word(name) && holds_values(t, column))
            t->wide_columns[t->wide_count++] = (int16_t)column;
        else if (has_modes &&
                 !warn(t->r, "%s %s, so it was left out", column_title(t, column, title),
                       is_total_word(name) ? "is a total"
                       : name.length == 0  ? "has no heading"
                                           : "holds no numbers"))
            return false;
    }
    if (t->wide_count == 0)
        return refuse(t->r, "invalid_parameter",
                      "wide: no column of numbers is left beside the modes");
    return true;
}

static const char *period_mode_name(const table *t)
{
    const span first = label_span(&t->names, t->wide_columns[0]);
    const char *name = bare_year(first).length > 0 ? "year"
                       : is_month_name(first)      ? "month"
                                                   : "date";
    return column_named(t, span_of(name)) == UNSET ? name : "period";
}

bool choose_wide_columns(table *t, const bool *taken)
{
    reader *r = t->r;
    const char *name = r->options.wide;
    if (name && r->options.value)
        return refuse(r, "invalid_parameter",
                      "value: with wide=, the cells are the values; leave it out");
    if (name && t->names.count == 0)
        return refuse(r, "invalid_parameter", "wide: it needs a header; see header=");
    if (r->options.value || t->names.count == 0)
        return true;
    if (!name || !r->options.modes)
        take_period_columns(t, taken);
    if (name && t->wide_count == 0 && !take_other_columns(t, taken))
        return false;
    if (t->wide_count == 0)
        return true;
    if (!name) {
        name = period_mode_name(t);
        if (!warn(r,
                  "the %d headings from \"%.*s\" on were read as a further mode, \"%s\", and their "
                  "cells as the values; see wide= and value=",
                  t->wide_count, SHOWN(label_span(&t->names, t->wide_columns[0])), name))
            return false;
    }
    t->value_column = t->width + 1;
    if (!settle(r, "wide", name))
        return false;
    return add_label(r, &t->names_builder, &t->names, span_of(name));
}
