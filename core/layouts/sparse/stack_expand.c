/* The sum of S V M' or of S' U M, with each small M mixed from the weights as it is needed. */
#include "core/layouts/sparse/stack_walk.h"

/* The weights of the walker's matrix, with a column for each of the output's. */
static const float *weights_of(walker *w)
{
    const product *p = w->product;
    if (!p->mix.data)
        return p->cores.data + w->matrix * p->cores.stride;
    if (w->matrix >= w->mixed_end) {
        const int64_t row = w->matrix % p->mix.rows;
        const int64_t block = w->matrix / p->mix.rows;
        w->mixed = w->matrix;
        w->mixed_end = w->matrix + tkr_min(MIXED, p->mix.rows - row);
        kernels_for(w, p->cores)
            ->multiply(
                &(tkr_rough_operands){.rows = w->mixed_end - w->mixed,
                                      .cols = p->mix.cols,
                                      .a_stride = p->mix.stride,
                                      .width = p->cores.stride,
                                      .a = p->mix.data + row * p->mix.stride,
                                      .b = p->cores.data + block * p->mix.cols * p->cores.stride,
                                      .c = w->small});
    }
    return (const float *)w->small + (w->matrix - w->mixed) * p->cores.stride;
}

static bool round_weights(product *p, const tkr_slice_weights *weights)
{
    const tkr_rough_matrix out = p->factors[p->output];
    tkr_rough_matrix one = {p->factors[!p->output].cols, out.cols, out.stride, NULL};
    tkr_strided m = {p->factors[TKR_ROWS].cols, p->factors[TKR_COLUMNS].cols,
                     p->factors[TKR_COLUMNS].cols, NULL};
    const int64_t count = tkr_array_size(&weights->core) / matrix_size(p);
    const int64_t size = one.rows * one.stride;
    p->cores = (tkr_rough_matrix){count, size, size, tkr_take(p->run, count * size, sizeof(float))};
    TKR_TRY(p->cores.data);
    for (int64_t i = 0; i < count; i++) {
        m.data = weights->core.data + i * matrix_size(p);
        one.data = p->cores.data + i * size;
        if (p->output == TKR_ROWS)
            tkr_round_transposed(m, p->stack->unit, one);
        else
            tkr_round(m, p->stack->unit, one);
    }
    const tkr_matrix mix = weights->mix;
    if (!mix.data)
        return true;
    TKR_TRY(tkr_hold_rough(p->run, mix.rows, mix.cols, &p->mix));
    tkr_round((tkr_strided){mix.rows, mix.cols, mix.cols, mix.data}, 1, p->mix);
    return true;
}

/* out += S V M' */
static void expand_own_side(walker *w, const float *weights, float *out)
{
    for (tkr_rough_fibres batch; next_batch(w, &batch);) {
        const float *rows = NULL;
        const int64_t read = tkr_gather_or_recall(w, &batch, &rows);
        kernels_for(w, w->u)->multiply(&(tkr_rough_operands){.rows = batch.count,
                                                             .cols = w->v.cols,
                                                             .a_stride = w->v.stride,
                                                             .width = w->u.stride,
                                                             .a = rows,
                                                             .b = weights,
                                                             .c = out,
                                                             .c_rows = batch_indices(w),
                                                             .accumulate = true});
        advance(w, &batch, read);
    }
}

/* out += S' U M */
static void expand_other_side(walker *w, const float *weights, float *out)
{
    const tkr_rough_kernels *kernels = kernels_for(w, w->v);
    for (tkr_rough_fibres batch; next_batch(w, &batch);) {
        tkr_rough_operands operands = rows_of_u(w, &batch);
        operands.width = w->v.stride;
        operands.b = weights;
        operands.c = w->v_rows;
        kernels->multiply(&operands);
        advance(w, &batch, kernels->scatter(&batch, w->v_rows, w->v.stride, out));
    }
}

static void expand_matrix(walker *w, float *out)
{
    if (w->side == w->product->output)
        expand_own_side(w, weights_of(w), out);
    else
        expand_other_side(w, weights_of(w), out);
}

bool tkr_stack_expand(tkr_run *run, tkr_slices *s, tkr_side side, tkr_rough_matrix other,
                      const tkr_slice_weights *weights, tkr_rough_matrix out)
{
    const uint64_t mark = tkr_mark(run);
    tkr_stack *stack = s->state;
    product p = {run, stack, stack->shares, .output = side, .accumulate = weights->accumulate};
    p.factors[side] = out;
    p.factors[!side] = other;
    TKR_TRY(round_weights(&p, weights));
    TKR_TRY(tkr_sum_over_matrices(&p, expand_matrix, out));
    stack->is_kept[side] = true;
    stack->is_kept[!side] = false;
    tkr_give(run, p.mix.data);
    return tkr_release(run, mark);
}
