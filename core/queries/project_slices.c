/* Factor rows for new slices. With K the other factors' Kronecker product, the row u of a slice a
 * minimizes |a - u G(n) K'|:
 *
 *     G(n) = V S W     the core's SVD, with orthonormal rows in W
 *     z = a K W'       one `expand`
 *     u = z S^-1 V'
 *
 * The fitted part of the slice has the norm of z. */
#include <math.h>
#include <stdlib.h>

#include "core/queries/query.h"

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
    for (int64_t i = 0; a->exponent != core.exponent && i < z.rows * inverse.rows; i++) {
        rows[i] = ldexp(rows[i], a->exponent - core.exponent);
        if (!isfinite(rows[i]))
            return tkr_fail(run, TKR_INVALID,
                            "values: too large beside the model's for their rows to fit a double");
    }
    const tkr_array coordinates = {2, {z.rows, z.cols}, z.data};
    return tkr_take_slice_products(run, &coordinates, &coordinates, 0, fitted_squares);
}

static bool allocate_slices(tkr_run *run, const tkr_operator *a, int mode, int64_t rank,
                            tkr_fitted_slices *out)
{
    out->count = a->entries > 0 ? a->dims[mode] : 0;
    out->indices = tkr_allocate_output(run, out->count, sizeof *out->indices);
    out->rows = tkr_allocate_output(run, out->count * rank, sizeof(double));
    out->slice_norms = tkr_allocate_output(run, out->count, sizeof(double));
    out->slice_residuals = tkr_allocate_output(run, out->count, sizeof(double));
    TKR_TRY(out->indices && out->rows && out->slice_norms && out->slice_residuals);
    for (int64_t i = 0; i < out->count; i++)
        out->indices[i] = (uint32_t)tkr_tensor_index(a, mode, i);
    return true;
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
    tkr_pairing pairing;
    tkr_operator *a = &pairing.a;
    TKR_TRY(tkr_pair(run, model, tensor, alignment, mode, &pairing));
    TKR_TRY(allocate_slices(run, a, mode, model->factors[mode].rank, out));
    double *own = NULL, *fitted = NULL;
    if (a->norm != 0) {
        TKR_TRY(tkr_tensor_slice_squares(run, a, mode, &own));
        TKR_TRY(solve_rows(run, &pairing, mode, out->rows, &fitted));
    }
    const double noise = TKR_SQUARE_NOISE * a->cancellation;
    double all_fitted = 0;
    double all_residual = 0;
    for (int64_t i = 0; own && i < out->count; i++) {
        const double residual = own[i] - fitted[i] > noise * own[i] ? own[i] - fitted[i] : 0;
        out->slice_norms[i] = ldexp(sqrt(own[i]), a->exponent);
        out->slice_residuals[i] = ldexp(sqrt(residual), a->exponent);
        all_fitted += fitted[i];
        all_residual += residual;
    }
    out->norms = tkr_projection_norms(a, all_fitted, all_residual, fmin(1, sqrt(noise)));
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
