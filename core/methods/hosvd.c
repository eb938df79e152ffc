/* The truncated HOSVD (the remark in section 4.5): each factor is the leading left singular vectors
 * of the tensor's own unfolding. Its error is within the square root of the order of the best, and
 * it does not depend on the start. Convergence takes tens of block products for each mode. */
#include "core/krylov/eigen.h"
#include "core/methods/method.h"

/* The eigenproblems' share of the progress. Projecting the core is the rest. */
#define SUBSPACE_SHARE 0.9

bool tkr_hosvd(tkr_run *run, const tkr_goal *goal, tkr_fit *fit)
{
    tkr_operator *a = goal->a;
    if (fit->order == 0)
        *fit = tkr_identity_fit(a);
    run->stats.converged = true;
    for (int n = 0; n < a->order; n++) {
        if (!goal->compressed[n])
            continue;
        tkr_eigenproblem problem = {.a = a,
                                    .mode = n,
                                    .rank = goal->ranks[n],
                                    .max_restarts = goal->max_iterations,
                                    .convergence = goal->convergence};
        TKR_TRY(tkr_report(run, "iterating", SUBSPACE_SHARE * n / a->order));
        TKR_TRY(tkr_leading_subspace(run, &problem, &fit->factors[n]));
        run->stats.iterations += problem.restarts;
        run->stats.converged &= problem.converged;
    }
    TKR_TRY(tkr_fit_project(run, a, fit));
    return tkr_fit_record(run, a, fit);
}
