/* Turns each mode's distinct cells into indices, or into labels in the order that spelling.c gives
 * them, and renumbers the entries to match. */
#include "api/formats/entries/building.h"
#include "api/formats/entries/numbers.h"
#include "api/formats/table/label_order.h"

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

static bool list_labels(mode_work *w, const uint32_t *order)
{
    enum { PREFETCHED = 8 };
    const candidate *candidates = w->spelled.candidates;
    const int64_t count = w->cells->count;
    label_list *labels = &w->r->out->labels[w->mode];
    label_builder builder = {0};
    for (int64_t i = 0; i < count; i++) {
        if (i + 2 * PREFETCHED < count) {
            __builtin_prefetch(&candidates[order[i + 2 * PREFETCHED]]);
            __builtin_prefetch(candidates[order[i + PREFETCHED]].text.text);
        }
        const candidate *c = &candidates[order[i]];
        const bool is_new = i == 0 || !span_equals(c->text, candidates[order[i - 1]].text);
        if (is_new && !add_label(w->r, &builder, labels, c->text))
            return false;
        w->places[c->cell] = (uint32_t)(labels->count - 1);
    }
    w->r->out->tensor.shape[w->mode] = labels->count;
    return check_dimension(w->r, w->mode, labels->count);
}

static bool place_labels(mode_work *w)
{
    reader *r = w->r;
    const int64_t count = w->cells->count;
    uint32_t *order = NULL;
    if (count == 0)
        return refuse(r, "no_entries", "the table has a header and no rows");
    if (!spell_labels(w->t, w->column, &w->spelled))
        return false;
    if (!resize(r, &order, 0, count, sizeof *order))
        return false;
    bool ok = order_candidates(r, w->spelled.candidates, count, order);
    if (ok)
        ok = list_labels(w, order);
    discard(r, &order, count, sizeof *order);
    return ok;
}

/* ---- The modes together ---- */

static void replace_by_places(const void *context, void *items, int64_t first, int64_t count)
{
    (void)first;
    const uint32_t *places = context;
    uint32_t *indices = items;
    for (int64_t e = 0; e < count; e++)
        indices[e] = places[indices[e]];
}

static bool renumber(mode_work *w, int64_t base)
{
    reader *r = w->r;
    const int64_t count = w->cells->count;
    if (!resize(r, &w->places, 0, count, sizeof *w->places))
        return false;
    bool ok = holds_indices(w) ? place_indices(w, w->column->base != UNSET ? w->column->base : base)
                               : place_labels(w);
    if (ok) {
        follow_places(&r->earlier_maps[w->mode], w->places);
        ok = edit_entries(r, w->mode, replace_by_places, w->places);
    }
    discard(r, &w->places, count, sizeof *w->places);
    free_spelling(r, &w->spelled, count);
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
