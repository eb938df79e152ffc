/* Other data in a model's bases: the tensor times the transposed factors. They are orthonormal, so
 * whatever the new core lacks of the tensor's squared norm is the residual. */
#include <math.h>

#include "core/model/fit.h"
#include "core/queries/query.h"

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

static bool project(tkr_run *run, tkr_pairing *pairing, tkr_array *core, tkr_norms *norms)
{
    const tkr_operator *a = &pairing->a;
    const int64_t size = tkr_array_size(&pairing->model->core);
    tkr_fit fit = {.order = a->order};
    if (a->norm != 0)
        TKR_TRY(fit_core(run, pairing, &fit));
    double *data = tkr_allocate_output(run, size, sizeof *data);
    TKR_TRY(data);
    for (int64_t i = 0; fit.core.data && i < size; i++)
        data[i] = ldexp(fit.core.data[i], a->exponent);
    *core = pairing->model->core;
    core->data = data;
    const double fitted = fit.core.data ? tkr_array_squares(run, &fit.core) : 0;
    *norms = tkr_projection_norms(a, fitted, fit.residual, fit.error_floor);
    return true;
}

tkr_status tkr_project(const tkr_model *model, const tkr_tensor *tensor,
                       const tkr_alignment *alignment, const tkr_options *options, tkr_array *core,
                       tkr_norms *norms, tkr_error *error)
{
    *core = (tkr_array){0};
    *norms = (tkr_norms){0};
    tkr_run run;
    tkr_run_begin(&run, options, error);
    tkr_pairing pairing;
    if (tkr_pair(&run, model, tensor, alignment, -1, &pairing))
        project(&run, &pairing, core, norms);
    return tkr_run_end(&run);
}
