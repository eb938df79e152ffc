/* From a row's cells to an entry, on the reader's thread. plain_cells.c does the same on many. */
#include "api/formats/entries/backlog.h"
#include "api/formats/table/coarse_times.h"
#include "api/formats/table/table.h"
#include "api/formats/text/cell.h"

bool is_plain_label(const table *t, int mode, span cell)
{
    for (int other = 0; other < t->r->out->tensor.order; other++) {
        if (t->modes[other].shares == t->modes[mode].shares && !cell_is_plain(t, other, cell))
            return false;
    }
    return true;
}

/* Messages quote the first cell of a kind, which mostly lies in the sample. There it stays whole.
 */
static bool is_past_sample(const table *t)
{
    return t->r->line > t->sample.rows[t->sample.count - 1].line;
}

/* A time is grouped first, or the dictionary would keep every second of a log. */
static bool number_cell(table *t, int mode, span cell, uint32_t *number)
{
    const mode_column *m = &t->modes[mode];
    dictionary *labels = &t->modes[m->shares].cells;
    char period_text[PERIOD_TEXT_SIZE];
    char coarse_text[COARSE_TIME_SIZE];
    int64_t period = 0;
    if (t->delimiter)
        cell = cell_unguard(cell);
    if (is_bucket(m->bucket) && plain_period(cell, m->bucket, &period, &t->zoned)) {
        print_bucket(m->bucket, period, period_text);
        cell = span_of(period_text);
    } else if (is_past_sample(t)) {
        cell = coarsen_time(cell, m->bucket.unit, coarse_text);
    }
    const int64_t known = labels->texts.count;
    if (!intern(t->r, labels, cell, number))
        return false;
    if (labels->texts.count > known && !is_plain_label(t, mode, cell))
        set_aside(labels, cell);
    return true;
}

bool add_entry(table *t, const span *cells, double value)
{
    tkr_tensor *tensor = &t->r->out->tensor;
    if (!room_for_entry(t->r))
        return false;
    for (int mode = 0; mode < tensor->order; mode++) {
        uint32_t *index = &tensor->indices[mode][tensor->count];
        if (!number_cell(t, mode, cells[t->modes[mode].column], index))
            return false;
    }
    tensor->values[tensor->count++] = value;
    t->value_sum += value;
    return true;
}
