/* A tensor's values as a model reads them. */
#include <inttypes.h>
#include <math.h>

#include "core/fitting/values.h"
#include "core/queries/query.h"

/* A transform could hide one: `binary` makes 1 of an infinity. */
static bool check_finite(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor)
{
    const bool takes_gaps = tkr_has_unknowns(model) && tensor->layout == TKR_DENSE;
    for (int64_t e = 0; e < tensor->count; e++) {
        const double value = tensor->values[e];
        if (isinf(value) || (isnan(value) && !takes_gaps))
            return tkr_fail(run, TKR_INVALID, "values[%" PRId64 "]: not a finite number", e);
    }
    return true;
}

bool tkr_transform_like(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor,
                        tkr_tensor *transformed)
{
    *transformed = *tensor;
    if (model->objective.transform == TKR_UNTRANSFORMED && !tkr_is_fitted_by_entry(model))
        return true;
    if (tensor->layout == TKR_CANONICAL)
        return tkr_fail(run, TKR_INVALID,
                        "tensor: this model is compared entry by entry, and a canonical tensor is "
                        "a sum of terms; give its entries instead");
    TKR_TRY(check_finite(run, model, tensor));
    return tkr_transform_values(run, &model->objective, transformed);
}
