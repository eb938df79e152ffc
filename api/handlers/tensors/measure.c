#include "api/handlers/tensors/measure.h"

#include <math.h>

enum { BLOCK_CELLS = 4096 };

static bool norm_of(const tkr_tensor *tensor, double *norm, problem *why)
{
    tkr_error error;
    const tkr_status status = tkr_tensor_norm(tensor, norm, &error);
    return status == TKR_OK || problem_from_core(why, status, &error);
}

bool add_to_norm(const double *values, int64_t count, double *norm, problem *why)
{
    const tkr_tensor row = {TKR_DENSE, 2, {1, count}, count, .values = (double *)values};
    double part = 0;
    if (count > 0 && !norm_of(&row, &part, why))
        return false;
    *norm = hypot(*norm, part);
    if (!isfinite(*norm))
        return problem_set(why, 422, "invalid_tensor",
                           "values: their norm is not finite; scale them down");
    return true;
}

/* The known cells go to the core a block at a time, since it takes no NaN. */
static bool measure_known_cells(const tkr_tensor *tensor, double *norm, int64_t *known,
                                problem *why)
{
    double values[BLOCK_CELLS];
    for (int64_t cell = 0; cell < tensor->count;) {
        int64_t count = 0;
        for (; cell < tensor->count && count < BLOCK_CELLS; cell++) {
            values[count] = tensor->values[cell];
            count += !isnan(tensor->values[cell]);
        }
        if (!add_to_norm(values, count, norm, why))
            return false;
        *known += count;
    }
    return true;
}

/* In the batches that would go to disk, so that the memory does not change the last digit. */
static bool measure_entries(const tkr_tensor *tensor, double *norm, problem *why)
{
    for (int64_t first = 0; first < tensor->count; first += UPLOAD_BATCH_ENTRIES) {
        const int64_t left = tensor->count - first;
        const int64_t count = left < UPLOAD_BATCH_ENTRIES ? left : UPLOAD_BATCH_ENTRIES;
        if (!add_to_norm(tensor->values + first, count, norm, why))
            return false;
    }
    return true;
}

bool measure_dataset(const dataset *data, double *norm, int64_t *nonzeros, problem *why)
{
    const tkr_tensor *tensor = &data->tensor;
    *nonzeros = 0;
    if (tensor->layout == TKR_DENSE && data->missing_unknown)
        return measure_known_cells(tensor, norm, nonzeros, why);
    *nonzeros = tensor->count;
    if (data->entries_taken)
        return true;
    if (tensor->layout == TKR_SPARSE)
        return measure_entries(tensor, norm, why);
    for (int64_t i = 0; tensor->layout == TKR_DENSE && i < tensor->count; i++)
        *nonzeros -= tensor->values[i] == 0;
    return norm_of(tensor, norm, why);
}
