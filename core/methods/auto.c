/* Restarted block Krylov: the default, for the best approximation in the least time.
 *
 *   1. Start each factor as A(n) A(n)' X for a random X a few columns wider than the rank.
 *   2. Sweep over the modes with block Krylov steps until the model at the ranks gains little.
 *   3. Truncate to the ranks, and sweep until it converges.
 *
 * A warm start that one sweep hardly improves has found its optimum already, and goes on from 3.
 * The spare columns and the Gram step find better local optima than HOOI does from a random start.
 * A sweep over a sparse tensor of order 3 reads it three times, each for about entries x r +
 * fibres x r^2 operations; a dense tensor is read twice, for entries x r. Memory is the factors.
 */
#include <math.h>
#include <string.h>

#include "core/krylov/sweep.h"
#include "core/layouts/dense/dense.h"
#include "core/methods/auto_plan.h"
#include "core/model/rows.h"

/* The spare columns go once a sweep gains less than this many times `convergence`. */
#define WIDE_CONVERGENCE 30.0

/* A warm start that captures no more than rounding is stuck, not converged. */
#define LEAST_CAPTURED 1e-12

enum { MAX_WIDE_SWEEPS = 10 };

/* For the progress: the share of the start, and how much of the rest each sweep leaves. */
#define START_SHARE 0.2
#define LEFT_BY_SWEEP 0.75

/* The tensor projected in every mode but the open ones. */
typedef struct {
    unsigned open;
    tkr_array array; /* held, or without data where it would be of no use */
} partial;

static bool given_model(tkr_run *run, const tkr_goal *goal, const tkr_fit *given, tkr_fit *model);
static bool refresh(tkr_run *run, const tkr_goal *goal, tkr_fit *given, bool *is_close);
static bool start(tkr_run *run, const tkr_goal *goal, partial *p, tkr_fit *fit);
static bool sweep_wide(tkr_run *run, const tkr_goal *goal, partial *p, tkr_fit *fit, int *sweeps);
static bool narrow(tkr_run *run, const tkr_goal *goal, const partial *p, tkr_fit *fit);
static bool sweep_to_convergence(tkr_run *run, const tkr_goal *goal, tkr_fit *fit, int sweeps);

bool tkr_auto(tkr_run *run, const tkr_goal *goal, tkr_fit *fit)
{
    tkr_fit given = {0};
    if (fit->order == 0)
        *fit = tkr_identity_fit(goal->a);
    else
        TKR_TRY(given_model(run, goal, fit, &given));
    /* A search for a tolerance, or a limit of one sweep, leaves no room for a sweep to find out. */
    const bool refreshes = given.order > 0 && run->options.warm_start && !run->options.refine &&
                           run->options.tolerance == 0 && goal->max_iterations > 1;
    bool is_close = false;
    if (refreshes)
        TKR_TRY(refresh(run, goal, &given, &is_close));
    if (is_close) {
        tkr_give_fit(run, fit);
        *fit = given;
        if (run->stats.converged)
            return true;
        return sweep_to_convergence(run, goal, fit, 1);
    }
    int sweeps = refreshes;
    partial p;
    /* 1. Start wide. */
    TKR_TRY(start(run, goal, &p, fit));
    /* 2. Sweep with the spare columns. */
    TKR_TRY(sweep_wide(run, goal, &p, fit, &sweeps));
    /* 3. Truncate, and sweep at the ranks. */
    TKR_TRY(narrow(run, goal, &p, fit));
    tkr_give(run, p.array.data);
    /* The wide sweeps may have left a good start for a poorer optimum. */
    if (given.order > 0 && given.residual < fit->residual) {
        tkr_give_fit(run, fit);
        *fit = given;
    } else {
        tkr_give_fit(run, &given);
    }
    return sweep_to_convergence(run, goal, fit, sweeps);
}

static bool is_open(unsigned open, int mode)
{
    return open >> mode & 1;
}

/* The fit as one of the partial product, in which the closed modes are whole. The result borrows
 * the fit's arrays. */
static tkr_fit fit_of_partial(const partial *p, const tkr_fit *fit)
{
    tkr_fit inner = {.order = fit->order, .core = fit->core};
    for (int n = 0; n < fit->order; n++)
        inner.factors[n] = is_open(p->open, n) ? fit->factors[n] : tkr_identity(p->array.shape[n]);
    return inner;
}

static bool project_again(tkr_run *run, tkr_operator *b, tkr_fit *inner)
{
    tkr_give(run, inner->core.data);
    return b->project(run, b, inner->factors, &inner->core);
}

static bool sweep_partial(tkr_run *run, tkr_operator *b, tkr_fit *inner)
{
    for (int n = 0; n < b->order; n++)
        TKR_TRY(tkr_step_factor(run, b, n, inner));
    return project_again(run, b, inner);
}

/* Reads the tensor once, steps the open modes on the result, and sets the core. With
 * `start_widths`, the open modes are started first. */
static bool step_open_modes(tkr_run *run, tkr_operator *a, const int64_t *start_widths, partial *p,
                            tkr_fit *fit)
{
    tkr_matrix closed[TKR_MAX_ORDER];
    bool any_to_step = false;
    for (int n = 0; n < a->order; n++) {
        closed[n] = is_open(p->open, n) ? tkr_identity(a->dims[n]) : fit->factors[n];
        any_to_step |= is_open(p->open, n) && (start_widths || fit->factors[n].data);
    }
    if (!any_to_step)
        return tkr_fit_project(run, a, fit);

    TKR_TRY(a->project(run, a, closed, &p->array));
    tkr_operator b = tkr_array_operator(&p->array, 0);
    for (int n = 0; start_widths && n < a->order; n++) {
        if (is_open(p->open, n))
            TKR_TRY(tkr_start_factor(run, &b, n, start_widths[n], &fit->factors[n]));
    }
    tkr_fit inner = fit_of_partial(p, fit);
    if (start_widths)
        TKR_TRY(project_again(run, &b, &inner));
    TKR_TRY(sweep_partial(run, &b, &inner));
    fit->core = inner.core;
    /* Free the partial product: the error pass needs its memory. */
    if (tkr_fit_is_measured_directly(run, a, fit))
        tkr_replace_array(run, &p->array, (tkr_array){0});
    return tkr_fit_measure(run, a, fit);
}

static bool start(tkr_run *run, const tkr_goal *goal, partial *p, tkr_fit *fit)
{
    tkr_operator *a = goal->a;
    int64_t widths[TKR_MAX_ORDER];
    memcpy(widths, goal->ranks, sizeof widths);
    tkr_auto_widths(a->order, a->dims, widths);
    tkr_make_feasible(TKR_AUTO, a->order, a->dims, goal->compressed, widths);
    *p = (partial){.open = tkr_open_modes(a, widths)};
    for (int n = 0; n < a->order; n++) {
        if (!is_open(p->open, n)) {
            TKR_TRY(tkr_report(run, "starting", START_SHARE * n / a->order));
            TKR_TRY(tkr_start_factor(run, a, n, widths[n], &fit->factors[n]));
        }
    }
    return step_open_modes(run, a, widths, p, fit);
}

static bool sweep(tkr_run *run, tkr_operator *a, partial *p, tkr_fit *fit)
{
    const tkr_array widths = tkr_core_shape(a->order, fit->factors);
    tkr_give(run, p->array.data);
    *p = (partial){.open = tkr_open_modes(a, widths.shape)};
    for (int n = 0; n < a->order; n++) {
        if (!is_open(p->open, n))
            TKR_TRY(tkr_step_factor(run, a, n, fit));
    }
    run->stats.iterations++;
    return step_open_modes(run, a, NULL, p, fit);
}

static bool is_exact(const tkr_operator *a, const tkr_fit *fit)
{
    return tkr_fit_error(a, fit) <= fit->error_floor;
}

/* Nobody knows how many sweeps there will be, so each takes a share of what is left. */
static bool report(tkr_run *run, const tkr_operator *a, const tkr_fit *fit, int sweeps)
{
    TKR_TRY(tkr_fit_record(run, a, fit));
    return tkr_report(run, "sweeping", 1 - pow(LEFT_BY_SWEEP, sweeps + 1));
}

/* Judges and reports the wide fit by what is left of it at the ranks. */
static bool sweep_wide(tkr_run *run, const tkr_goal *goal, partial *p, tkr_fit *fit, int *sweeps)
{
    const int most = (int)tkr_min(MAX_WIDE_SWEEPS, goal->max_iterations / 2);
    double before = INFINITY;
    for (;; ++*sweeps) {
        double loss = 0;
        TKR_TRY(tkr_truncation_loss(run, goal->ranks, fit, &loss));
        const tkr_fit truncated = {.residual = fit->residual + loss,
                                   .error_floor = fit->error_floor};
        TKR_TRY(report(run, goal->a, &truncated, *sweeps));
        if (*sweeps >= most || is_exact(goal->a, fit) ||
            tkr_has_converged(goal->a, &truncated, before, WIDE_CONVERGENCE * goal->convergence))
            return true;
        before = truncated.residual;
        TKR_TRY(sweep(run, goal->a, p, fit));
    }
}

/* The partial product holds more than the core does, so a sweep on it makes up much of what
 * dropping the spare columns loses, without reading the tensor. */
static bool narrow(tkr_run *run, const tkr_goal *goal, const partial *p, tkr_fit *fit)
{
    if (!p->array.data || is_exact(goal->a, fit))
        return tkr_fit_truncate(run, goal->ranks, fit);
    tkr_operator b = tkr_array_operator(&p->array, 0);
    tkr_fit inner = fit_of_partial(p, fit);
    TKR_TRY(tkr_fit_truncate(run, goal->ranks, &inner));
    TKR_TRY(sweep_partial(run, &b, &inner));
    fit->core = inner.core;
    for (int n = 0; n < fit->order; n++) {
        if (is_open(p->open, n)) {
            fit->factors[n] = inner.factors[n];
        } else if (inner.factors[n].data) {
            TKR_TRY(tkr_rotate_factor(run, &fit->factors[n], inner.factors[n]));
            tkr_give(run, inner.factors[n].data);
        }
    }
    return tkr_fit_measure(run, goal->a, fit);
}

static bool sweep_to_convergence(tkr_run *run, const tkr_goal *goal, tkr_fit *fit, int sweeps)
{
    partial p = {0};
    run->stats.converged = is_exact(goal->a, fit);
    while (!run->stats.converged && sweeps < goal->max_iterations) {
        const double before = fit->residual;
        TKR_TRY(sweep(run, goal->a, &p, fit));
        sweeps++;
        TKR_TRY(report(run, goal->a, fit, sweeps));
        run->stats.converged = tkr_has_converged(goal->a, fit, before, goal->convergence);
    }
    tkr_give(run, p.array.data);
    return true;
}

/* The model at the goal's ranks that the given factors hold, if they hold one. */
static bool given_model(tkr_run *run, const tkr_goal *goal, const tkr_fit *given, tkr_fit *model)
{
    *model = (tkr_fit){0};
    for (int n = 0; n < given->order; n++) {
        const tkr_matrix factor = given->factors[n];
        if (factor.data ? factor.cols < goal->ranks[n] : factor.cols > goal->ranks[n])
            return true;
    }
    *model = tkr_identity_fit(goal->a);
    for (int n = 0; n < given->order; n++) {
        if (given->factors[n].data)
            TKR_TRY(
                tkr_leading_columns(run, given->factors[n], goal->ranks[n], &model->factors[n]));
    }
    return tkr_fit_project(run, goal->a, model);
}

/* Gives rows to the indices that the warm start did not know, and sweeps once at the ranks. */
static bool refresh(tkr_run *run, const tkr_goal *goal, tkr_fit *given, bool *is_close)
{
    tkr_operator *a = goal->a;
    for (int n = 0; n < a->order; n++) {
        if (!tkr_has_blank_row(given->factors[n]))
            continue;
        TKR_TRY(tkr_step_factor(run, a, n, given));
        TKR_TRY(tkr_fit_project(run, a, given));
    }
    const double before = given->residual;
    partial p = {0};
    TKR_TRY(sweep(run, a, &p, given));
    tkr_give(run, p.array.data);
    *is_close = tkr_has_converged(a, given, before, WIDE_CONVERGENCE * goal->convergence) &&
                given->residual < a->norm * a->norm * (1 - LEAST_CAPTURED);
    if (!*is_close)
        return true;
    run->stats.converged = tkr_has_converged(a, given, before, goal->convergence);
    return report(run, a, given, 1);
}
