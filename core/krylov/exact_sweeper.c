/* The sweeper whose factors are doubles, on the operator's own products. Its axes are the modes.
 * Given a `noise`, a dense tensor's products are rounded until the last projection. */
#include <string.h>

#include "core/krylov/sweep.h"
#include "core/krylov/sweeper.h"

/* For the progress: the share of the start. */
#define START_SHARE 0.2
/* A partial product holds the tensor if it lacks at most this share of the squared norm. */
#define ROUNDING_LEFT 1e-13

/* The state is the tall factors, by mode. An open mode has the identity. */
static tkr_matrix *tall_factors(const tkr_sweeper *s)
{
    return s->state;
}

/* The model without the closed modes' turns. It borrows its arrays. */
static tkr_fit unturned_model(const tkr_sweeper *s)
{
    tkr_fit model = s->inner;
    for (int n = 0; n < model.order; n++) {
        if (!tkr_is_open(s, n))
            model.factors[n] = tall_factors(s)[n];
    }
    return model;
}

static bool project(tkr_run *run, tkr_sweeper *s)
{
    s->is_measured = false;
    return s->a->project(run, s->a, tall_factors(s), &s->partial);
}

/* With `seems_exact`, factors may come from samples. */
static bool start_tall_factors(tkr_run *run, tkr_sweeper *s, const tkr_fit *given,
                               bool *seems_exact)
{
    for (int n = 0; n < s->a->order; n++) {
        if (tkr_is_open(s, n))
            continue;
        tkr_matrix *factor = &tall_factors(s)[n];
        tkr_give(run, factor->data);
        TKR_TRY(tkr_report(run, "starting", START_SHARE * n / s->a->order));
        if (!seems_exact || given->factors[n].data) {
            TKR_TRY(tkr_start_factor(run, s->a, n, s->widths[n], given->factors[n], factor));
            continue;
        }
        bool holds_sample = false;
        TKR_TRY(tkr_guess_factor(run, s->a, n, s->widths[n], factor, &holds_sample));
        *seems_exact |= holds_sample;
    }
    return true;
}

/* Factors that hold all of a sample are kept only if they hold all of the tensor. */
static bool check_guess(tkr_run *run, tkr_sweeper *s, const tkr_fit *given)
{
    run->rounds = false;
    TKR_TRY(project(run, s));
    if (tkr_array_squares(run, &s->partial) >= (1 - ROUNDING_LEFT) * s->a->norm * s->a->norm)
        return true;
    tkr_replace_array(run, &s->partial, (tkr_array){0});
    run->rounds = s->noise > 0;
    return start_tall_factors(run, s, given, NULL);
}

static bool start(tkr_run *run, tkr_sweeper *s, const tkr_fit *given)
{
    bool seems_exact = false;
    run->rounds = s->noise > 0;
    TKR_TRY(start_tall_factors(run, s, given, &seems_exact));
    if (seems_exact)
        TKR_TRY(check_guess(run, s, given));
    if (!run->rounds)
        s->noise = 0;
    return true;
}

static bool step(tkr_run *run, tkr_sweeper *s, int axis, const tkr_array *q, tkr_matrix shift,
                 double *r)
{
    const tkr_fit model = unturned_model(s);
    const tkr_matrix factor = model.factors[axis];
    tkr_matrix shifted = {0};
    if (shift.data) {
        TKR_TRY(tkr_take_matrix(run, factor.rows, factor.cols, &shifted));
        TKR_TRY(tkr_multiply(run, factor, shift, shifted.data));
    }
    TKR_TRY(s->a->expand(run, s->a, axis, model.factors, q, factor.data));
    tkr_add(factor.data, shifted.data, shifted.rows * shifted.cols);
    tkr_give(run, shifted.data);
    tkr_replace_matrix(run, &s->inner.factors[axis], tkr_identity(factor.cols));
    return tkr_orthonormalize(run, factor, r);
}

static bool measure(tkr_run *run, tkr_sweeper *s)
{
    if (s->noise > 0)
        return tkr_measure_roughly(run, s);
    /* Free the partial product: the error pass needs its memory. */
    tkr_replace_array(run, &s->partial, (tkr_array){0});
    tkr_fit model = unturned_model(s);
    TKR_TRY(tkr_fit_measure(run, s->a, &model));
    s->inner.residual = model.residual;
    s->inner.error_floor = model.error_floor;
    s->is_measured = true;
    return true;
}

static bool finish(tkr_run *run, tkr_sweeper *s, tkr_fit *fit)
{
    for (int n = 0; n < s->inner.order; n++) {
        const tkr_matrix turn = s->inner.factors[n];
        if (tkr_is_open(s, n) || !turn.data)
            continue;
        TKR_TRY(tkr_rotate_factor(run, &tall_factors(s)[n], turn));
        tkr_replace_matrix(run, &s->inner.factors[n], tkr_identity(turn.cols));
    }
    *fit = unturned_model(s);
    s->inner = (tkr_fit){0};
    tkr_give_inner(run, s);
    tkr_give(run, s->state);
    run->rounds = false;
    if (s->noise > 0)
        return tkr_fit_project(run, s->a, fit);
    if (s->is_measured)
        return true;
    return tkr_fit_measure(run, s->a, fit);
}

bool tkr_open_exact_sweeper(tkr_run *run, tkr_operator *a, const int64_t *widths, unsigned open,
                            tkr_sweeper *s)
{
    static const tkr_sweeper_kind EXACT = {start, step, project, measure, finish};
    tkr_matrix *tall = tkr_hold(run, a->order, sizeof *tall);
    TKR_TRY(tall);
    *s = (tkr_sweeper){&EXACT, tall, a, .open = open, .inner.order = a->order};
    for (int n = 0; n < a->order; n++) {
        s->modes[n] = n;
        s->widths[n] = widths[n];
        s->inner.factors[n] = tkr_identity(widths[n]);
        tall[n] = tkr_identity(a->dims[n]);
    }
    return true;
}

void tkr_resume_exact_sweeper(tkr_sweeper *s, tkr_fit *fit)
{
    s->inner = *fit;
    for (int n = 0; n < fit->order; n++) {
        if (tkr_is_open(s, n))
            continue;
        tall_factors(s)[n] = fit->factors[n];
        s->inner.factors[n] = tkr_identity(fit->factors[n].cols);
    }
    *fit = (tkr_fit){0};
}
