#include "core/findings/data_kind.h"

#include <inttypes.h>
#include <math.h>

static bool check_tensor(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor)
{
    TKR_TRY(tkr_check_model(run, model));
    TKR_TRY(tkr_check_pairing(run, model, tensor, NULL, -1));
    bool sorted = false;
    if (tensor->layout == TKR_SPARSE)
        TKR_TRY(tkr_check_indices(run, tensor, &sorted));
    return tkr_continue(run);
}

static bool has_negative_factor(const tkr_tensor *tensor)
{
    for (int n = 0; n < tensor->order; n++) {
        for (int64_t i = 0; i < tensor->shape[n] * tensor->count; i++) {
            if (tensor->factors[n][i] < 0)
                return true;
        }
    }
    return false;
}

bool tkr_classify_data(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor,
                       tkr_data_kind *kind)
{
    TKR_TRY(check_tensor(run, model, tensor));
    *kind = (tkr_data_kind){.whole = true};
    const bool takes_gaps = tkr_has_unknowns(model) && tensor->layout == TKR_DENSE;
    double present = 0;
    double inverses = 0;
    for (int64_t e = 0; e < tensor->count; e++) {
        const double value = tensor->values[e];
        if (value == 0 || (takes_gaps && isnan(value)))
            continue;
        if (!isfinite(value))
            return tkr_fail(run, TKR_INVALID, "values[%" PRId64 "]: not a finite number", e);
        const double size = fabs(value);
        kind->has_negative |= value < 0;
        kind->whole &= size < 0x1p52 && size == (double)(int64_t)size;
        kind->largest = size > kind->largest ? size : kind->largest;
        present++;
        inverses += 1 / size;
        kind->mean += size / (double)tensor->count;
    }
    kind->mean *= present > 0 ? (double)tensor->count / present : 0;
    kind->typical = present > 0 ? fmax(present / inverses, 1e-12 * kind->largest) : 1;
    if (tensor->layout == TKR_CANONICAL) {
        kind->has_negative |= has_negative_factor(tensor);
        return true;
    }
    double cells = 1;
    for (int n = 0; n < tensor->order; n++)
        cells *= (double)tensor->shape[n];
    kind->events =
        !tkr_has_unknowns(model) && !kind->has_negative && (kind->whole || present < cells / 2);
    return true;
}
