#include "core/fitting/orthonormal.h"

#include <string.h>

bool tkr_fold_factor(tkr_run *run, int mode, tkr_factored *model)
{
    tkr_matrix *factor = &model->factors[mode];
    if (!factor->data)
        return true;
    TKR_TRY(tkr_apply_to_mode(run, *factor, mode, &model->core));
    tkr_replace_matrix(run, factor, tkr_identity(factor->rows));
    return true;
}

bool tkr_orthonormal_fit(tkr_run *run, tkr_factored *model, tkr_fit *fit)
{
    for (int n = 0; n < model->order; n++) {
        if (model->factors[n].cols > model->factors[n].rows)
            TKR_TRY(tkr_fold_factor(run, n, model));
        const tkr_matrix factor = model->factors[n];
        if (!factor.data)
            continue;
        tkr_matrix r;
        TKR_TRY(tkr_take_matrix(run, factor.cols, factor.cols, &r));
        TKR_TRY(tkr_orthonormalize(run, factor, r.data));
        TKR_TRY(tkr_apply_to_mode(run, r, n, &model->core));
        tkr_give(run, r.data);
    }
    *fit = tkr_fit_of(model);
    *model = (tkr_factored){0};
    return true;
}

tkr_factored tkr_factored_of(const tkr_fit *fit)
{
    tkr_factored model = {.order = fit->order, .core = fit->core};
    memcpy(model.factors, fit->factors, sizeof model.factors);
    return model;
}

tkr_fit tkr_fit_of(const tkr_factored *model)
{
    tkr_fit fit = {.order = model->order, .core = model->core};
    memcpy(fit.factors, model->factors, sizeof fit.factors);
    return fit;
}
