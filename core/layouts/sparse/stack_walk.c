#include "core/layouts/sparse/stack_walk.h"

static int64_t small_bytes(const product *p)
{
    return p->factors[TKR_ROWS].stride * p->factors[TKR_COLUMNS].stride * MIXED *
           (int64_t)sizeof(float);
}

/* Enough for doubles, and for the numbers that the exact kernels write past the last row. */
static int64_t batch_bytes(const product *p)
{
    const int64_t stride = tkr_max(p->factors[TKR_ROWS].stride, p->factors[TKR_COLUMNS].stride);
    return (BATCH + 1) * stride * (int64_t)sizeof(double);
}

bool tkr_take_stack_scratch(product *p)
{
    p->scratch_bytes = small_bytes(p) + 2 * batch_bytes(p);
    p->scratch = tkr_take(p->run, p->stack->parts * p->scratch_bytes, 1);
    return p->scratch != NULL;
}

walker tkr_begin_stack_walk(const product *p, int part)
{
    char *small = p->scratch + part * p->scratch_bytes;
    return (walker){.product = p,
                    .part = part,
                    .at = p->shares[part],
                    .small = small,
                    .u_rows = small + small_bytes(p),
                    .v_rows = small + small_bytes(p) + batch_bytes(p)};
}

int64_t tkr_gather_or_recall(const walker *w, const tkr_rough_fibres *batch, const float **rows)
{
    const tkr_stack *stack = w->product->stack;
    const tkr_stacked *matrix = &stack->matrices[w->matrix];
    if (w->at.fibre < matrix->first_long) {
        *rows = w->v_rows;
        return gather(w, batch, w->v);
    }
    const int64_t row = matrix->first_kept + w->at.fibre - matrix->first_long;
    float *kept = stack->kept.data + row * stack->kept.stride;
    *rows = kept;
    if (!stack->is_kept[w->side])
        return kernels_for(w, w->v)->gather(batch, w->v.data, w->v.stride, kept);
    int64_t entries = 0;
    for (int64_t f = 0; f < batch->count; f++)
        entries += batch->lengths[f];
    return entries;
}

/* Each thread but the first adds to a copy of its own. */
bool tkr_sum_over_matrices(product *p, matrix_function *add_matrix, tkr_rough_matrix out)
{
    const uint64_t mark = tkr_mark(p->run);
    const int parts = p->stack->parts;
    const int64_t size = out.rows * out.stride;
    TKR_TRY(tkr_take_stack_scratch(p));
    float *copies = tkr_take(p->run, (parts - 1) * size, sizeof *copies);
    TKR_TRY(copies);
    TKR_PARALLEL(p->run, parts)
    for (int part = 0; part < parts; part++) {
        const unsigned subnormals = tkr_flush_subnormals();
        float *own = part == 0 ? out.data : copies + (part - 1) * size;
        if (part > 0 || !p->accumulate)
            memset(own, 0, size * sizeof *own);
        for (walker w = tkr_begin_stack_walk(p, part); next_matrix(&w);)
            add_matrix(&w, own);
        tkr_restore_subnormals(subnormals);
    }
    tkr_rough_add(p->run, copies, parts - 1, out);
    tkr_release(p->run, mark);
    return tkr_continue(p->run);
}
