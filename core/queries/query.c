#include "core/queries/query.h"

#include <math.h>

tkr_options tkr_serial_options(void)
{
    tkr_options options = tkr_default_options();
    options.threads = 1;
    return options;
}

bool tkr_check_model(tkr_run *run, const tkr_model *model)
{
    if (model->order < TKR_MIN_ORDER || model->order > TKR_MAX_ORDER ||
        model->core.order != model->order || !model->core.data)
        return tkr_fail(run, TKR_INVALID, "model: it has no core of its order");
    for (int n = 0; n < model->order; n++) {
        const tkr_factor *factor = &model->factors[n];
        const bool whole = factor->rows ? factor->row_indices && factor->row_count > 0
                                        : factor->rank == factor->dimension;
        if (!whole || factor->rank < 1 || factor->rank != model->core.shape[n])
            return tkr_fail(run, TKR_INVALID, "model: factor %d does not fit the core", n);
    }
    return true;
}

bool tkr_check_mode(tkr_run *run, const tkr_model *model, int mode)
{
    TKR_TRY(tkr_check_model(run, model));
    if (mode < 0 || mode >= model->order)
        return tkr_fail(run, TKR_INVALID, "mode: %d is not from 0 to %d", mode, model->order - 1);
    return true;
}

void tkr_model_ranks(const tkr_model *model, int64_t *ranks)
{
    for (int n = 0; n < model->order; n++)
        ranks[n] = model->factors[n].row_count > 0 ? model->factors[n].rank : TKR_UNCOMPRESSED;
}

int64_t tkr_row_of_index(const tkr_factor *factor, int64_t index)
{
    if (!factor->rows || factor->row_count == factor->dimension)
        return index;
    int64_t low = 0;
    for (int64_t high = factor->row_count; low < high;) {
        const int64_t middle = low + (high - low) / 2;
        if (factor->row_indices[middle] < index)
            low = middle + 1;
        else
            high = middle;
    }
    return low < factor->row_count && factor->row_indices[low] == index ? low : -1;
}

int64_t tkr_matched_row(const tkr_factor *factor, const uint32_t *map, int64_t index)
{
    if (map && map[index] == TKR_UNMATCHED)
        return -1;
    return tkr_row_of_index(factor, map ? map[index] : index);
}

bool tkr_scale_core(tkr_run *run, const tkr_model *model, tkr_scaled_core *core)
{
    const int64_t size = tkr_array_size(&model->core);
    tkr_magnitude magnitude;
    TKR_TRY(tkr_measure_values(run, model->core.data, size, &magnitude));
    *core = (tkr_scaled_core){model->core, magnitude.norm, magnitude.exponent};
    core->array.data = (double *)tkr_scaled_values(run, model->core.data, size, core->exponent);
    return core->array.data;
}

int tkr_common_exponent(tkr_magnitude a, tkr_magnitude b)
{
    const bool a_leads = b.norm == 0 || (a.norm > 0 && a.exponent > b.exponent);
    return a_leads ? a.exponent : b.exponent;
}

bool tkr_scale_back(tkr_run *run, double *values, int64_t count, int exponent)
{
    for (int64_t i = 0; i < count; i++) {
        values[i] = exponent == 0 ? values[i] : ldexp(values[i], exponent);
        if (!isfinite(values[i]))
            return tkr_fail(run, TKR_INVALID,
                            "values: too large beside the model's for their fit to be a double");
    }
    return true;
}

tkr_norms tkr_norms_of_fit(tkr_fit_squares squares)
{
    const double unexplained = squares.tensor > 0 ? squares.residual / squares.tensor : 0;
    return (tkr_norms){
        .tensor = ldexp(sqrt(squares.tensor), squares.exponent),
        .core = ldexp(sqrt(squares.core), squares.exponent),
        .residual = ldexp(sqrt(squares.residual), squares.exponent),
        .relative_error = sqrt(unexplained),
        .captured = 1 - unexplained,
        .error_floor = squares.tensor > 0 ? fmin(1, sqrt(squares.noise)) : 0,
    };
}
