/* One sweep, for any kind of sweeper. Each axis takes a block Krylov step:
 *
 *     Q = orthonormal rows that span the steered G(n)
 *     U R = A(n) (the other factors) Q'
 *
 * Steering clears the entries of the leading rows of G(n) that belong to other modes' spare
 * columns. The leading columns of U then get the step of the narrow model, and so converge to its
 * optimum and not to the wide model's.
 */
#include "core/krylov/sweeper.h"

#include <cblas.h>
#include <math.h>
#include <string.h>

#include "core/krylov/sweep.h"
#include "core/layouts/dense/dense.h"

/* A step whose R has a diagonal entry under this share of its first cannot be inverted safely. */
#define LEAST_PIVOT 1e-5

/* The matrices of one step. Unfoldings have one fibre a row, so they are the transposes. */
typedef struct {
    tkr_matrix g;
    tkr_matrix q;
    tkr_matrix c; /* C = G(n) Q', which is U' times the product */
    tkr_matrix r;
} step;

/* Whether the fibre lies in the leading block in every axis but its own. */
static bool is_leading(const tkr_array *core, const int64_t *ranks, int axis, uint32_t fibre)
{
    for (int n = core->order - 1; n >= 0; n--) {
        if (n == axis)
            continue;
        if (fibre % (uint32_t)core->shape[n] >= ranks[n])
            return false;
        fibre /= (uint32_t)core->shape[n];
    }
    return true;
}

static bool find_directions(tkr_run *run, const tkr_array *core, int axis, const int64_t *ranks,
                            step *t)
{
    const int64_t width = core->shape[axis];
    TKR_TRY(tkr_take_matrix(run, width, width, &t->c));
    TKR_TRY(tkr_take_matrix(run, width, width, &t->r));
    TKR_TRY(tkr_unfold(run, core, axis, &t->q));
    if (!ranks) {
        TKR_TRY(tkr_orthonormalize(run, t->q, t->r.data));
        tkr_transpose(run, t->r, t->c.data);
        return true;
    }
    TKR_TRY(tkr_take_matrix(run, t->q.rows, width, &t->g));
    memcpy(t->g.data, t->q.data, t->q.rows * width * sizeof *t->g.data);
    for (int64_t fibre = 0; fibre < t->q.rows; fibre++) {
        if (!is_leading(core, ranks, axis, (uint32_t)fibre))
            memset(t->q.data + fibre * width, 0, ranks[axis] * sizeof *t->q.data);
    }
    TKR_TRY(tkr_orthonormalize(run, t->q, NULL));
    return tkr_inner(run, t->g, t->q, t->c.data);
}

static bool is_invertible(tkr_matrix r)
{
    for (int64_t i = 0; i < r.rows; i++) {
        if (!(fabs(r.data[i * r.cols + i]) > LEAST_PIVOT * fabs(r.data[0])))
            return false;
    }
    return true;
}

/* A core for the new factor, good enough to step another axis from. Along Q it is R Q. What
 * steering left out of Q is carried over by B = C R^-1, which is the old U' times the new:
 *
 *     G(n) = R Q + B' (G(n) - C Q)
 */
static bool update_core(tkr_run *run, const step *t, int axis, const tkr_array *core)
{
    const int width = (int)t->r.cols;
    tkr_matrix along;
    TKR_TRY(tkr_take_transposed(run, t->r, &along));
    const bool carries = t->g.data && is_invertible(t->r);
    if (carries) {
        tkr_matrix b;
        TKR_TRY(tkr_leading_columns(run, t->c, width, &b));
        cblas_dtrsm(CblasRowMajor, CblasRight, CblasUpper, CblasNoTrans, CblasNonUnit, width, width,
                    1, t->r.data, width, b.data, width);
        cblas_dgemm(CblasRowMajor, CblasTrans, CblasNoTrans, width, width, width, -1, t->c.data,
                    width, b.data, width, 1, along.data, width);
        TKR_TRY(tkr_multiply(run, t->g, b, t->g.data));
        tkr_give(run, b.data);
    }
    TKR_TRY(tkr_multiply(run, t->q, along, t->q.data));
    if (carries)
        tkr_add(t->q.data, t->g.data, t->q.rows * width);
    tkr_fold(run, t->q, axis, core);
    return true;
}

/* The product is U C and a correction. Taking a part of U C away lengthens the correction. */
static bool find_shift(tkr_run *run, const step *t, tkr_matrix turn, double relaxation,
                       tkr_matrix *shift)
{
    *shift = (tkr_matrix){0};
    if (relaxation == 1)
        return true;
    TKR_TRY(tkr_take_matrix(run, t->c.rows, t->c.cols, shift));
    if (turn.data)
        TKR_TRY(tkr_multiply(run, turn, t->c, shift->data));
    else
        memcpy(shift->data, t->c.data, t->c.rows * t->c.cols * sizeof *shift->data);
    cblas_dscal((int)(t->c.rows * t->c.cols), 1 / relaxation - 1, shift->data, 1);
    return true;
}

/* The core holds Q, and is spoiled. */
static bool step_closed(tkr_run *run, tkr_sweeper *s, int axis, double relaxation, const step *t)
{
    tkr_fit *inner = &s->inner;
    for (int n = 0; n < inner->order; n++) {
        if (n == axis || tkr_is_open(s, n) || !inner->factors[n].data)
            continue;
        tkr_array unturned;
        TKR_TRY(tkr_mode_extend(run, &inner->core, n, inner->factors[n], &unturned));
        tkr_replace_array(run, &inner->core, unturned);
    }
    tkr_matrix shift;
    TKR_TRY(find_shift(run, t, inner->factors[axis], relaxation, &shift));
    TKR_TRY(s->kind->step(run, s, axis, &inner->core, shift, t->r.data));
    cblas_dscal((int)(t->r.rows * t->r.cols), relaxation, t->r.data, 1);
    return true;
}

static bool step_open(tkr_run *run, tkr_sweeper *s, int axis, const step *t)
{
    tkr_operator partial = tkr_array_operator(&s->partial, 0);
    const tkr_matrix factor = s->inner.factors[axis];
    TKR_TRY(partial.expand(run, &partial, axis, s->inner.factors, &s->inner.core, factor.data));
    return tkr_orthonormalize(run, factor, t->r.data);
}

/* A factor that spans its mode, or more than the core can use, has nowhere to go. */
static bool can_step(const tkr_sweeper *s, int axis)
{
    const int64_t width = s->inner.core.shape[axis];
    if (s->is_spoiled || width == s->a->dims[s->modes[axis]])
        return false;
    return width <= tkr_fibre_count(&s->inner.core, axis);
}

static bool step_axis(tkr_run *run, tkr_sweeper *s, int axis, tkr_course course)
{
    const uint64_t mark = tkr_mark(run);
    step t = {0};
    TKR_TRY(find_directions(run, &s->inner.core, axis, course.ranks, &t));
    tkr_fold(run, t.q, axis, &s->inner.core);
    if (tkr_is_open(s, axis))
        TKR_TRY(step_open(run, s, axis, &t));
    else
        TKR_TRY(step_closed(run, s, axis, course.relaxation, &t));
    if (!s->is_spoiled)
        TKR_TRY(update_core(run, &t, axis, &s->inner.core));
    return tkr_release(run, mark);
}

/* With no factor to apply, the partial product itself becomes the core. */
static bool project_partial(tkr_run *run, tkr_sweeper *s)
{
    bool any_factor = false;
    for (int n = 0; n < s->inner.order; n++)
        any_factor |= s->inner.factors[n].data != NULL;
    tkr_replace_array(run, &s->inner.core, (tkr_array){0});
    if (!any_factor) {
        s->inner.core = s->partial;
        s->partial.data = NULL;
        return true;
    }
    tkr_operator partial = tkr_array_operator(&s->partial, 0);
    return partial.project(run, &partial, s->inner.factors, &s->inner.core);
}

static bool step_open_axes(tkr_run *run, tkr_sweeper *s, unsigned axes, tkr_course course)
{
    for (int axis = 0; axis < s->inner.order; axis++) {
        if ((axes & s->open) >> axis & 1 && can_step(s, axis))
            TKR_TRY(step_axis(run, s, axis, course));
    }
    return project_partial(run, s);
}

static bool sweep_open_axes(tkr_run *run, tkr_sweeper *s, unsigned axes, tkr_course course)
{
    const double before = s->repeats_open_steps ? tkr_array_squares(run, &s->inner.core) : 0;
    TKR_TRY(step_open_axes(run, s, axes, course));
    if (!s->repeats_open_steps)
        return true;
    if (fabs(tkr_array_squares(run, &s->inner.core) - before) <= TKR_SINGLE_NOISE * before)
        return true;
    return step_open_axes(run, s, axes, course);
}

bool tkr_sweep_axes(tkr_run *run, tkr_sweeper *s, unsigned axes, tkr_course course)
{
    tkr_replace_array(run, &s->partial, (tkr_array){0});
    for (int axis = 0; axis < s->inner.order; axis++) {
        if ((axes & ~s->open) >> axis & 1 && can_step(s, axis))
            TKR_TRY(step_axis(run, s, axis, course));
    }
    if (s->is_spoiled)
        return true;
    TKR_TRY(s->kind->project(run, s));
    return sweep_open_axes(run, s, axes, course);
}

bool tkr_start_sweeper(tkr_run *run, tkr_sweeper *s, const tkr_fit *given)
{
    TKR_TRY(s->kind->start(run, s, given));
    if (s->is_spoiled)
        return true;
    if (!s->partial.data)
        TKR_TRY(s->kind->project(run, s));
    tkr_operator partial = tkr_array_operator(&s->partial, 0);
    unsigned fresh = 0;
    for (int axis = 0; axis < s->inner.order; axis++) {
        const tkr_matrix known = given->factors[s->modes[axis]];
        if (!tkr_is_open(s, axis))
            continue;
        TKR_TRY(
            tkr_start_factor(run, &partial, axis, s->widths[axis], known, &s->inner.factors[axis]));
        if (s->inner.factors[axis].data && (!known.data || known.cols < s->widths[axis]))
            fresh |= 1U << axis;
    }
    TKR_TRY(project_partial(run, s));
    if (fresh == 0)
        return true;
    return sweep_open_axes(run, s, fresh, TKR_PLAIN_COURSE);
}

bool tkr_measure_roughly(tkr_run *run, tkr_sweeper *s)
{
    const double captured = tkr_array_squares(run, &s->inner.core);
    s->inner.residual = fmax(s->a->norm * s->a->norm - captured, s->noise * captured);
    return true;
}

void tkr_give_inner(tkr_run *run, tkr_sweeper *s)
{
    tkr_replace_array(run, &s->partial, (tkr_array){0});
    tkr_give_fit(run, &s->inner);
}
