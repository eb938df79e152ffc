#include "core/queries/query.h"

#include "core/tensor/tensor.h"

void tkr_begin_serial_run(tkr_run *run, tkr_error *error)
{
    tkr_options options = tkr_default_options();
    options.threads = 1;
    tkr_run_begin(run, &options, error);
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

bool tkr_scale_core(tkr_run *run, const tkr_model *model, tkr_scaled_core *core)
{
    const int64_t size = tkr_array_size(&model->core);
    tkr_magnitude magnitude;
    TKR_TRY(tkr_measure_values(run, model->core.data, size, &magnitude));
    *core = (tkr_scaled_core){model->core, magnitude.norm, magnitude.exponent};
    core->array.data = (double *)tkr_scaled_values(run, model->core.data, size, core->exponent);
    return core->array.data;
}
