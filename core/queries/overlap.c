/* Non-negative columns are not orthogonal. With W the core times U'U in every mode, the inner
 * product of two models that share their factors is that of one's core with the other's W. */
#include <string.h>

#include "core/known/factored.h"
#include "core/queries/query.h"

bool tkr_measure_overlap(tkr_run *run, const tkr_model *model, int skipped, tkr_overlap *overlap)
{
    for (int n = 0; n < model->order; n++) {
        const tkr_factor *factor = &model->factors[n];
        overlap->grams[n] = tkr_identity(factor->rank);
        if (n != skipped && !tkr_is_orthonormal(model))
            TKR_TRY(tkr_factor_gram(run, tkr_kept_rows(factor), &overlap->grams[n]));
    }
    return true;
}

bool tkr_apply_overlap(tkr_run *run, const tkr_overlap *overlap, const tkr_array *core, double *out)
{
    tkr_array weighted;
    TKR_TRY(tkr_apply_to_modes(run, core, overlap->grams, -1, &weighted));
    memcpy(out, weighted.data, tkr_array_size(core) * sizeof *out);
    tkr_give(run, weighted.data);
    return true;
}

bool tkr_weigh_core(tkr_run *run, const tkr_model *model, const tkr_array *core, int skipped,
                    tkr_array *weighted)
{
    *weighted = *core;
    if (tkr_is_orthonormal(model))
        return true;
    tkr_overlap overlap;
    TKR_TRY(tkr_measure_overlap(run, model, skipped, &overlap));
    TKR_TRY(tkr_take_array(run, weighted));
    return tkr_apply_overlap(run, &overlap, core, weighted->data);
}

bool tkr_slice_gram(tkr_run *run, const tkr_model *model, const tkr_array *core, int mode,
                    tkr_matrix *gram)
{
    tkr_array weighted;
    TKR_TRY(tkr_weigh_core(run, model, core, mode, &weighted));
    TKR_TRY(tkr_take_matrix(run, core->shape[mode], core->shape[mode], gram));
    return tkr_mode_inner(run, core, &weighted, mode, gram->data);
}
