/* Lowers a fit's ranks through its core: a sequentially truncated HOSVD, then sweeps. */
#include <math.h>

#include "core/krylov/sweep.h"
#include "core/layouts/dense/dense.h"

/* Sweeps over a core stop at this gain, or after about this many multiply-adds. */
#define CORE_CONVERGENCE 1e-13
#define CORE_WORK 2e6
enum { MIN_CORE_SWEEPS = 1, MAX_CORE_SWEEPS = 200 };

/* The sequentially truncated HOSVD of the array behind `g`. */
static bool start_truncation(tkr_run *run, tkr_operator *g, const int64_t *ranks, tkr_fit *small)
{
    *small = tkr_identity_fit(g);
    TKR_TRY(g->project(run, g, small->factors, &small->core));
    for (int n = 0; n < g->order; n++) {
        if (ranks[n] >= g->dims[n])
            continue;
        const uint64_t mark = tkr_mark(run);
        tkr_matrix vectors, kept;
        double *values = NULL;
        TKR_TRY(tkr_mode_svd(run, &small->core, n, &vectors, &values));
        TKR_TRY(tkr_leading_columns(run, vectors, tkr_min(ranks[n], vectors.cols), &kept));
        TKR_TRY(tkr_fit_rotate(run, small, n, kept));
        tkr_give(run, kept.data);
        tkr_release(run, mark);
    }
    return tkr_fit_measure(run, g, small);
}

static bool improve_truncation(tkr_run *run, tkr_operator *g, tkr_fit *small)
{
    double work = 0;
    for (int n = 0; n < g->order; n++)
        work += small->factors[n].data ? g->entries * (double)small->factors[n].cols : 0;
    const double sweeps = fmin(fmax(CORE_WORK / work, MIN_CORE_SWEEPS), MAX_CORE_SWEEPS);
    for (int sweep = 0; sweep < sweeps; sweep++) {
        const double before = small->residual;
        for (int n = 0; n < g->order; n++)
            TKR_TRY(tkr_step_factor(run, g, n, small));
        TKR_TRY(tkr_fit_project(run, g, small));
        if (tkr_has_converged(g, small, before, CORE_CONVERGENCE))
            break;
    }
    return true;
}

static tkr_operator core_operator(tkr_run *run, const tkr_fit *fit)
{
    const double squared = tkr_array_squares(run, &fit->core);
    return tkr_array_operator(&fit->core, sqrt(squared));
}

bool tkr_fit_truncate(tkr_run *run, const int64_t *ranks, tkr_fit *fit)
{
    bool wider = false;
    for (int n = 0; n < fit->order; n++)
        wider |= fit->factors[n].cols > ranks[n];
    if (!wider)
        return true;
    tkr_operator g = core_operator(run, fit);
    tkr_fit small;
    TKR_TRY(start_truncation(run, &g, ranks, &small));
    TKR_TRY(improve_truncation(run, &g, &small));
    for (int n = 0; n < fit->order; n++) {
        if (small.factors[n].data)
            TKR_TRY(tkr_fit_rotate(run, fit, n, small.factors[n]));
    }
    fit->residual += small.residual;
    fit->error_floor = fmax(fit->error_floor, small.error_floor);
    tkr_give_fit(run, &small);
    return true;
}
