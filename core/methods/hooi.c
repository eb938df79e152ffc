/* Higher-order orthogonal iteration, from the HOSVD: each factor in turn becomes the leading left
 * singular vectors of the tensor times the other factors. That product, dim x r^2 for order 3, is
 * only ever applied. It is the baseline that users know; `auto` gets as far in far less time. */
#include <math.h>

#include "core/krylov/eigen.h"
#include "core/krylov/sweep.h"
#include "core/methods/method.h"

/* The sweeps correct what these leave, and each starts from the last. */
#define SUBSPACE_CONVERGENCE 1e-4
enum { MAX_RESTARTS = 8 };

/* `others` is NULL for the HOSVD. */
static bool update_factor(tkr_run *run, const tkr_goal *goal, int mode, const tkr_matrix *others,
                          tkr_fit *fit)
{
    tkr_eigenproblem problem = {.a = goal->a,
                                .mode = mode,
                                .factors = others,
                                .rank = goal->ranks[mode],
                                .max_restarts = MAX_RESTARTS,
                                .convergence = SUBSPACE_CONVERGENCE};
    return !goal->compressed[mode] || tkr_leading_subspace(run, &problem, &fit->factors[mode]);
}

static bool start(tkr_run *run, const tkr_goal *goal, tkr_fit *fit)
{
    if (fit->order == 0)
        *fit = tkr_identity_fit(goal->a);
    for (int n = 0; n < fit->order; n++) {
        const tkr_matrix given = fit->factors[n];
        TKR_TRY((given.data && given.cols == goal->ranks[n]) ||
                (tkr_report(run, "starting", 0.1 * n / fit->order) &&
                 update_factor(run, goal, n, NULL, fit)));
    }
    return tkr_fit_project(run, goal->a, fit) && tkr_fit_record(run, goal->a, fit);
}

bool tkr_hooi(tkr_run *run, const tkr_goal *goal, tkr_fit *fit)
{
    tkr_operator *a = goal->a;
    TKR_TRY(start(run, goal, fit));
    run->stats.converged = false;
    for (int sweep = 0; sweep < goal->max_iterations && !run->stats.converged; sweep++) {
        const double before = fit->residual;
        TKR_TRY(tkr_report(run, "sweeping", 1 - 0.9 * pow(0.85, sweep)));
        for (int n = 0; n < a->order; n++)
            TKR_TRY(update_factor(run, goal, n, fit->factors, fit));
        TKR_TRY(tkr_fit_project(run, a, fit) && tkr_fit_record(run, a, fit));
        run->stats.iterations++;
        run->stats.converged = tkr_has_converged(a, fit, before, goal->convergence);
    }
    return true;
}
