/* The truncated loop of the maximal recursion (the end of section 4.2, and 5.2). For mode u,
 *
 *     U = the leading left singular vectors of A (V, W)
 *
 * which are found without forming those products. */
#include <string.h>

#include "core/krylov/eigen.h"
#include "core/krylov/recursion.h"

#define DOMINANT_CONVERGENCE 1e-6
enum { MAX_RESTARTS = 30 };

/* Adds what is new in the mode's former vectors, as far as there is room. */
static bool offer_again(tkr_run *run, tkr_recursion *r, int mode, tkr_vectors former)
{
    for (int64_t i = 0; i < former.rows && tkr_is_growing(r, mode); i++) {
        bool added = false;
        tkr_copy_vector(former, i, r->modes[mode].operand);
        TKR_TRY(tkr_recursion_offer(run, r, mode, 0, &added));
    }
    return true;
}

bool tkr_keep_dominant_subspace(tkr_run *run, tkr_recursion *r, int mode)
{
    tkr_growing_mode *m = &r->modes[mode];
    tkr_fit fit;
    tkr_eigenproblem problem = {.a = r->a,
                                .mode = mode,
                                .factors = fit.factors,
                                .rank = m->target,
                                .max_restarts = MAX_RESTARTS,
                                .convergence = DOMINANT_CONVERGENCE};
    TKR_TRY(tkr_recursion_factors(run, r, &fit));
    TKR_TRY(tkr_leading_subspace(run, &problem, &fit.factors[mode]));

    tkr_vectors former;
    TKR_TRY(tkr_take_matrix(run, m->basis.rows, m->basis.cols, &former));
    memcpy(former.data, m->basis.data, former.rows * former.cols * sizeof *former.data);
    tkr_transpose(run, fit.factors[mode], m->basis.data);
    m->basis.rows = problem.significant;
    tkr_give_fit(run, &fit);

    /* A basis never shrinks, and one that holds every product has room for its start too. */
    const bool holds_all = (double)problem.significant == tkr_combinations(r, mode);
    if (problem.significant <= former.rows || holds_all)
        TKR_TRY(offer_again(run, r, mode, former));
    tkr_give(run, former.data);

    /* The other modes' products were made from vectors that are gone. */
    for (int n = 0; n < r->a->order; n++)
        r->modes[n].used[mode] = 0;
    return true;
}
