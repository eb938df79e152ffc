/* An entry of the model is the core times one factor row in each mode, which costs the product of
 * the compressed ranks. No partial sum passes the model's norm, so nothing needs scaling.
 *
 * Nearly all of that is the first mode's product. Where no mode is uncompressed, every entry takes
 * it with the whole core, so a batch of them shares one matrix product. */
#include <inttypes.h>
#include <string.h>

#include "core/queries/query.h"

/* More entries at once would not make the product faster. */
enum { BATCH_ENTRIES = 24 };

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

/* False if the row of one of the indices is zero. */
static bool find_rows(const tkr_model *model, const int64_t *indices, int64_t *rows)
{
    bool kept = true;
    for (int n = 0; n < model->order; n++) {
        rows[n] = tkr_row_of_index(&model->factors[n], indices[n]);
        kept = kept && rows[n] >= 0;
    }
    return kept;
}

static bool contract_singly(tkr_run *run, const tkr_model *model, int64_t count,
                            const int64_t *indices, double *values)
{
    for (int64_t e = 0; e < count; e++) {
        int64_t rows[TKR_MAX_ORDER] = {0};
        if (e % BATCH_ENTRIES == 0)
            TKR_TRY(tkr_continue(run));
        if (find_rows(model, indices + e * model->order, rows))
            values[e] = contract_from(model, rows, 0, model->core.data);
    }
    return true;
}

/* The modes after the first. `product` and `spare` are overwritten in turn. */
static double contract_product(const tkr_run *run, const tkr_model *model, const int64_t *rows,
                               double *product, double *spare)
{
    const int last = model->order - 1;
    for (int mode = 1; mode < last; mode++) {
        const tkr_factor *factor = &model->factors[mode];
        const tkr_operands operands = {.rows = 1,
                                       .cols = factor->rank,
                                       .width = tkr_size_after(&model->core, mode),
                                       .a = factor->rows + rows[mode] * factor->rank,
                                       .b = product,
                                       .c = spare};
        tkr_kernels_for(run->kernels, operands.width)->multiply(&operands);
        spare = product;
        product = operands.c;
    }
    return contract_from(model, rows, last, product);
}

static bool contract_in_batches(tkr_run *run, const tkr_model *model, int64_t count,
                                const int64_t *indices, double *values)
{
    const tkr_factor *factor = &model->factors[0];
    const tkr_matrix core = {factor->rank, tkr_size_after(&model->core, 0), model->core.data};
    /* The products then take no more memory than the core. */
    const int64_t most = tkr_min(count, tkr_min(BATCH_ENTRIES, core.rows));
    tkr_matrix batch, products;
    TKR_TRY(tkr_take_matrix(run, most, core.rows, &batch));
    TKR_TRY(tkr_take_matrix(run, most, core.cols, &products));
    double *spare = tkr_take(run, tkr_size_after(&model->core, 1), sizeof *spare);
    TKR_TRY(spare);
    for (int64_t e = 0; e < count;) {
        int64_t rows[BATCH_ENTRIES][TKR_MAX_ORDER] = {0};
        int64_t entries[BATCH_ENTRIES] = {0};
        for (batch.rows = 0; e < count && batch.rows < most; e++) {
            if (!find_rows(model, indices + e * model->order, rows[batch.rows]))
                continue;
            memcpy(batch.data + batch.rows * batch.cols,
                   factor->rows + rows[batch.rows][0] * batch.cols, batch.cols * sizeof(double));
            entries[batch.rows++] = e;
        }
        TKR_TRY(tkr_multiply(run, batch, core, products.data));
        for (int64_t k = 0; k < batch.rows; k++)
            values[entries[k]] =
                contract_product(run, model, rows[k], products.data + k * core.cols, spare);
    }
    return true;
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

static bool find_values(tkr_run *run, const tkr_model *model, int64_t count, const int64_t *indices,
                        double *values)
{
    TKR_TRY(check_indices(run, model, count, indices));
    bool compressed = true;
    for (int n = 0; n < model->order; n++)
        compressed = compressed && model->factors[n].rows;
    if (compressed && count > 0)
        TKR_TRY(contract_in_batches(run, model, count, indices, values));
    else
        TKR_TRY(contract_singly(run, model, count, indices, values));
    for (int64_t e = 0; e < count; e++)
        values[e] = tkr_untransform_value(model->objective.transform, values[e]);
    return true;
}

tkr_status tkr_reconstruct_with(const tkr_model *model, int64_t count, const int64_t *indices,
                                const tkr_options *options, double *values, tkr_error *error)
{
    tkr_run run;
    tkr_run_begin(&run, options, error);
    for (int64_t e = 0; e < count; e++)
        values[e] = 0;
    find_values(&run, model, count, indices, values);
    return tkr_run_end(&run);
}

tkr_status tkr_reconstruct(const tkr_model *model, int64_t count, const int64_t *indices,
                           double *values, tkr_error *error)
{
    const tkr_options options = tkr_serial_options();
    return tkr_reconstruct_with(model, count, indices, &options, values, error);
}
