#include "core/krylov/sweep.h"
#include "core/layouts/dense/dense.h"

#include <math.h>

/* Sweeps over a core stop at this gain, or after about this many multiply-adds. */
#define CORE_CONVERGENCE 1e-13
#define CORE_WORK 2e6
enum { MIN_CORE_SWEEPS = 1, MAX_CORE_SWEEPS = 200 };

/* With G(n) = L Q for orthonormal rows Q, the least-squares model is Y Q for Y = A(n) (...) Q'.
 * Going through Q keeps the core's small singular values from being squared. */
bool tkr_step_factor(tkr_run *run, tkr_operator *a, int mode, tkr_fit *fit)
{
    const tkr_matrix factor = fit->factors[mode];
    if (!factor.data || factor.cols == factor.rows ||
        factor.cols > tkr_fibre_count(&fit->core, mode))
        return true;
    const uint64_t mark = tkr_mark(run);
    tkr_matrix fibres, r;
    TKR_TRY(tkr_unfold(run, &fit->core, mode, &fibres) && tkr_orthonormalize(run, fibres, NULL));
    tkr_fold(run, fibres, mode, &fit->core);
    TKR_TRY(a->expand(run, a, mode, fit->factors, &fit->core, factor.data));
    TKR_TRY(tkr_take_matrix(run, factor.cols, factor.cols, &r));
    TKR_TRY(tkr_orthonormalize(run, factor, r.data));
    tkr_array core;
    TKR_TRY(tkr_mode_extend(run, &fit->core, mode, r, &core));
    tkr_replace_array(run, &fit->core, core);
    return tkr_release(run, mark);
}

bool tkr_has_converged(const tkr_operator *a, const tkr_fit *fit, double before, double convergence)
{
    const double total = a->norm * a->norm;
    const double noise = fit->error_floor * fit->error_floor * total;
    const double scale = fmin(fit->residual, total - fit->residual);
    return before - fit->residual <= fmax(convergence * scale, noise);
}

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

bool tkr_truncation_loss(tkr_run *run, const int64_t *ranks, const tkr_fit *fit, double *loss)
{
    tkr_operator g = core_operator(run, fit);
    tkr_fit small;
    TKR_TRY(start_truncation(run, &g, ranks, &small));
    *loss = small.residual;
    tkr_give_fit(run, &small);
    return true;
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
    TKR_TRY(start_truncation(run, &g, ranks, &small) && improve_truncation(run, &g, &small));
    for (int n = 0; n < fit->order; n++)
        TKR_TRY(!small.factors[n].data || tkr_fit_rotate(run, fit, n, small.factors[n]));
    fit->residual += small.residual;
    fit->error_floor = fmax(fit->error_floor, small.error_floor);
    tkr_give_fit(run, &small);
    return true;
}
