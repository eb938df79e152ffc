#include "api/formats/table/table.h"

#include <stdlib.h>

#include "api/formats/entries/building.h"
#include "api/formats/text/cell.h"

enum { SAMPLE_ROWS = 10000, SAMPLE_BYTES = 2 << 20 };

span sample_cell(const table *t, int64_t row, int column)
{
    return column < t->rows[row].count ? label_span(&t->sample, t->rows[row].first_cell + column)
                                       : span_of("");
}

static int without_empty_end(const span *cells, int count)
{
    while (count > 0 && cells[count - 1].length == 0)
        count--;
    return count;
}

/* As when exports are joined end to end. */
static bool repeats_header(const table *t, const span *cells, int count)
{
    if (!t->delimiter || t->names.count == 0 || count < t->width)
        return false;
    for (int c = t->width - 1; c >= 0; c--) {
        span cell = cells[c];
        span_take(&cell, "\xEF\xBB\xBF");
        if (!span_equals(cell, label_span(&t->names, c)))
            return false;
    }
    return true;
}

static bool lacks_a_cell(table *t, const span *cells, int count)
{
    const int value = t->value_column;
    if (value != UNSET && (value >= count || value_is_missing(cells[value])))
        return true;
    bool holds_na = false;
    for (int mode = 0; mode < t->r->out->tensor.order; mode++) {
        int column = t->modes[mode].column;
        if (column >= count || cells[column].length == 0)
            return true;
        holds_na |= !t->r->options.keeps_na && cell_is_missing(cells[column]);
    }
    t->dropped_na_label |= holds_na;
    return holds_na;
}

static bool add_entry(table *t, const span *cells)
{
    reader *r = t->r;
    tkr_tensor *tensor = &r->out->tensor;
    if (!room_for_entry(r))
        return false;
    double *value = &tensor->values[tensor->count];
    *value = 1;
    if (t->value_column != UNSET && !read_amount(r, &t->amounts, cells[t->value_column], value))
        return false;
    for (int mode = 0; mode < tensor->order; mode++) {
        mode_column *m = &t->modes[mode];
        span cell = t->delimiter ? cell_unguard(cells[m->column]) : cells[m->column];
        if (!intern(r, &m->cells, cell, &tensor->indices[mode][tensor->count]))
            return false;
    }
    tensor->count++;
    return true;
}

static bool add_data_row(table *t, const span *cells, int count)
{
    int filled = without_empty_end(cells, count);
    if (t->delimiter && (count < t->width || filled > t->width)) {
        if (cells[0].length > 0 && cells[0].text[0] == '#')
            return true;
        return refuse_line(t->r, "ragged_row", "%d cell%s where the table has %d columns; %s",
                           count, plural(count), t->width,
                           count < t->width ? "the file may be cut short, or end in a note"
                                            : "put quotes around a cell that holds the delimiter");
    }
    if (repeats_header(t, cells, count)) {
        t->repeated_headers++;
        return true;
    }
    if (!lacks_a_cell(t, cells, count))
        return add_entry(t, cells);
    if (t->dropped++ == 0)
        t->first_dropped_line = t->r->line;
    return true;
}

static bool plan_and_replay(table *t)
{
    reader *r = t->r;
    int64_t line = r->line;
    span *cells = NULL;
    t->planned = r->was_table = true;
    bool ok =
        find_header(t) && assign_columns(t) && resize(r, &cells, 0, MAX_COLUMNS, sizeof *cells);
    for (int64_t row = t->first_data_row; ok && row < t->row_count; row++) {
        r->line = t->rows[row].line;
        for (int c = 0; c < t->rows[row].count; c++)
            cells[c] = sample_cell(t, row, c);
        ok = add_data_row(t, cells, t->rows[row].count);
    }
    free(cells);
    r->line = line;
    return ok;
}

bool table_add_row(table *t, const span *cells, int count)
{
    reader *r = t->r;
    if (t->delimiter && without_empty_end(cells, count) == 0)
        return true;
    if (t->planned)
        return add_data_row(t, cells, count);
    if (!make_room(r, &t->rows, &t->row_capacity, t->row_count + 1, sizeof *t->rows))
        return false;
    t->rows[t->row_count++] = (sample_row){t->sample.count, count, r->line};
    for (int c = 0; c < count; c++) {
        if (!add_label(r, &t->sample_builder, &t->sample, cells[c]))
            return false;
    }
    bool full = t->row_count == SAMPLE_ROWS || t->sample_builder.text_capacity > SAMPLE_BYTES;
    return !full || plan_and_replay(t);
}

bool table_finish(table *t)
{
    reader *r = t->r;
    if (t->row_count == 0)
        return refuse(r, "no_entries", "the table has no rows");
    if (!t->planned && !plan_and_replay(t))
        return false;
    if (t->dropped > 0 && r->out->tensor.count == 0)
        return refuse(r, "no_entries",
                      "every row has an empty or NA cell, from line %" PRId64
                      " on; name the columns that you want with modes=",
                      t->first_dropped_line);
    /* Counting is all about repeats, so they are neither a fault nor news. */
    r->counts_rows = t->value_column == UNSET && r->options.duplicates == DUPLICATES_SUM;
    return (t->dropped == 0 ||
            warn(r,
                 "%" PRId64 " row%s with an empty or NA cell %s dropped, the first on line %" PRId64
                 "%s",
                 t->dropped, plural(t->dropped), t->dropped == 1 ? "was" : "were",
                 t->first_dropped_line,
                 t->dropped_na_label ? "; if NA is a label, add na=keep" : "")) &&
           (t->repeated_headers == 0 ||
            warn(r, "%" PRId64 " repeat%s of the header %s passed over", t->repeated_headers,
                 plural(t->repeated_headers), t->repeated_headers == 1 ? "was" : "were")) &&
           settle_amounts(r, &t->amounts, t->delimiter) && settle_encoding(t) && finish_modes(t);
}

void table_free(table *t)
{
    free_labels(&t->names);
    free_labels(&t->sample);
    free(t->rows);
    free(t->amounts.doubtful);
    for (int mode = 0; mode < TKR_MAX_ORDER; mode++)
        free_dictionary(&t->modes[mode].cells);
}
