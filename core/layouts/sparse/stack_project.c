/* Each U' S V, in single or in double precision. */
#include "core/layouts/sparse/stack_walk.h"

/* Writes U' S V, whose rows in `sum` are `stride` apart, the way round that the stack is. */
TKR_SPECIALIZED void store_projection(const walker *w, const void *sum, bool in_double,
                                      int64_t stride, double *out)
{
    const double unit = w->product->stack->unit;
    const int64_t width = w->product->factors[TKR_COLUMNS].cols;
    const int64_t down = w->side == TKR_ROWS ? width : 1;
    const int64_t across = w->side == TKR_ROWS ? 1 : width;
    for (int64_t i = 0; i < w->u.cols; i++) {
#pragma GCC unroll 4
        for (int64_t j = 0; j < w->v.cols; j++) {
            const int64_t at = i * stride + j;
            const double number = in_double ? ((const double *)sum)[at] : ((const float *)sum)[at];
            out[i * down + j * across] = unit * number;
        }
    }
}

/* out = U' S V for the walker's matrix. */
static void project_roughly(walker *w, double *out)
{
    const unsigned subnormals = tkr_flush_subnormals();
    float *sum = memset(w->small, 0, w->u.stride * w->v.stride * sizeof *sum);
    for (tkr_rough_fibres batch; next_batch(w, &batch);) {
        tkr_rough_operands operands = rows_of_u(w, &batch);
        operands.width = w->v.stride;
        operands.c = sum;
        operands.accumulate = true;
        advance(w, &batch, tkr_gather_or_recall(w, &batch, &operands.b));
        kernels_for(w, w->v)->inner(&operands);
    }
    store_projection(w, sum, false, w->v.stride, out);
    tkr_restore_subnormals(subnormals);
}

static void project_exactly(walker *w, double *out)
{
    const tkr_rough_matrix v = w->v;
    double *sum = memset(w->small, 0, matrix_size(w->product) * sizeof *sum);
    for (tkr_rough_fibres batch; next_batch(w, &batch);) {
        const tkr_rough_operands u = rows_of_u(w, &batch);
        kernels_for(w, w->u)->widen(&u, w->u_rows);
        advance(w, &batch,
                kernels_for(w, v)->gather_exactly(&batch, v.data, v.stride, v.cols, w->v_rows));
        tkr_kernels_for(w->product->run->kernels, v.cols)
            ->inner(&(tkr_operands){.rows = batch.count,
                                    .cols = u.cols,
                                    .width = v.cols,
                                    .a = w->u_rows,
                                    .b = w->v_rows,
                                    .c = sum,
                                    .accumulate = true});
    }
    store_projection(w, sum, true, v.cols, out);
}

/* The share's first matrix may have begun in the share before. Then its projection goes to
 * `continued`, and its number is returned in place of -1. */
static int64_t project_share(walker *w, bool exactly, double *out, double *continued)
{
    const tkr_stacked *matrices = w->product->stack->matrices;
    int64_t shared = -1;
    while (next_matrix(w)) {
        double *own = out + w->matrix * matrix_size(w->product);
        if (w->at.fibre > matrices[w->matrix].start.fibre) {
            shared = w->matrix;
            own = continued;
        }
        if (exactly)
            project_exactly(w, own);
        else
            project_roughly(w, own);
    }
    return shared;
}

bool tkr_stack_project(tkr_run *run, tkr_slices *s, const tkr_rough_matrix *factors, bool exactly,
                       double *out)
{
    const uint64_t mark = tkr_mark(run);
    tkr_stack *stack = s->state;
    product p = {run, stack, stack->shares, .factors = {factors[0], factors[1]}};
    const int64_t size = matrix_size(&p);
    TKR_TRY(tkr_take_stack_scratch(&p));
    double *continued = tkr_take(run, stack->parts * size, sizeof *continued);
    int64_t *shared = tkr_take(run, stack->parts, sizeof *shared);
    TKR_TRY(continued && shared);
    TKR_PARALLEL(run, stack->parts)
    for (int part = 0; part < stack->parts; part++) {
        walker w = tkr_begin_stack_walk(&p, part);
        shared[part] = project_share(&w, exactly, out, continued + part * size);
    }
    TKR_TRY(tkr_continue(run));
    stack->is_kept[TKR_ROWS] = stack->is_kept[TKR_COLUMNS] = !exactly;
    for (int64_t m = 0; m < stack->count; m++) {
        if (stack->matrices[m].start.fibre == stack->matrices[m + 1].start.fibre)
            memset(out + m * size, 0, size * sizeof *out);
    }
    for (int part = 0; part < stack->parts; part++) {
        if (shared[part] >= 0)
            tkr_add(out + shared[part] * size, continued + part * size, size);
    }
    return tkr_release(run, mark);
}
