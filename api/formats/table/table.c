#include "api/formats/table/table.h"

#include <stdlib.h>

#include "api/formats/entries/building.h"
#include "api/formats/table/kinds.h"
#include "api/formats/text/cell.h"

enum { SAMPLE_ROWS = 10000, SAMPLE_BYTES = 2 << 20, SCRATCH_CELLS = 2 * MAX_COLUMNS + 2 };

bool cell_is_plain(const table *t, int mode, span cell)
{
    const int column = t->modes[mode].column;
    if (cell.length == 0 || (!t->r->options.keeps_na && cell_is_missing(cell)))
        return false;
    if (!t->delimiter)
        return true;
    span_take(&cell, "\xEF\xBB\xBF");
    const bool is_heading =
        column < t->names.count && span_equals(cell, label_span(&t->names, column));
    return !is_heading && !span_starts(cell, "'") && (column > 0 || !may_open_odd_row(t, cell));
}

/* The first mode whose cell the row lacks, or the tensor's order for the value, or UNSET. */
static int lacking_part(table *t, const span *cells, int count)
{
    const int order = t->r->out->tensor.order;
    const int value = t->value_column;
    if (value != UNSET && (value >= count || value_is_missing(cells[value])))
        return order;
    int holds_na = UNSET;
    for (int mode = 0; mode < order; mode++) {
        const int column = t->modes[mode].column;
        if (column >= count || cells[column].length == 0)
            return mode;
        if (holds_na == UNSET && !t->r->options.keeps_na && cell_is_missing(cells[column]))
            holds_na = mode;
    }
    t->dropped.had_na_label |= holds_na != UNSET;
    return holds_na;
}

static bool add_or_drop(table *t, const span *cells, int count)
{
    const int lacking = lacking_part(t, cells, count);
    if (lacking != UNSET) {
        t->dropped.by_part[lacking]++;
        if (t->dropped.count++ == 0)
            t->dropped.first_line = t->r->line;
        return true;
    }
    double value = 1;
    if (t->value_column != UNSET && !read_amount(t->r, &t->amounts, cells[t->value_column], &value))
        return false;
    return add_entry(t, cells, value);
}

bool add_data_row(table *t, const span *cells, int count)
{
    if (t->wide_count == 0)
        return add_or_drop(t, cells, count);
    span *long_row = t->scratch + MAX_COLUMNS;
    for (int c = 0; c < t->width; c++)
        long_row[c] = c < count ? cells[c] : span_of("");
    for (int i = 0; i < t->wide_count; i++) {
        long_row[t->width] = wide_label(t, t->wide_columns[i]);
        long_row[t->width + 1] = long_row[t->wide_columns[i]];
        if (!add_or_drop(t, long_row, t->width + 2))
            return false;
    }
    return true;
}

static bool plan_and_replay(table *t)
{
    reader *r = t->r;
    const int64_t line = r->line;
    const int64_t blank_line = t->odd.blank_line;
    t->planned = r->was_table = true;
    if (!resize(r, &t->scratch, 0, SCRATCH_CELLS, sizeof *t->scratch))
        return false;
    if (!find_header(t))
        return false;
    if (!assign_columns(t))
        return false;
    begin_odd_rows(t);
    for (int64_t row = t->first_data_row; row < t->sample.count; row++) {
        const kept_row *kept = &t->sample.rows[row];
        r->line = kept->line;
        t->odd.blank_line = kept->after_blank ? kept->line - 1 : 0;
        view_row(&t->sample, row, t->scratch);
        if (!sort_out_row(t, t->scratch, kept->count))
            return false;
    }
    r->line = line;
    t->odd.blank_line = blank_line;
    return true;
}

bool table_add_row(table *t, const span *cells, int count)
{
    reader *r = t->r;
    if (t->delimiter && without_empty_end(cells, count) == 0) {
        t->odd.blank_line = r->line;
        return true;
    }
    if (t->planned)
        return sort_out_row(t, cells, count);
    if (!keep_row(r, &t->sample, cells, count))
        return false;
    t->sample.rows[t->sample.count - 1].after_blank = follows_blank_line(t);
    const int64_t wanted = r->request->sample_rows ? r->request->sample_rows : SAMPLE_ROWS;
    if (t->sample.count < wanted && t->sample.builder.text_capacity <= SAMPLE_BYTES)
        return true;
    return plan_and_replay(t);
}

static bool describe_modes(table *t)
{
    dataset *out = t->r->out;
    for (int mode = 0; mode < out->tensor.order; mode++) {
        const mode_column *m = &t->modes[mode];
        mode_kind *kind = &out->kinds[mode];
        *kind = kind_of_mode(out->labels, mode, out->mode_names[mode]);
        if (is_bucket(m->bucket))
            *kind = (mode_kind){m->bucket.unit ? MODE_PERIODS : MODE_NUMBERS, m->bucket.unit,
                                m->bucket.width, kind->shares};
        if (m->shares != mode)
            kind->shares = m->shares;
        else if (!caution_on_labels(t, mode))
            return false;
    }
    return true;
}

bool table_finish(table *t)
{
    reader *r = t->r;
    if (t->sample.count == 0)
        return refuse(r, "no_entries", "the table has no rows");
    if (!t->planned && !plan_and_replay(t))
        return false;
    if (!finish_odd_rows(t))
        return false;
    const int64_t kept = entry_total(r);
    if (t->dropped.count > 0 && kept == 0)
        return refuse(r, "no_entries",
                      "every row has an empty or NA cell, from line %" PRId64
                      " on; name the columns that you want with modes=",
                      t->dropped.first_line);
    /* Counting is all about repeats, so they are neither a fault nor news. */
    r->counts_rows = t->value_column == UNSET && r->options.duplicates == DUPLICATES_SUM;
    for (int mode = 0; mode < TKR_MAX_ORDER; mode++)
        drop_slots(r, &t->modes[mode].cells);
    if (!settle_amounts(r, &t->amounts, t->delimiter))
        return false;
    if (!settle_encoding(t))
        return false;
    if (!name_modes(t))
        return false;
    if (!(r->request->earlier ? finish_appended_modes(t) : finish_modes(t)))
        return false;
    if (!describe_modes(t))
        return false;
    if (!caution_on_values(t))
        return false;
    return report_dropped_rows(t, kept);
}

void table_free(table *t)
{
    if (t->r->request->preview && t->planned)
        fill_preview(t, t->r->request->preview);
    free_labels(&t->names);
    free_rows(&t->sample);
    free_rows(&t->odd.totals);
    free(t->scratch);
    free(t->amounts.doubtful);
    for (int mode = 0; mode < TKR_MAX_ORDER; mode++)
        free_dictionary(&t->modes[mode].cells);
}
