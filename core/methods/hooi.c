/* Higher-order orthogonal iteration, from the HOSVD. Each mode in turn takes
 *
 *     U = the leading left singular vectors of A (V, W)
 *
 * That product, dim x r^2 for order 3, is only ever applied. HOOI is the baseline that users know;
 * `auto` gets as far in far less time. */
#include <math.h>

#include "core/krylov/eigen.h"
#include "core/krylov/sweep.h"
#include "core/methods/method.h"

/* Each eigenproblem is solved roughly: the next sweep starts from its answer and corrects it. */
#define SUBSPACE_CONVERGENCE 1e-4
enum { MAX_RESTARTS = 8 };

/* For the progress: the share of the start, and how much of the rest each sweep leaves. */
#define START_SHARE 0.1
#define LEFT_BY_SWEEP 0.85

static bool update_factor(tkr_run *run, const tkr_goal *goal, int mode, const tkr_matrix *others,
                          tkr_fit *fit);
static bool start(tkr_run *run, const tkr_goal *goal, tkr_fit *fit);

bool tkr_hooi(tkr_run *run, const tkr_goal *goal, tkr_fit *fit)
{
    tkr_operator *a = goal->a;
    TKR_TRY(start(run, goal, fit));
    run->stats.converged = false;
    for (int sweep = 0; sweep < goal->max_iterations && !run->stats.converged; sweep++) {
        const double before = fit->residual;
        TKR_TRY(tkr_report(run, "sweeping", 1 - (1 - START_SHARE) * pow(LEFT_BY_SWEEP, sweep)));
        for (int n = 0; n < a->order; n++)
            TKR_TRY(update_factor(run, goal, n, fit->factors, fit));
        TKR_TRY(tkr_fit_project(run, a, fit));
        TKR_TRY(tkr_fit_record(run, a, fit));
        run->stats.iterations++;
        run->stats.converged = tkr_has_converged(a, fit, before, goal->convergence);
    }
    return true;
}

/* The leading vectors of A times `others`, or of A itself, as in the HOSVD, if that is NULL. */
static bool update_factor(tkr_run *run, const tkr_goal *goal, int mode, const tkr_matrix *others,
                          tkr_fit *fit)
{
    tkr_eigenproblem problem = {.a = goal->a,
                                .mode = mode,
                                .factors = others,
                                .rank = goal->ranks[mode],
                                .max_restarts = MAX_RESTARTS,
                                .convergence = SUBSPACE_CONVERGENCE};
    if (!goal->compressed[mode])
        return true;
    return tkr_leading_subspace(run, &problem, &fit->factors[mode]);
}

static bool start(tkr_run *run, const tkr_goal *goal, tkr_fit *fit)
{
    if (fit->order == 0)
        *fit = tkr_identity_fit(goal->a);
    for (int n = 0; n < fit->order; n++) {
        const tkr_matrix given = fit->factors[n];
        if (given.data && given.cols == goal->ranks[n])
            continue;
        TKR_TRY(tkr_report(run, "starting", START_SHARE * n / fit->order));
        TKR_TRY(update_factor(run, goal, n, NULL, fit));
    }
    TKR_TRY(tkr_fit_project(run, goal->a, fit));
    return tkr_fit_record(run, goal->a, fit);
}
