/* Turns a finished recursion into a fit: its factors, core, coefficients and history. */
#include <math.h>

#include "core/krylov/recursion.h"

bool tkr_recursion_factors(tkr_run *run, const tkr_recursion *r, tkr_fit *fit)
{
    *fit = (tkr_fit){.order = r->a->order};
    for (int n = 0; n < fit->order; n++)
        TKR_TRY(tkr_vectors_to_factor(run, r->modes[n].basis, &fit->factors[n]));
    return true;
}

/* The model of step s is the core's leading block of that size, so one pass over the core gives
 * every step's error. */
static bool record_steps(tkr_run *run, const tkr_recursion *r, const tkr_fit *fit)
{
    double *gains = tkr_take_zeros(run, r->steps, sizeof *gains);
    TKR_TRY(gains);

    int64_t at[TKR_MAX_ORDER] = {0};
    int64_t steps = 1;
    for (int64_t cell = 0, size = tkr_array_size(&fit->core); cell < size; cell++) {
        int64_t step = 0;
        for (int n = 0; n < fit->order; n++)
            step = fit->factors[n].data ? tkr_max(step, at[n]) : step;
        gains[step] += fit->core.data[cell] * fit->core.data[cell];
        steps = tkr_max(steps, step + 1);
        for (int n = fit->order - 1; n >= 0 && ++at[n] == fit->core.shape[n]; n--)
            at[n] = 0;
    }
    for (int64_t step = steps - 2; step >= 0; step--)
        gains[step] += gains[step + 1];
    double seconds = 0;
    for (int64_t step = 0; step < steps; step++) {
        const tkr_fit leading = {.residual =
                                     fit->residual + (step + 1 < steps ? gains[step + 1] : 0)};
        seconds = fmax(seconds, r->seconds[step]);
        TKR_TRY(tkr_record(run, seconds, tkr_fit_error(r->a, &leading)));
    }
    run->stats.iterations += steps;
    return true;
}

/* The mode's Hessenberg matrix, held: k x (k - 1) for k vectors. */
static bool keep_hessenberg(tkr_run *run, const tkr_growing_mode *m, tkr_array *h)
{
    const int64_t k = m->hessenberg.data ? m->basis.rows : 1;
    *h = (tkr_array){2, {k, k - 1}, NULL};
    TKR_TRY(tkr_hold_array(run, h));
    tkr_transpose_block((tkr_strided){k - 1, k, m->hessenberg.cols, m->hessenberg.data}, h->data,
                        k - 1);
    return true;
}

bool tkr_recursion_finish(tkr_run *run, tkr_recursion *r, tkr_fit *fit)
{
    *fit = (tkr_fit){.order = r->a->order};
    for (int n = 0; n < fit->order; n++) {
        tkr_growing_mode *m = &r->modes[n];
        TKR_TRY(tkr_vectors_to_factor(run, m->basis, &fit->factors[n]));
        tkr_give(run, m->basis.data);
        if (run->options.basis == TKR_BASIS_KRYLOV)
            TKR_TRY(keep_hessenberg(run, m, &fit->coefficients[fit->coefficient_count++]));
    }
    run->stats.breakdowns += r->breakdowns;
    run->stats.converged = true;
    TKR_TRY(tkr_report(run, "projecting", TKR_RECURSION_SHARE));
    TKR_TRY(tkr_fit_project(run, r->a, fit));
    return record_steps(run, r, fit);
}
