/* Factor rows for new slices. With K the other factors' Kronecker product, the row u of a slice a
 * minimizes |a - u G(n) K'|:
 *
 *     G(n) = V S W     the core's SVD, with orthonormal rows in W
 *     z = a K W'       one `expand`
 *     u = z S^-1 V'
 *
 * The fitted part of the slice has the norm of z. refit_rows.c has the models that are fitted
 * entry by entry. */
#include <math.h>
#include <stdlib.h>

#include "core/queries/refit.h"
#include "core/queries/regression.h"

void tkr_fitted_slices_free(tkr_fitted_slices *fitted)
{
    free(fitted->indices);
    free(fitted->rows);
    free(fitted->slice_norms);
    free(fitted->slice_residuals);
    *fitted = (tkr_fitted_slices){0};
}

/* V S^-1, with zeros for the directions that the core does not have. */
static bool inverse_scales(tkr_run *run, const tkr_array *core, int mode, tkr_matrix *inverse)
{
    double *values = NULL;
    TKR_TRY(tkr_mode_svd(run, core, mode, inverse, &values));
    for (int64_t j = 0; j < inverse->cols; j++) {
        const double scale = values[j] > TKR_NEGLIGIBLE * values[0] ? 1 / values[j] : 0;
        for (int64_t i = 0; i < inverse->rows; i++)
            inverse->data[i * inverse->cols + j] *= scale;
    }
    return true;
}

/* Sets the rows, and gives the squared norm of each slice's fitted part. */
static bool solve_rows(tkr_run *run, tkr_pairing *pairing, int mode, double *rows,
                       double **fitted_squares)
{
    tkr_operator *a = &pairing->a;
    tkr_scaled_core core;
    tkr_matrix inverse, transposed, z;
    tkr_array w;
    TKR_TRY(tkr_scale_core(run, pairing->model, &core));
    TKR_TRY(inverse_scales(run, &core.array, mode, &inverse));
    TKR_TRY(tkr_mode_reduce(run, &core.array, mode, inverse, &w));
    TKR_TRY(tkr_core_to_operator(run, pairing, &w));
    TKR_TRY(tkr_take_matrix(run, a->dims[mode], inverse.cols, &z));
    TKR_TRY(a->expand(run, a, mode, pairing->factors, &w, z.data));
    TKR_TRY(tkr_take_transposed(run, inverse, &transposed));
    TKR_TRY(tkr_multiply(run, z, transposed, rows));
    TKR_TRY(tkr_scale_back(run, rows, z.rows * inverse.rows, a->exponent - core.exponent));
    const tkr_array coordinates = {2, {z.rows, z.cols}, z.data};
    return tkr_take_slice_products(run, &coordinates, &coordinates, 0, fitted_squares);
}

/* The same under u >= 0. With b = a K G(n)' and H the slices' Gram matrix, u minimizes
 * u H u' / 2 - b u', and the fitted part's squared norm is then b u'. */
static bool solve_nonnegative_rows(tkr_run *run, tkr_pairing *pairing, int mode, double *rows,
                                   double **fitted_squares)
{
    tkr_operator *a = &pairing->a;
    tkr_scaled_core core;
    tkr_matrix gram, b;
    TKR_TRY(tkr_scale_core(run, pairing->model, &core));
    TKR_TRY(tkr_slice_gram(run, pairing->model, &core.array, mode, &gram));
    TKR_TRY(tkr_core_to_operator(run, pairing, &core.array));
    TKR_TRY(tkr_take_matrix(run, a->dims[mode], gram.cols, &b));
    TKR_TRY(a->expand(run, a, mode, pairing->factors, &core.array, b.data));
    double *gradient = tkr_take(run, b.cols, sizeof *gradient);
    *fitted_squares = tkr_take(run, b.rows, sizeof **fitted_squares);
    TKR_TRY(gradient && *fitted_squares);
    for (int64_t i = 0; i < b.rows; i++) {
        const double *target = b.data + i * b.cols;
        double *row = rows + i * b.cols;
        for (int64_t j = 0; j < b.cols; j++)
            gradient[j] = -target[j];
        TKR_TRY(tkr_minimize_small(run, gram, true, gradient, row));
        (*fitted_squares)[i] = tkr_dot(target, row, b.cols);
    }
    return tkr_scale_back(run, rows, b.rows * b.cols, a->exponent - core.exponent);
}

static bool fit_slices(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor,
                       const tkr_alignment *alignment, int mode, tkr_fitted_slices *out)
{
    TKR_TRY(tkr_check_mode(run, model, mode));
    if (!model->factors[mode].rows)
        return tkr_fail(run, TKR_INVALID,
                        "mode: %d is uncompressed, so it has no rows to fit; choose another mode, "
                        "or decompose with a rank for this one",
                        mode);
    if (tkr_is_fitted_by_entry(model))
        return tkr_refit_rows_by_entry(run, model, tensor, alignment, mode, out);
    tkr_pairing pairing;
    tkr_operator *a = &pairing.a;
    TKR_TRY(tkr_pair(run, model, tensor, alignment, mode, &pairing));
    const int64_t count = a->entries > 0 ? a->dims[mode] : 0;
    TKR_TRY(tkr_allocate_slices(run, count, model->factors[mode].rank, out));
    for (int64_t i = 0; i < count; i++)
        out->indices[i] = (uint32_t)tkr_tensor_index(a, mode, i);
    double *own = NULL, *fitted = NULL;
    if (a->norm != 0) {
        TKR_TRY(tkr_tensor_slice_squares(run, a, mode, &own));
        if (tkr_is_orthonormal(model))
            TKR_TRY(solve_rows(run, &pairing, mode, out->rows, &fitted));
        else
            TKR_TRY(solve_nonnegative_rows(run, &pairing, mode, out->rows, &fitted));
    }
    const double noise = TKR_SQUARE_NOISE * a->cancellation;
    tkr_fit_squares all = {.tensor = a->norm * a->norm, .noise = noise, .exponent = a->exponent};
    for (int64_t i = 0; own && i < out->count; i++) {
        const double residual = own[i] - fitted[i] > noise * own[i] ? own[i] - fitted[i] : 0;
        out->slice_norms[i] = ldexp(sqrt(own[i]), a->exponent);
        out->slice_residuals[i] = ldexp(sqrt(residual), a->exponent);
        all.core += fitted[i];
        all.residual += residual;
    }
    all.residual = fmin(all.residual, all.tensor);
    out->norms = tkr_norms_of_fit(all);
    return true;
}

tkr_status tkr_project_slices(const tkr_model *model, const tkr_tensor *tensor,
                              const tkr_alignment *alignment, int mode, const tkr_options *options,
                              tkr_fitted_slices *fitted, tkr_error *error)
{
    *fitted = (tkr_fitted_slices){0};
    tkr_run run;
    tkr_run_begin(&run, options, error);
    if (!fit_slices(&run, model, tensor, alignment, mode, fitted))
        tkr_fitted_slices_free(fitted);
    return tkr_run_end(&run);
}
