#include "api/handlers/tensors/measure.h"

#include <math.h>

enum { BLOCK_CELLS = 4096 };

static bool norm_of(const tkr_tensor *tensor, double *norm, problem *why)
{
    tkr_error error;
    const tkr_status status = tkr_tensor_norm(tensor, norm, &error);
    return status == TKR_OK || problem_from_core(why, status, &error);
}

/* The known cells go to the core a block at a time, since it takes no NaN. */
static bool measure_known_cells(const tkr_tensor *tensor, double *norm, int64_t *known,
                                problem *why)
{
    double values[BLOCK_CELLS];
    for (int64_t cell = 0; cell < tensor->count;) {
        tkr_tensor block = {.layout = TKR_DENSE, .order = 2, .shape = {1}, .values = values};
        for (; cell < tensor->count && block.count < BLOCK_CELLS; cell++) {
            values[block.count] = tensor->values[cell];
            block.count += !isnan(tensor->values[cell]);
        }
        block.shape[1] = block.count;
        double part = 0;
        if (block.count > 0 && !norm_of(&block, &part, why))
            return false;
        *norm = hypot(*norm, part);
        *known += block.count;
    }
    return isfinite(*norm) || problem_set(why, 422, "invalid_tensor",
                                          "values: their norm is not finite; scale them down");
}

bool measure_dataset(const dataset *data, double *norm, int64_t *nonzeros, problem *why)
{
    const tkr_tensor *tensor = &data->tensor;
    *norm = 0;
    *nonzeros = 0;
    if (tensor->layout == TKR_DENSE && data->missing_unknown)
        return measure_known_cells(tensor, norm, nonzeros, why);
    *nonzeros = tensor->count;
    for (int64_t i = 0; tensor->layout == TKR_DENSE && i < tensor->count; i++)
        *nonzeros -= tensor->values[i] == 0;
    return norm_of(tensor, norm, why);
}
