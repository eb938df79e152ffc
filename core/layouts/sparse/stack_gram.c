/* The products that start the factors: with the columns' Gram matrix, and the rows' squares. */
#include "core/layouts/sparse/stack_walk.h"

/* out += S' S X, for a matrix that is stored by rows. */
static void gram_by_rows(walker *w, tkr_rough_matrix x, float *out)
{
    for (tkr_rough_fibres batch; next_batch(w, &batch);) {
        gather(w, &batch, x);
        advance(w, &batch, kernels_for(w, x)->scatter(&batch, w->v_rows, x.stride, out));
    }
}

/* A batch's fibres as those of a matrix with one entry each, which picks their rows of a factor. */
static tkr_rough_fibres picking(const walker *w, const tkr_rough_fibres *batch, uint32_t *ones)
{
    for (int64_t f = 0; f < batch->count; f++)
        ones[f] = 1;
    return (tkr_rough_fibres){.count = batch->count, .lengths = ones, .places = batch_indices(w)};
}

/* The same for one that is stored by columns. S X is summed in a table, which is left zero. */
static void gram_by_columns(walker *w, tkr_rough_matrix x, float *out)
{
    const tkr_stack *stack = w->product->stack;
    const tkr_rough_kernels *kernels = kernels_for(w, x);
    tkr_rough_matrix table = {stack->dims[TKR_ROWS], x.cols, x.stride, NULL};
    table.data = w->product->tables + w->part * table.rows * table.stride;
    const tkr_stack_place start = w->at;
    uint32_t ones[BATCH];
    for (tkr_rough_fibres batch; next_batch(w, &batch);) {
        const tkr_rough_fibres picks = picking(w, &batch, ones);
        gather(w, &picks, x);
        advance(w, &batch, kernels->scatter(&batch, w->v_rows, x.stride, table.data));
    }
    w->at = start;
    for (tkr_rough_fibres batch; next_batch(w, &batch);) {
        const tkr_rough_fibres picks = picking(w, &batch, ones);
        const int64_t read = gather(w, &batch, table);
        kernels->scatter(&picks, w->v_rows, x.stride, out);
        advance(w, &batch, read);
    }
    const int64_t entries = stack->matrices[w->matrix + 1].start.entry - start.entry;
    if (entries >= table.rows / 2) {
        memset(table.data, 0, table.rows * table.stride * sizeof *table.data);
        return;
    }
    for (int64_t e = start.entry; e < start.entry + entries; e++) {
        float *row = table.data + stack->places[e] * table.stride;
        for (int64_t j = 0; j < table.stride; j += TKR_ROUGH_UNIT)
            memset(row + j, 0, TKR_ROUGH_UNIT * sizeof *row);
    }
}

static void gram_matrix(walker *w, float *out)
{
    if (w->side == TKR_ROWS)
        gram_by_rows(w, w->v, out);
    else
        gram_by_columns(w, w->u, out);
}

static void square_matrix(walker *w, float *out)
{
    for (tkr_rough_fibres batch; next_batch(w, &batch);) {
        const uint32_t *indices = batch_indices(w);
        int64_t e = 0;
        for (int64_t f = 0; f < batch.count; f++) {
            const int64_t end = e + batch.lengths[f];
            if (w->side == TKR_COLUMNS) {
                for (; e < end; e++)
                    out[batch.places[e]] += batch.values ? batch.values[e] * batch.values[e] : 1;
                continue;
            }
            float sum = batch.values ? 0 : (float)batch.lengths[f];
            for (; batch.values && e < end; e++)
                sum += batch.values[e] * batch.values[e];
            out[indices[f]] += sum;
            e = end;
        }
        advance(w, &batch, e);
    }
}

/* A matrix that is stored by columns must be on one thread. Returns whether there is any. */
static bool keep_columns_together(const tkr_stack *stack, tkr_stack_place *shares)
{
    bool any = false;
    memcpy(shares, stack->shares, (stack->parts + 1) * sizeof *shares);
    for (const tkr_stacked *m = stack->matrices; m < stack->matrices + stack->count; m++) {
        any |= m->side == TKR_COLUMNS;
        for (int part = 1; m->side == TKR_COLUMNS && part < stack->parts; part++) {
            const int64_t before = shares[part].entry - m[0].start.entry;
            const int64_t after = m[1].start.entry - shares[part].entry;
            if (before > 0 && after > 0)
                shares[part] = m[after < before].start;
        }
    }
    return any;
}

static void apply_unit_twice(tkr_run *run, const tkr_stack *stack, tkr_rough_matrix out)
{
    if (stack->unit != 1)
        tkr_rough_scale(run, (float)(stack->unit * stack->unit), out);
}

bool tkr_stack_gram(tkr_run *run, tkr_slices *s, tkr_rough_matrix x, tkr_rough_matrix out)
{
    const uint64_t mark = tkr_mark(run);
    tkr_stack *stack = s->state;
    stack->is_kept[TKR_ROWS] = false;
    tkr_stack_place *shares = tkr_take(run, stack->parts + 1, sizeof *shares);
    TKR_TRY(shares);
    product p = {.run = run, .stack = stack, .shares = shares, .factors[TKR_COLUMNS] = x};
    if (keep_columns_together(stack, shares)) {
        const int64_t size = stack->parts * stack->dims[TKR_ROWS] * x.stride;
        p.tables = tkr_take(run, size, sizeof *p.tables);
        TKR_TRY(p.tables);
        tkr_zero(run, (double *)p.tables, size / 2);
    }
    TKR_TRY(tkr_sum_over_matrices(&p, gram_matrix, out));
    apply_unit_twice(run, stack, out);
    return tkr_release(run, mark);
}

bool tkr_stack_row_squares(tkr_run *run, tkr_slices *s, tkr_rough_matrix out)
{
    const tkr_stack *stack = s->state;
    product p = {.run = run, .stack = stack, .shares = stack->shares};
    TKR_TRY(tkr_sum_over_matrices(&p, square_matrix, out));
    apply_unit_twice(run, stack, out);
    return true;
}
