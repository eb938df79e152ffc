/* Turns each mode's distinct cells into indices, or into labels in the order that spelling.c gives
 * them, and renumbers the entries to match. */
#include <stdlib.h>

#include "api/formats/entries/building.h"
#include "api/formats/entries/numbers.h"
#include "api/formats/table/spelling.h"

typedef struct {
    table *t;
    reader *r;
    int mode;
    const mode_column *column; /* the one that holds the cells */
    const label_list *cells;
    spelling spelled;
    uint32_t *places; /* of each cell in the mode */
} mode_work;

/* ---- Indices ---- */

static bool all_whole(const mode_work *w)
{
    int64_t number = 0;
    for (int64_t i = 0; i < w->cells->count; i++) {
        if (!parse_whole(label_span(w->cells, i), &number))
            return false;
    }
    return true;
}

static bool holds_indices(const mode_work *w)
{
    const upload_options *o = &w->r->options;
    return w->column->base != UNSET ||
           ((o->index_base != UNSET || o->order) && !is_bucket(w->column->bucket) && all_whole(w));
}

static bool has_zero(const mode_work *w)
{
    int64_t number = 1;
    for (int64_t i = 0; number != 0 && i < w->cells->count; i++)
        parse_whole(label_span(w->cells, i), &number);
    return number == 0;
}

static bool place_indices(const mode_work *w, int64_t base)
{
    reader *r = w->r;
    int64_t declared = r->options.order ? r->options.shape[w->mode] : w->column->size;
    int64_t *size = &r->out->tensor.shape[w->mode];
    *size = declared;
    for (int64_t i = 0; i < w->cells->count; i++) {
        int64_t index = 0;
        if (!parse_whole(label_span(w->cells, i), &index) || index < base ||
            (declared && index - base >= declared))
            return refuse_cell(r, w->column, i, "index_out_of_range",
                               "is not an index within the shape; see shape= and index_base=");
        *size = index - base < *size ? *size : index - base + 1;
        w->places[i] = (uint32_t)(index - base);
    }
    r->out->index_base = (int)base;
    return check_dimension(r, w->mode, *size);
}

/* ---- Labels ---- */

/* Ids too long for a double tie on their number, and then their text decides. */
static int compare_candidates(const void *left, const void *right)
{
    const candidate *a = left;
    const candidate *b = right;
    if (a->number != b->number)
        return a->number < b->number ? -1 : 1;
    if (a->number > 1e15 && a->text.length != b->text.length)
        return a->text.length < b->text.length ? -1 : 1;
    return span_compare(a->text, b->text);
}

static bool place_labels(mode_work *w)
{
    reader *r = w->r;
    int64_t count = w->cells->count;
    label_list *labels = &r->out->labels[w->mode];
    label_builder builder = {0};
    if (count == 0)
        return refuse(r, "no_entries", "the table has a header and no rows");
    if (!spell_labels(w->t, w->column, &w->spelled))
        return false;
    candidate *candidates = w->spelled.candidates;
    qsort(candidates, count, sizeof *candidates, compare_candidates);
    for (const candidate *c = candidates; c < candidates + count; c++) {
        if ((c == candidates || !span_equals(c->text, c[-1].text)) &&
            !add_label(r, &builder, labels, c->text))
            return false;
        w->places[c->cell] = (uint32_t)(labels->count - 1);
    }
    r->out->tensor.shape[w->mode] = labels->count;
    return check_dimension(r, w->mode, labels->count);
}

/* ---- The modes together ---- */

static bool renumber(mode_work *w, int64_t base)
{
    tkr_tensor *tensor = &w->r->out->tensor;
    bool ok =
        resize(w->r, &w->places, 0, w->cells->count, sizeof *w->places) &&
        (holds_indices(w) ? place_indices(w, w->column->base != UNSET ? w->column->base : base)
                          : place_labels(w));
    uint32_t *indices = tensor->indices[w->mode];
    for (int64_t e = 0; ok && e < tensor->count; e++)
        indices[e] = w->places[indices[e]];
    free(w->places);
    free_spelling(&w->spelled);
    return ok;
}

bool finish_modes(table *t)
{
    reader *r = t->r;
    const tkr_tensor *tensor = &r->out->tensor;
    mode_work work[TKR_MAX_ORDER];
    bool zero = false;
    int order = tensor->order;
    for (int mode = 0; mode < order; mode++) {
        const mode_column *column = &t->modes[t->modes[mode].shares];
        work[mode] = (mode_work){
            .t = t, .r = r, .mode = mode, .column = column, .cells = &column->cells.texts};
        zero |= holds_indices(&work[mode]) && has_zero(&work[mode]);
    }
    int base = r->options.index_base != UNSET ? r->options.index_base : !zero;
    if (r->options.order && r->options.index_base == UNSET &&
        !warn(r,
              "with shape=, whole numbers are indices; they were read as counting from %d, see "
              "index_base=",
              base))
        return false;
    for (int mode = 0; mode < order; mode++) {
        if (!renumber(&work[mode], base))
            return false;
    }
    return set_shape(r, order, tensor->shape);
}
