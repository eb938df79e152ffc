/* Orthonormal factors of which some are shared or fixed. A group of modes with one factor U takes
 * the block Krylov step
 *
 *     U = orth(the sum over its modes of A(n) (the other factors) G(n)' + shift U K)
 *     K = the sum of their G(n) G(n)'
 *
 * U stands on both sides, so the step can overshoot. It is then taken back and shifted further.
 */
#include "core/fitting/subspaces.h"

#include <math.h>
#include <string.h>

#include "core/fitting/orthonormal.h"
#include "core/krylov/sweep.h"
#include "core/methods/method.h"
#include "core/model/transfer.h"
#include "core/solving/objective.h"

#define LARGEST_SHIFT 30.0
#define START_SHARE 0.5

bool tkr_run_auto(tkr_run *run, const tkr_problem *problem, tkr_operator *a, tkr_patience patience,
                  tkr_fit *fit)
{
    tkr_goal goal = {.a = a, .max_iterations = patience.sweeps, .convergence = patience.gain};
    memcpy(goal.compressed, problem->compressed, sizeof goal.compressed);
    memcpy(goal.ranks, problem->ranks, sizeof goal.ranks);
    tkr_make_feasible(TKR_AUTO, a->order, a->dims, goal.compressed, goal.ranks);
    *fit = (tkr_fit){0};
    if (run->options.warm_start)
        TKR_TRY(tkr_import_factors(run, a, goal.compressed, run->options.warm_start, fit));
    return tkr_auto(run, &goal, fit);
}

/* The leading directions of the group's factors, each column weighed by its singular value. */
static bool merge_factors(tkr_run *run, const tkr_fit *fit, unsigned group, tkr_matrix *merged)
{
    const tkr_matrix first = fit->factors[__builtin_ctz(group)];
    tkr_array all = {3, {__builtin_popcount(group), first.rows, first.cols}, NULL};
    TKR_TRY(tkr_take_array(run, &all));
    double *part = all.data;
    FOR_MODES_IN(n, group) {
        tkr_matrix vectors;
        double *values = NULL;
        TKR_TRY(tkr_mode_svd(run, &fit->core, n, &vectors, &values));
        tkr_scale_columns(vectors, values);
        TKR_TRY(tkr_multiply(run, fit->factors[n], vectors, part));
        part += first.rows * first.cols;
    }
    tkr_matrix vectors;
    double *values = NULL;
    TKR_TRY(tkr_mode_svd(run, &all, 1, &vectors, &values));
    return tkr_leading_columns(run, vectors, first.cols, merged);
}

static bool set_group(tkr_run *run, unsigned group, tkr_matrix factor, tkr_fit *fit)
{
    tkr_factored model = tkr_factored_of(fit);
    tkr_replace_matrix(run, &model.factors[__builtin_ctz(group)], factor);
    TKR_TRY(tkr_tie_factors(run, group, &model));
    memcpy(fit->factors, model.factors, sizeof fit->factors);
    return true;
}

static bool tie_start(tkr_run *run, tkr_operator *a, tkr_fit *fit)
{
    for (int n = 0; n < a->order; n++) {
        const uint64_t mark = tkr_mark(run);
        const unsigned group = tkr_mode_group(&run->options, a->order, n);
        tkr_matrix factor;
        if (!tkr_leads_group(group, n))
            continue;
        if (run->options.fixed_modes[n]) {
            TKR_TRY(tkr_import_rows(run, a, n, &run->options.warm_start->factors[n], &factor));
            TKR_TRY(tkr_orthonormalize(run, factor, NULL));
        } else if (group != 1U << n && fit->factors[n].cols < a->dims[n]) {
            TKR_TRY(merge_factors(run, fit, group, &factor));
        } else if (group != 1U << n) {
            factor = tkr_identity(a->dims[n]);
        } else {
            continue;
        }
        TKR_TRY(set_group(run, group, factor, fit));
        tkr_release(run, mark);
    }
    return tkr_fit_project(run, a, fit);
}

/* `pull` is the sum of the expansions, and `anchor` is U K. Both are scratch. */
static bool find_pull(tkr_run *run, tkr_operator *a, unsigned group, const tkr_fit *fit,
                      tkr_matrix *pull, tkr_matrix *anchor)
{
    const tkr_matrix factor = fit->factors[__builtin_ctz(group)];
    const int64_t size = factor.rows * factor.cols;
    tkr_matrix gram;
    *pull = (tkr_matrix){factor.rows, factor.cols, tkr_take_zeros(run, size, sizeof(double))};
    TKR_TRY(pull->data);
    TKR_TRY(tkr_take_matrix(run, factor.rows, factor.cols, anchor));
    FOR_MODES_IN(n, group) {
        TKR_TRY(a->expand(run, a, n, fit->factors, &fit->core, anchor->data));
        tkr_add(pull->data, anchor->data, size);
    }
    TKR_TRY(tkr_group_gram(run, &fit->core, group, &gram));
    return tkr_multiply(run, factor, gram, anchor->data);
}

static bool step_group(tkr_run *run, tkr_operator *a, unsigned group, double *shift, tkr_fit *fit)
{
    const uint64_t mark = tkr_mark(run);
    const double before = fit->residual + fit->error_floor * fit->error_floor * a->norm * a->norm;
    tkr_matrix pull, anchor;
    TKR_TRY(find_pull(run, a, group, fit, &pull, &anchor));
    for (;;) {
        tkr_matrix factor;
        TKR_TRY(tkr_hold_matrix(run, pull.rows, pull.cols, &factor));
        for (int64_t i = 0; i < pull.rows * pull.cols; i++)
            factor.data[i] = pull.data[i] + *shift * anchor.data[i];
        TKR_TRY(tkr_orthonormalize(run, factor, NULL));
        TKR_TRY(set_group(run, group, factor, fit));
        TKR_TRY(tkr_fit_project(run, a, fit));
        if (fit->residual <= before || *shift >= LARGEST_SHIFT)
            return tkr_release(run, mark);
        *shift = 2 * *shift + 1;
    }
}

static bool sweep(tkr_run *run, tkr_operator *a, double *shifts, tkr_fit *fit)
{
    for (int n = 0; n < a->order; n++) {
        const unsigned group = tkr_mode_group(&run->options, a->order, n);
        const bool whole = fit->factors[n].cols == a->dims[n];
        if (tkr_leads_group(group, n) && !whole && !run->options.fixed_modes[n])
            TKR_TRY(step_group(run, a, group, &shifts[n], fit));
    }
    return true;
}

static bool sweep_tied(tkr_run *run, tkr_operator *a, tkr_patience patience, tkr_fit *fit)
{
    tkr_forget_sweeps(run);
    TKR_TRY(tie_start(run, a, fit));
    double shifts[TKR_MAX_ORDER] = {0};
    while (!run->stats.converged && run->stats.iterations < patience.sweeps) {
        const double before = fit->residual;
        TKR_TRY(sweep(run, a, shifts, fit));
        run->stats.converged = tkr_has_converged(a, fit, before, patience.gain);
        TKR_TRY(tkr_fit_record(run, a, fit));
        TKR_TRY(tkr_report(run, "sweeping", 1 - pow(0.8, (double)++run->stats.iterations)));
    }
    return true;
}

bool tkr_fit_subspaces(tkr_run *run, const tkr_problem *problem, tkr_solution *solution)
{
    const tkr_method_info *usual = tkr_method_describe(TKR_AUTO);
    const tkr_patience patience =
        tkr_patience_of(run, (tkr_patience){usual->max_iterations, usual->convergence});
    const bool tied = tkr_has_tied_modes(&run->options);
    tkr_operator a;
    tkr_fit fit;
    TKR_TRY(tkr_data_operator(run, problem->data, problem->ranks, &a));
    tkr_begin_step(run, tied ? START_SHARE : 1, TKR_FIT_END);
    TKR_TRY(tkr_run_auto(run, problem, &a, patience, &fit));
    tkr_begin_stage(run, TKR_FIT_END);
    if (tied)
        TKR_TRY(sweep_tied(run, &a, patience, &fit));
    solution->model = tkr_factored_of(&fit);
    solution->kind = TKR_PROJECTION;
    solution->squared = fit.residual;
    solution->error_floor = fit.error_floor;
    return true;
}
