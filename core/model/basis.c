/* The HOSVD basis of a fit: the same model, with an all-orthogonal core. */
#include "core/model/fit.h"

/* A singular value under this share of the largest is rounding. */
#define NUMERICAL_ZERO 1e-14

static bool turn_mode(tkr_run *run, tkr_fit *fit, int mode)
{
    const uint64_t mark = tkr_mark(run);
    tkr_matrix vectors, kept;
    double *values = NULL;
    TKR_TRY(tkr_mode_svd(run, &fit->core, mode, &vectors, &values));
    int64_t rank = vectors.cols;
    for (; rank > 1 && values[rank - 1] <= NUMERICAL_ZERO * values[0]; rank--)
        fit->residual += values[rank - 1] * values[rank - 1];
    TKR_TRY(tkr_leading_columns(run, vectors, rank, &kept));
    TKR_TRY(tkr_fit_rotate(run, fit, mode, kept));
    tkr_give(run, kept.data);
    return tkr_release(run, mark);
}

/* Turning a mode leaves the other modes' singular vectors as they were, and so, to rounding, does
 * dropping what has no weight. But it can leave an earlier mode with more columns than the rest of
 * the core has entries, so go round until nothing is dropped. */
bool tkr_fit_to_hosvd(tkr_run *run, const bool *compressed, tkr_fit *fit)
{
    int64_t size = 0;
    do {
        size = tkr_array_size(&fit->core);
        for (int n = 0; n < fit->order; n++) {
            if (compressed[n])
                TKR_TRY(turn_mode(run, fit, n));
        }
    } while (tkr_array_size(&fit->core) < size);
    return true;
}
