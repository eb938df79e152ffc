/* An entry of the model is the core times one factor row in each mode, which costs the product of
 * the compressed ranks. No partial sum passes the model's norm, so nothing needs scaling. */
#include <inttypes.h>

#include "core/queries/query.h"

/* `data` is the block of the core that the modes before `mode` have picked. */
static double contract_from(const tkr_model *model, const int64_t *rows, int mode,
                            const double *data)
{
    if (mode == model->order)
        return *data;
    const tkr_factor *factor = &model->factors[mode];
    const int64_t step = tkr_size_after(&model->core, mode);
    if (!factor->rows)
        return contract_from(model, rows, mode + 1, data + rows[mode] * step);
    const double *row = factor->rows + rows[mode] * factor->rank;
    if (mode == model->order - 1)
        return tkr_dot(row, data, factor->rank);
    double sum = 0;
    for (int64_t j = 0; j < factor->rank; j++)
        sum += row[j] * contract_from(model, rows, mode + 1, data + j * step);
    return sum;
}

static double entry_at(const tkr_model *model, const int64_t *indices)
{
    int64_t rows[TKR_MAX_ORDER] = {0};
    for (int n = 0; n < model->order; n++) {
        rows[n] = tkr_row_of_index(&model->factors[n], indices[n]);
        if (rows[n] < 0)
            return 0;
    }
    return contract_from(model, rows, 0, model->core.data);
}

static bool check_indices(tkr_run *run, const tkr_model *model, int64_t count,
                          const int64_t *indices)
{
    TKR_TRY(tkr_check_model(run, model));
    for (int64_t e = 0; e < count; e++) {
        for (int n = 0; n < model->order; n++) {
            const int64_t index = indices[e * model->order + n];
            if (index < 0 || index >= model->factors[n].dimension)
                return tkr_fail(run, TKR_INVALID,
                                "indices[%" PRId64 "][%d]: %" PRId64 " is not from 0 to %" PRId64,
                                e, n, index, model->factors[n].dimension - 1);
        }
    }
    return true;
}

tkr_status tkr_reconstruct(const tkr_model *model, int64_t count, const int64_t *indices,
                           double *values, tkr_error *error)
{
    tkr_run run;
    tkr_begin_serial_run(&run, error);
    const bool valid = check_indices(&run, model, count, indices);
    for (int64_t e = 0; e < count; e++) {
        const double value = valid ? entry_at(model, indices + e * model->order) : 0;
        values[e] = tkr_untransform_value(model->objective.transform, value);
    }
    return tkr_run_end(&run);
}
