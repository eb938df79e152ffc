/* A tensor's values as a model reads them. */
#include <inttypes.h>
#include <math.h>

#include "core/queries/query.h"

static bool check_values(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor)
{
    const tkr_transform transform = model->objective.transform;
    const bool takes_negatives = transform == TKR_BINARY || (transform == TKR_UNTRANSFORMED &&
                                                             model->objective.loss != TKR_POISSON);
    const bool takes_gaps = tkr_has_unknowns(model) && tensor->layout == TKR_DENSE;
    for (int64_t e = 0; e < tensor->count; e++) {
        const double value = tensor->values[e];
        if (isinf(value) || (isnan(value) && !takes_gaps))
            return tkr_fail(run, TKR_INVALID, "values[%" PRId64 "]: not a finite number", e);
        if (value < 0 && !takes_negatives)
            return tkr_fail(run, TKR_INVALID,
                            "values[%" PRId64 "]: %g is negative, which the model's %s cannot take",
                            e, value,
                            transform == TKR_UNTRANSFORMED ? "Poisson loss" : "transform");
    }
    return true;
}

bool tkr_transform_like(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor,
                        tkr_tensor *transformed)
{
    const tkr_transform transform = model->objective.transform;
    *transformed = *tensor;
    if (transform == TKR_UNTRANSFORMED && !tkr_is_fitted_by_entry(model))
        return true;
    if (tensor->layout == TKR_CANONICAL)
        return tkr_fail(run, TKR_INVALID,
                        "tensor: this model is compared entry by entry, and a canonical tensor is "
                        "a sum of terms; give its entries instead");
    TKR_TRY(check_values(run, model, tensor));
    if (transform == TKR_UNTRANSFORMED)
        return true;
    transformed->values = tkr_take(run, tensor->count, sizeof(double));
    TKR_TRY(transformed->values);
    for (int64_t e = 0; e < tensor->count; e++)
        transformed->values[e] = tkr_transform_value(transform, tensor->values[e]);
    return true;
}
