/* The sweeper in single precision, on a stack of sparse matrices (slices.h).
 *
 * Rounding to 1e-7 costs a factor that converges to 1e-3 nothing, and halves the work and the
 * memory. The last projection is in double precision, of the factors just as they are, so the model
 * that leaves here is orthonormal and measured as exactly as any other.
 */
#include <string.h>

#include "core/krylov/sweeper.h"
#include "core/layouts/dense/dense.h"

/* The norm of the second part of a start for the rows, over that of the first. From 0.7 to 1 does
 * equally well on graphs, logs and ratings. */
#define DIAGONAL_SHARE 0.8

typedef struct {
    tkr_slices slices;
    tkr_rough_matrix sides[2];
} state;

static int axis_of(const tkr_sweeper *s, tkr_side side)
{
    return s->a->order - 2 + (int)side;
}

/* Leaves the last product of the QR as the side's turn, which saves a pass over the factor. */
static bool orthonormalize(tkr_run *run, tkr_sweeper *s, tkr_side side, double *r)
{
    const tkr_rough_matrix factor = ((state *)s->state)->sides[side];
    tkr_matrix *turn = &s->inner.factors[axis_of(s, side)];
    bool sound = false;
    tkr_give(run, turn->data);
    TKR_TRY(tkr_hold_matrix(run, factor.cols, factor.cols, turn));
    TKR_TRY(tkr_rough_orthonormalize(run, factor, r, turn->data, &sound));
    s->is_spoiled |= !sound;
    return true;
}

/* ---- The start ---- */

/* V = A(n) A(n)' X for a random X, as in block_start.c. */
static bool start_columns(tkr_run *run, const tkr_sweeper *s, state *own)
{
    const tkr_rough_matrix v = own->sides[TKR_COLUMNS];
    tkr_rough_matrix x;
    TKR_TRY(tkr_hold_rough(run, v.rows, v.cols, &x));
    tkr_rough_random(run, (float)(1 / s->a->norm), x);
    TKR_TRY(own->slices.gram(run, &own->slices, x, v));
    tkr_give(run, x.data);
    return true;
}

/* U = the sum of S V M' for random M. */
static bool expand_at_random(tkr_run *run, const tkr_sweeper *s, state *own)
{
    const uint64_t mark = tkr_mark(run);
    const int last_open = s->a->order - 3;
    tkr_slice_weights weights = {.core.order = s->a->order};
    for (int axis = 0; axis < s->a->order; axis++)
        weights.core.shape[axis] = axis < last_open ? s->a->dims[s->modes[axis]] : s->widths[axis];
    TKR_TRY(tkr_take_array(run, &weights.core));
    TKR_TRY(
        tkr_take_matrix(run, s->a->dims[s->modes[last_open]], s->widths[last_open], &weights.mix));
    tkr_random_fill(run, weights.core.data, tkr_array_size(&weights.core));
    if (weights.mix.rows == weights.mix.cols)
        weights.mix.data = NULL;
    else
        tkr_random_fill(run, weights.mix.data, weights.mix.rows * weights.mix.cols);
    const int columns = axis_of(s, TKR_COLUMNS);
    const tkr_array turned = weights.core;
    TKR_TRY(tkr_mode_extend(run, &turned, columns, s->inner.factors[columns], &weights.core));
    TKR_TRY(own->slices.expand(run, &own->slices, TKR_ROWS, own->sides[TKR_COLUMNS], &weights,
                               own->sides[TKR_ROWS]));
    tkr_give(run, weights.core.data);
    return tkr_release(run, mark);
}

/* Stands in for a Gram step, which would take twice as long and need whole columns on one process.
 * What V expands to finds the rows that go with it, as in a graph. The Gram matrix's diagonal finds
 * the rows that are heavy by themselves, as in ratings. Either alone ends percents worse on one. */
static bool start_rows(tkr_run *run, const tkr_sweeper *s, state *own)
{
    const tkr_rough_matrix u = own->sides[TKR_ROWS];
    const tkr_rough_matrix diagonal = {u.rows, 1, 1, tkr_take(run, u.rows, sizeof(float))};
    TKR_TRY(diagonal.data);
    TKR_TRY(own->slices.row_squares(run, &own->slices, diagonal));
    TKR_TRY(expand_at_random(run, s, own));
    TKR_TRY(tkr_rough_add_noise(run, diagonal.data, DIAGONAL_SHARE, u));
    tkr_give(run, diagonal.data);
    return true;
}

static bool start_side(tkr_run *run, tkr_sweeper *s, tkr_side side, const tkr_fit *given)
{
    state *own = s->state;
    const int axis = axis_of(s, side);
    const tkr_matrix known = given->factors[s->modes[axis]];
    const int64_t kept = known.data ? tkr_min(known.cols, s->widths[axis]) : 0;
    tkr_rough_matrix *factor = &own->sides[side];
    TKR_TRY(tkr_hold_rough(run, s->a->dims[s->modes[axis]], s->widths[axis], factor));
    if (kept == factor->cols)
        memset(factor->data, 0, factor->rows * factor->stride * sizeof *factor->data);
    else if (side == TKR_COLUMNS)
        TKR_TRY(start_columns(run, s, own));
    else
        TKR_TRY(start_rows(run, s, own));
    for (int64_t i = 0; kept > 0 && i < factor->rows; i++) {
        for (int64_t j = 0; j < kept; j++)
            factor->data[i * factor->stride + j] = (float)known.data[i * known.cols + j];
    }
    double *r = tkr_take(run, factor->cols * factor->cols, sizeof *r);
    TKR_TRY(r);
    TKR_TRY(orthonormalize(run, s, side, r));
    tkr_give(run, r);
    return true;
}

static bool start(tkr_run *run, tkr_sweeper *s, const tkr_fit *given)
{
    run->rounds = true;
    TKR_TRY(tkr_report(run, "starting", 0));
    TKR_TRY(start_side(run, s, TKR_COLUMNS, given));
    if (s->is_spoiled)
        return true;
    return start_side(run, s, TKR_ROWS, given);
}

/* ---- Sweeps ---- */

/* Q times the open factors, of which the last is left for the stack to apply. */
static bool find_weights(tkr_run *run, const tkr_sweeper *s, const tkr_array *q,
                         tkr_slice_weights *weights)
{
    const int last_open = s->a->order - 3;
    *weights = (tkr_slice_weights){.core = *q, .mix = s->inner.factors[last_open]};
    for (int axis = 0; axis < last_open; axis++) {
        if (!s->inner.factors[axis].data)
            continue;
        const tkr_array before = weights->core;
        TKR_TRY(tkr_mode_extend(run, &before, axis, s->inner.factors[axis], &weights->core));
        if (before.data != q->data)
            tkr_give(run, before.data);
    }
    return true;
}

static bool step(tkr_run *run, tkr_sweeper *s, int axis, const tkr_array *q, tkr_matrix shift,
                 double *r)
{
    state *own = s->state;
    const tkr_side side = axis == axis_of(s, TKR_ROWS) ? TKR_ROWS : TKR_COLUMNS;
    const tkr_rough_matrix factor = own->sides[side];
    tkr_slice_weights weights;
    TKR_TRY(find_weights(run, s, q, &weights));
    weights.accumulate = shift.data != NULL;
    if (weights.accumulate)
        TKR_TRY(tkr_rough_multiply(run, factor, shift, factor));
    TKR_TRY(own->slices.expand(run, &own->slices, side, own->sides[!side], &weights, factor));
    if (weights.core.data != q->data)
        tkr_give(run, weights.core.data);
    return orthonormalize(run, s, side, r);
}

static bool project_to(tkr_run *run, tkr_sweeper *s, bool exactly)
{
    state *own = s->state;
    s->partial = (tkr_array){.order = s->a->order};
    for (int axis = 0; axis < s->a->order; axis++)
        s->partial.shape[axis] = s->a->dims[s->modes[axis]];
    for (tkr_side side = TKR_ROWS; side <= TKR_COLUMNS; side++)
        s->partial.shape[axis_of(s, side)] = own->sides[side].cols;
    TKR_TRY(tkr_hold_array(run, &s->partial));
    return own->slices.project(run, &own->slices, own->sides, exactly, s->partial.data);
}

static bool project(tkr_run *run, tkr_sweeper *s)
{
    return project_to(run, s, false);
}

/* ---- The end ---- */

/* Applies the side's turn, and puts in its place what makes the factor orthonormal in full. */
static bool settle_side(tkr_run *run, tkr_sweeper *s, tkr_side side)
{
    tkr_rough_matrix *factor = &((state *)s->state)->sides[side];
    tkr_matrix *turn = &s->inner.factors[axis_of(s, side)];
    tkr_rough_matrix turned = {factor->rows, turn->cols, factor->stride, factor->data};
    if (tkr_rough_stride(run->kernels, turn->cols) < factor->stride)
        TKR_TRY(tkr_hold_rough(run, factor->rows, turn->cols, &turned));
    TKR_TRY(tkr_rough_multiply(run, *factor, *turn, turned));
    if (turned.data != factor->data)
        tkr_give(run, factor->data);
    *factor = turned;
    tkr_give(run, turn->data);
    TKR_TRY(tkr_hold_matrix(run, factor->cols, factor->cols, turn));
    return tkr_rough_correction(run, *factor, turn->data);
}

static bool measure_exactly(tkr_run *run, tkr_sweeper *s)
{
    tkr_replace_array(run, &s->partial, (tkr_array){0});
    tkr_replace_array(run, &s->inner.core, (tkr_array){0});
    for (tkr_side side = TKR_ROWS; side <= TKR_COLUMNS; side++)
        TKR_TRY(settle_side(run, s, side));
    TKR_TRY(project_to(run, s, true));
    tkr_operator partial = tkr_array_operator(&s->partial, 0);
    TKR_TRY(partial.project(run, &partial, s->inner.factors, &s->inner.core));
    tkr_replace_array(run, &s->partial, (tkr_array){0});
    return true;
}

static bool hand_over(tkr_run *run, tkr_sweeper *s, tkr_fit *fit)
{
    state *own = s->state;
    int axes[TKR_MAX_ORDER];
    *fit = (tkr_fit){.order = s->a->order, .core.order = s->a->order};
    for (int axis = 0; axis < fit->order; axis++) {
        const int mode = s->modes[axis];
        const tkr_matrix small = s->inner.factors[axis];
        axes[mode] = axis;
        fit->core.shape[mode] = small.cols;
        if (tkr_is_open(s, axis)) {
            fit->factors[mode] = small;
            s->inner.factors[axis].data = NULL;
            continue;
        }
        const tkr_rough_matrix factor = own->sides[axis - axis_of(s, TKR_ROWS)];
        TKR_TRY(tkr_hold_matrix(run, factor.rows, factor.cols, &fit->factors[mode]));
        TKR_TRY(tkr_rough_widen(run, factor, small, fit->factors[mode].data));
    }
    TKR_TRY(tkr_hold_array(run, &fit->core));
    tkr_permute(run, &s->inner.core, axes, fit->core.data);
    return tkr_fit_measure(run, s->a, fit);
}

static bool finish(tkr_run *run, tkr_sweeper *s, tkr_fit *fit)
{
    state *own = s->state;
    run->rounds = false;
    if (!s->is_spoiled)
        TKR_TRY(measure_exactly(run, s));
    /* Close the stack first: the factors in double precision need its memory. */
    TKR_TRY(own->slices.close(run, &own->slices));
    *fit = (tkr_fit){0};
    if (!s->is_spoiled)
        TKR_TRY(hand_over(run, s, fit));
    tkr_give(run, own->sides[TKR_ROWS].data);
    tkr_give(run, own->sides[TKR_COLUMNS].data);
    tkr_give(run, own);
    tkr_give_inner(run, s);
    return true;
}

bool tkr_open_rough_sweeper(tkr_run *run, tkr_operator *a, const int64_t *widths, const int *modes,
                            tkr_sweeper *s)
{
    static const tkr_sweeper_kind ROUGH = {start, step, project, tkr_measure_roughly, finish};
    state *own = tkr_hold(run, 1, sizeof *own);
    TKR_TRY(own);
    *own = (state){0};
    *s = (tkr_sweeper){&ROUGH, own, a, .noise = TKR_SINGLE_NOISE, .inner.order = a->order};
    s->open = (1U << (a->order - 2)) - 1;
    tkr_slicing slicing = {0};
    for (int axis = 0; axis < a->order; axis++) {
        s->modes[axis] = slicing.modes[axis] = modes[axis];
        s->widths[axis] = widths[modes[axis]];
    }
    for (tkr_side side = TKR_ROWS; side <= TKR_COLUMNS; side++)
        slicing.widths[side] = s->widths[axis_of(s, side)];
    return a->open_slices(run, a, &slicing, &own->slices);
}
