/* Norms of slices. With u for row i of the mode's factor, and W the core as overlap.c weighs it,
 *
 *     |slice i of the model|^2 = u G(n) W(n)' u'
 */
#include "core/queries/query.h"

bool tkr_take_slice_products(tkr_run *run, const tkr_array *a, const tkr_array *b, int mode,
                             double **products)
{
    *products = tkr_take(run, a->shape[mode], sizeof **products);
    TKR_TRY(*products);
    tkr_slice_products(a, b, mode, *products);
    return true;
}

bool tkr_model_slice_squares(tkr_run *run, const tkr_model *model, const tkr_array *core, int mode,
                             double **squares)
{
    const tkr_factor *factor = &model->factors[mode];
    if (!factor->rows) {
        tkr_array weighted;
        TKR_TRY(tkr_weigh_core(run, model, core, mode, &weighted));
        return tkr_take_slice_products(run, core, &weighted, mode, squares);
    }
    tkr_matrix gram;
    TKR_TRY(tkr_slice_gram(run, model, core, mode, &gram));
    *squares = tkr_take(run, factor->row_count, sizeof **squares);
    TKR_TRY(*squares);
    return tkr_quadratic_forms(run, tkr_kept_rows(factor), gram, *squares);
}

bool tkr_tensor_slice_squares(tkr_run *run, tkr_operator *a, int mode, double **squares)
{
    *squares = tkr_take_zeros(run, a->dims[mode], sizeof **squares);
    TKR_TRY(*squares);
    if (a->norm == 0)
        return true;
    return a->slice_squares(run, a, mode, *squares);
}
