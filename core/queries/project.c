/* Other data in a model's bases: the tensor times the transposed factors. Where they are
 * orthonormal, whatever the new core lacks of the tensor's squared norm is the residual.
 * refit_core.c has the other models. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/model/fit.h"
#include "core/queries/refit.h"

/* Leaves the core on the model's indices, in the operator's scale. */
static bool fit_core(tkr_run *run, tkr_pairing *pairing, tkr_fit *fit)
{
    tkr_operator *a = &pairing->a;
    for (int n = 0; n < a->order; n++)
        fit->factors[n] = pairing->factors[n];
    TKR_TRY(a->project(run, a, fit->factors, &fit->core));
    if (pairing->one_to_one) {
        TKR_TRY(tkr_fit_measure(run, a, fit));
        return tkr_core_to_model(run, pairing, &fit->core);
    }
    /* Comparing entry by entry would miss the model's indices that the tensor lacks. */
    a->residual = NULL;
    return tkr_core_to_model(run, pairing, &fit->core) && tkr_fit_measure(run, a, fit);
}

static bool project_core(tkr_run *run, tkr_pairing *pairing, double *core, tkr_norms *norms)
{
    const tkr_operator *a = &pairing->a;
    const int64_t size = tkr_array_size(&pairing->model->core);
    tkr_fit fit = {.order = a->order};
    TKR_TRY(fit_core(run, pairing, &fit));
    memcpy(core, fit.core.data, size * sizeof *core);
    *norms = tkr_norms_of_fit((tkr_fit_squares){
        .tensor = a->norm * a->norm,
        .core = tkr_array_squares(run, &fit.core),
        .residual = fmin(fit.residual, a->norm * a->norm),
        .noise = fit.error_floor * fit.error_floor,
        .exponent = a->exponent,
    });
    return tkr_scale_back(run, core, size, a->exponent);
}

static bool project(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor,
                    const tkr_alignment *alignment, tkr_array *core, tkr_norms *norms)
{
    TKR_TRY(tkr_check_model(run, model));
    *core = model->core;
    core->data = tkr_allocate_output(run, tkr_array_size(core), sizeof *core->data);
    TKR_TRY(core->data);
    if (tkr_is_fitted_by_entry(model))
        return tkr_refit_core_by_entry(run, model, tensor, alignment, core->data, norms);
    tkr_pairing pairing;
    TKR_TRY(tkr_pair(run, model, tensor, alignment, -1, &pairing));
    if (pairing.a.norm == 0) {
        *norms = tkr_norms_of_fit((tkr_fit_squares){0});
        return true;
    }
    if (tkr_is_orthonormal(model))
        return project_core(run, &pairing, core->data, norms);
    return tkr_refit_nonnegative_core(run, &pairing, core->data, norms);
}

tkr_status tkr_project(const tkr_model *model, const tkr_tensor *tensor,
                       const tkr_alignment *alignment, const tkr_options *options, tkr_array *core,
                       tkr_norms *norms, tkr_error *error)
{
    *core = (tkr_array){0};
    *norms = (tkr_norms){0};
    tkr_run run;
    tkr_run_begin(&run, options, error);
    if (!project(&run, model, tensor, alignment, core, norms)) {
        free(core->data);
        *core = (tkr_array){0};
        *norms = (tkr_norms){0};
    }
    return tkr_run_end(&run);
}
