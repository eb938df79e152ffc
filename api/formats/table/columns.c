/* Decides which columns are modes and which holds the value. */
#include <stdio.h>

#include "api/formats/entries/building.h"
#include "api/formats/entries/numbers.h"
#include "api/formats/table/table.h"
#include "api/formats/text/cell.h"

enum { LONGEST_EXACT_INTEGER = 15, NAME_SIZE = 100 };

static const char *column_title(const table *t, int column, char *text)
{
    if (column < t->names.count)
        snprintf(text, NAME_SIZE, "\"%.*s\"", SHOWN(label_span(&t->names, column)));
    else
        snprintf(text, NAME_SIZE, "column %d", column);
    return text;
}

static bool find_column(const table *t, const char *parameter, span name, int *column)
{
    int64_t position = 0;
    *column = column_named(t, name);
    if (*column == UNSET && span_all_digits(name) && parse_whole(name, &position) &&
        position < t->width)
        *column = (int)position;
    if (*column != UNSET)
        return true;
    char list[400] = "";
    for (int c = 0; c < t->names.count; c++)
        snprintf(list + strlen(list), sizeof list - strlen(list), "%s%.*s", c ? ", " : ": ",
                 SHOWN(label_span(&t->names, c)));
    return refuse(t->r, "unknown_column",
                  "%s: there is no column \"%.*s\". The table has %d, at positions from 0%s",
                  parameter, SHOWN(name), t->width, list);
}

static int mode_of(const table *t, int order, int column)
{
    for (int mode = 0; mode < order; mode++) {
        if (t->modes[mode].column == column)
            return mode;
    }
    return UNSET;
}

/* Leading zeros and twenty digits mark an id. A few strays among numbers are mistakes, which are
 * then reported and do not turn the column into labels. */
static bool holds_amounts(const table *t, int column)
{
    int64_t present = 0;
    int64_t numbers = 0;
    for (int64_t row = t->first_data_row; row < t->row_count; row++) {
        span cell = sample_cell(t, row, column);
        if (span_all_digits(cell) && cell.length > 1 &&
            (cell.text[0] == '0' || cell.length > LONGEST_EXACT_INTEGER) &&
            column_named(t, span_of("value")) != column)
            return false;
        present += !value_is_missing(cell);
        numbers += !cell_is_missing(cell) && parse_amount(cell, &(amount){0});
    }
    return 2 * numbers >= present && (present > 0 || t->first_data_row == t->row_count);
}

/* The numbering that pandas and R put first, and columns with nothing in them. */
static bool is_filler(const table *t, int column)
{
    span name = column < t->names.count ? label_span(&t->names, column) : span_of("");
    bool unnamed = name.length == 0 || span_starts(name, "Unnamed: ");
    bool numbering = unnamed && column == 0 && t->names.count > 0;
    for (int64_t row = t->first_data_row; row < t->row_count; row++) {
        span cell = sample_cell(t, row, column);
        if (cell.length > 0 && !(numbering && span_all_digits(cell)))
            return false;
    }
    return unnamed || t->first_data_row < t->row_count;
}

static bool read_modes(table *t, int *order)
{
    for (span rest = span_of(t->r->options.modes); rest.length > 0; ++*order) {
        int column = 0;
        span name = span_next_item(&rest, ',');
        if (*order == TKR_MAX_ORDER)
            return refuse(t->r, "invalid_order", "modes: name at most %d columns", TKR_MAX_ORDER);
        if (!find_column(t, "modes", name, &column))
            return false;
        if (mode_of(t, *order, column) != UNSET)
            return refuse(t->r, "invalid_parameter", "modes: \"%.*s\" is named twice", SHOWN(name));
        t->modes[*order].column = column;
    }
    return true;
}

static bool is_bucketed(const table *t, int column, bucket *unit)
{
    const upload_options *o = &t->r->options;
    for (int i = 0; i < o->bucket_count; i++) {
        for (span rest = span_of(o->buckets[i]); rest.length > 0;) {
            span name;
            int named = UNSET;
            *unit = bucket_of(span_next_item(&rest, ','), &name);
            if (find_column(t, "bucket", name, &named) && named == column)
                return true;
        }
    }
    *unit = BUCKET_NONE;
    return false;
}

static bool choose_value(table *t, int order)
{
    reader *r = t->r;
    const char *value = r->options.value;
    char title[NAME_SIZE];
    t->value_column = UNSET;
    if (value && strcmp(value, "count") == 0) {
        int namesake = column_named(t, span_of(value));
        return namesake == UNSET ||
               warn(r, "value=count counts rows; to use the column of that name, give value=%d",
                    namesake);
    }
    if (value)
        return find_column(t, "value", span_trim(span_of(value)), &t->value_column) &&
               (mode_of(t, order, t->value_column) == UNSET ||
                refuse(r, "invalid_parameter", "value: \"%.60s\" is one of the modes too", value));
    int last = 0;
    int usable = 0;
    for (int column = 0; column < t->width; column++) {
        if (!is_filler(t, column)) {
            last = column;
            usable++;
        }
    }
    if (usable <= TKR_MIN_ORDER || mode_of(t, order, last) != UNSET ||
        is_bucketed(t, last, &(bucket){0}) || !holds_amounts(t, last))
        return warn(r, "no column was taken as the value, so rows were counted; see value=");
    t->value_column = last;
    return warn(
        r, "the last column, %s, was taken as the value; to count rows instead, add value=count",
        column_title(t, last, title));
}

static bool take_other_columns(table *t, int *order)
{
    for (int column = 0; column < t->width; column++) {
        if (column == t->value_column)
            continue;
        if (is_filler(t, column)) {
            if (!warn(t->r, "column %d is empty or only numbers the rows, so it was left out",
                      column))
                return false;
            continue;
        }
        if (*order == TKR_MAX_ORDER)
            return refuse(
                t->r, "invalid_order",
                "the table has %d columns, and a tensor at most %d modes; choose them with "
                "modes=%s",
                t->width, TKR_MAX_ORDER,
                t->row_count == 1 ? ". With curl, use --data-binary: -d strips the line ends" : "");
        t->modes[(*order)++].column = column;
    }
    return true;
}

bool assign_columns(table *t)
{
    reader *r = t->r;
    int order = 0;
    if ((r->options.modes && !read_modes(t, &order)) || !choose_value(t, order) ||
        (!r->options.modes && !take_other_columns(t, &order)) || !set_order(r, order))
        return false;
    for (int column = 0; column < t->width; column++) {
        char title[NAME_SIZE];
        bucket unit = BUCKET_NONE;
        int mode = mode_of(t, order, column);
        if (is_bucketed(t, column, &unit) && mode == UNSET)
            return refuse(r, "invalid_parameter", "bucket: %s is not one of the modes",
                          column_title(t, column, title));
        if (mode != UNSET)
            t->modes[mode].unit = unit;
    }
    return !has_failed(r);
}
