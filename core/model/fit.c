#include "core/model/fit.h"

#include <float.h>
#include <math.h>
#include <string.h>

/* Under this squared error the rounding in |A|^2 - |core|^2 shows in the ninth decimal, so a dense
 * tensor is compared with the model entry by entry. */
#define DIRECT_RESIDUAL_BELOW 1e-8
#define DIRECT_FLOOR (64 * DBL_EPSILON)

tkr_fit tkr_identity_fit(const tkr_operator *a)
{
    tkr_fit fit = {.order = a->order};
    for (int n = 0; n < a->order; n++)
        fit.factors[n] = tkr_identity(a->dims[n]);
    return fit;
}

void tkr_give_fit(tkr_run *run, tkr_fit *fit)
{
    for (int n = 0; n < fit->order; n++)
        tkr_give(run, fit->factors[n].data);
    for (int i = 0; i < fit->coefficient_count; i++)
        tkr_give(run, fit->coefficients[i].data);
    tkr_give(run, fit->core.data);
    *fit = (tkr_fit){0};
}

bool tkr_leading_columns(tkr_run *run, tkr_matrix matrix, int64_t count, tkr_matrix *columns)
{
    TKR_TRY(tkr_hold_matrix(run, matrix.rows, count, columns));
    for (int64_t i = 0; i < matrix.rows; i++)
        memcpy(columns->data + i * count, matrix.data + i * matrix.cols, count * sizeof(double));
    return true;
}

bool tkr_fit_project(tkr_run *run, tkr_operator *a, tkr_fit *fit)
{
    tkr_replace_array(run, &fit->core, (tkr_array){0});
    TKR_TRY(a->project(run, a, fit->factors, &fit->core));
    return tkr_fit_measure(run, a, fit);
}

static double norm_difference(tkr_run *run, const tkr_operator *a, const tkr_fit *fit)
{
    return a->norm * a->norm - tkr_array_squares(run, &fit->core);
}

bool tkr_fit_is_measured_directly(tkr_run *run, const tkr_operator *a, const tkr_fit *fit)
{
    if (!a->residual)
        return false;
    return norm_difference(run, a, fit) < DIRECT_RESIDUAL_BELOW * a->norm * a->norm;
}

bool tkr_fit_measure(tkr_run *run, tkr_operator *a, tkr_fit *fit)
{
    if (tkr_fit_is_measured_directly(run, a, fit)) {
        fit->error_floor = DIRECT_FLOOR;
        return a->residual(run, a, fit->factors, &fit->core, &fit->residual);
    }
    const double noise = TKR_SQUARE_NOISE * a->cancellation;
    fit->residual = norm_difference(run, a, fit);
    if (fit->residual <= noise * a->norm * a->norm)
        fit->residual = 0;
    fit->error_floor = fmin(1, sqrt(noise));
    return true;
}

double tkr_fit_error(const tkr_operator *a, const tkr_fit *fit)
{
    return a->norm > 0 ? fmin(1, sqrt(fit->residual) / a->norm) : 0;
}

bool tkr_fit_record(tkr_run *run, const tkr_operator *a, const tkr_fit *fit)
{
    return tkr_record(run, tkr_elapsed(run), tkr_fit_error(a, fit));
}

bool tkr_rotate_factor(tkr_run *run, tkr_matrix *factor, tkr_matrix rotation)
{
    if (!factor->data)
        return tkr_leading_columns(run, rotation, rotation.cols, factor);
    if (rotation.cols == factor->cols)
        return tkr_multiply(run, *factor, rotation, factor->data);
    tkr_matrix narrower;
    TKR_TRY(tkr_hold_matrix(run, factor->rows, rotation.cols, &narrower));
    TKR_TRY(tkr_multiply(run, *factor, rotation, narrower.data));
    tkr_replace_matrix(run, factor, narrower);
    return true;
}

bool tkr_fit_rotate(tkr_run *run, tkr_fit *fit, int mode, tkr_matrix rotation)
{
    tkr_array core;
    TKR_TRY(tkr_mode_reduce(run, &fit->core, mode, rotation, &core));
    tkr_replace_array(run, &fit->core, core);
    return tkr_rotate_factor(run, &fit->factors[mode], rotation);
}
