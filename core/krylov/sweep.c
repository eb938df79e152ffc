#include "core/krylov/sweep.h"

#include <math.h>

/* The step goes through Q, which keeps the core's small singular values from being squared:
 *
 *     G(n) = L Q                            orthonormal rows in Q
 *     U R = A(n) (the other factors) Q'
 *     G(n) = R Q
 */
bool tkr_step_factor(tkr_run *run, tkr_operator *a, int mode, tkr_fit *fit)
{
    const tkr_matrix factor = fit->factors[mode];
    if (!factor.data || factor.cols == factor.rows ||
        factor.cols > tkr_fibre_count(&fit->core, mode))
        return true;
    const uint64_t mark = tkr_mark(run);
    tkr_matrix fibres, r;
    TKR_TRY(tkr_unfold(run, &fit->core, mode, &fibres));
    TKR_TRY(tkr_orthonormalize(run, fibres, NULL));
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
