#include "core/model/transfer.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/model/orient.h"

void tkr_model_free(tkr_model *model)
{
    for (int n = 0; n < TKR_MAX_ORDER; n++) {
        free(model->factors[n].row_indices);
        free(model->factors[n].rows);
        free(model->factors[n].singular_values);
        free(model->coefficients[n].data);
    }
    free(model->core.data);
    free(model->history);
    free(model->warnings);
    free(model->validation.trials);
    free(model->ranker);
    *model = (tkr_model){0};
}

/* The model may be of another tensor, with other indices in use, so the rows that carry over need
 * not be orthonormal. */
bool tkr_import_factors(tkr_run *run, const tkr_operator *a, const bool *compressed,
                        const tkr_model *model, tkr_fit *fit)
{
    *fit = tkr_identity_fit(a);
    for (int n = 0; n < a->order; n++) {
        if (!compressed[n] || !model->factors[n].rows)
            continue;
        TKR_TRY(tkr_import_rows(run, a, n, &model->factors[n], &fit->factors[n]));
        TKR_TRY(tkr_orthonormalize(run, fit->factors[n], NULL));
    }
    return true;
}

static bool export_rows(tkr_run *run, const tkr_operator *a, int mode, bool fix_signs, tkr_fit *fit,
                        tkr_factor *out)
{
    const tkr_matrix factor = fit->factors[mode];
    out->rank = factor.cols;
    out->row_count = factor.rows;
    out->row_indices = tkr_allocate_output(run, factor.rows, sizeof(uint32_t));
    TKR_TRY(out->row_indices);
    out->rows = tkr_allocate_output(run, factor.rows * factor.cols, sizeof(double));
    TKR_TRY(out->rows);
    for (int64_t i = 0; i < factor.rows; i++)
        out->row_indices[i] = (uint32_t)tkr_tensor_index(a, mode, i);
    if (!factor.data) {
        for (int64_t i = 0; i < factor.rows; i++)
            out->rows[i * factor.cols + i] = 1;
    } else if (fix_signs && !run->options.fixed_modes[mode]) {
        tkr_matrix signs;
        tkr_array core;
        TKR_TRY(tkr_orient_columns(run, a, mode, factor, &signs));
        TKR_TRY(tkr_multiply(run, factor, signs, out->rows));
        TKR_TRY(tkr_mode_reduce(run, &fit->core, mode, signs, &core));
        tkr_replace_array(run, &fit->core, core);
    } else {
        memcpy(out->rows, factor.data, factor.rows * factor.cols * sizeof(double));
    }
    tkr_replace_matrix(run, &fit->factors[mode], (tkr_matrix){0});
    return true;
}

static void copy_scaled(double *to, const double *from, int64_t count, int exponent)
{
    for (int64_t i = 0; i < count; i++)
        to[i] = exponent == 0 ? from[i] : ldexp(from[i], exponent);
}

/* `count` is what the caller's core has; the operator's may have fewer, and the rest are zero. */
static bool export_singular_values(tkr_run *run, const tkr_array *core, int mode, int exponent,
                                   int64_t count, tkr_factor *out)
{
    const uint64_t mark = tkr_mark(run);
    tkr_matrix vectors;
    double *values = NULL;
    TKR_TRY(tkr_mode_svd(run, core, mode, &vectors, &values));
    out->singular_values = tkr_allocate_output(run, count, sizeof(double));
    TKR_TRY(out->singular_values);
    out->singular_value_count = count;
    copy_scaled(out->singular_values, values, vectors.cols, exponent);
    return tkr_release(run, mark);
}

/* Puts back the empty slices of the uncompressed modes. */
static void spread_core(const tkr_operator *a, const bool *compressed, const tkr_array *core,
                        int mode, const double *from, const tkr_array *out, double *to)
{
    const int64_t from_stride = tkr_size_after(core, mode);
    const int64_t to_stride = tkr_size_after(out, mode);
    if (from_stride == to_stride && core->shape[mode] == out->shape[mode]) {
        copy_scaled(to, from, core->shape[mode] * from_stride, a->exponent);
        return;
    }
    for (int64_t i = 0; i < core->shape[mode]; i++) {
        double *place = to + (compressed[mode] ? i : tkr_tensor_index(a, mode, i)) * to_stride;
        if (mode + 1 < core->order)
            spread_core(a, compressed, core, mode + 1, from + i * from_stride, out, place);
        else
            copy_scaled(place, from + i, 1, a->exponent);
    }
}

static bool allocate_array(tkr_run *run, tkr_array *array)
{
    array->data = tkr_allocate_output(run, tkr_array_size(array), sizeof(double));
    return array->data != NULL;
}

/* Sets the dimensions, ranks and core shape. `ranks` is read for the compressed modes. */
static bool begin_model(tkr_run *run, int order, const int64_t *shape, const bool *compressed,
                        const int64_t *ranks, tkr_model *model)
{
    model->order = model->core.order = order;
    for (int n = 0; n < order; n++) {
        model->factors[n].dimension = shape[n];
        model->factors[n].rank = model->core.shape[n] = compressed[n] ? ranks[n] : shape[n];
    }
    return allocate_array(run, &model->core);
}

static int64_t singular_value_count(const tkr_array *core, int mode)
{
    return tkr_min(core->shape[mode], tkr_fibre_count(core, mode));
}

static tkr_norms norms_of(tkr_run *run, const tkr_operator *a, const tkr_fit *fit)
{
    const double core = sqrt(tkr_array_squares(run, &fit->core));
    const double error = tkr_fit_error(a, fit);
    return (tkr_norms){
        .tensor = ldexp(a->norm, a->exponent),
        .core = ldexp(core, a->exponent),
        .residual = ldexp(error * a->norm, a->exponent),
        .relative_error = error,
        .captured = fmin(1, core / a->norm * (core / a->norm)),
        .error_floor = fit->error_floor,
    };
}

bool tkr_export_fit(tkr_run *run, const tkr_operator *a, const int64_t *shape,
                    const bool *compressed, bool fix_signs, tkr_fit *fit, tkr_model *model)
{
    TKR_TRY(begin_model(run, a->order, shape, compressed, fit->core.shape, model));
    for (int n = 0; n < a->order; n++) {
        tkr_factor *out = &model->factors[n];
        if (compressed[n])
            TKR_TRY(export_rows(run, a, n, fix_signs, fit, out));
        TKR_TRY(export_singular_values(run, &fit->core, n, a->exponent,
                                       singular_value_count(&model->core, n), out));
    }
    spread_core(a, compressed, &fit->core, 0, fit->core.data, &model->core, model->core.data);
    for (int i = 0; i < fit->coefficient_count; i++) {
        tkr_array *out = &model->coefficients[model->coefficient_count++];
        *out = fit->coefficients[i];
        TKR_TRY(allocate_array(run, out));
        copy_scaled(out->data, fit->coefficients[i].data, tkr_array_size(out), a->exponent);
    }
    model->norms = norms_of(run, a, fit);
    return true;
}

bool tkr_export_zero(tkr_run *run, int order, const int64_t *shape, const bool *compressed,
                     tkr_model *model)
{
    const int64_t ones[TKR_MAX_ORDER] = {1, 1, 1, 1, 1, 1, 1, 1};
    TKR_TRY(begin_model(run, order, shape, compressed, ones, model));
    for (int n = 0; n < order; n++) {
        tkr_factor *out = &model->factors[n];
        out->singular_value_count = singular_value_count(&model->core, n);
        out->singular_values = tkr_allocate_output(run, out->singular_value_count, sizeof(double));
        TKR_TRY(out->singular_values);
        if (!compressed[n])
            continue;
        out->row_indices = tkr_allocate_output(run, 1, sizeof(uint32_t));
        TKR_TRY(out->row_indices);
        out->rows = tkr_allocate_output(run, 1, sizeof(double));
        TKR_TRY(out->rows);
        out->row_count = 1;
        out->rows[0] = 1;
    }
    model->norms.captured = 1;
    return true;
}
