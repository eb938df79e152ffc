/* Cosines between slices of the model. With u and v their rows of the mode's factor, in any basis,
 *
 *     <slice u, slice v> = u G(n) W(n)' v'
 *
 * where W is the core as overlap.c weighs it. A query costs rows x rank^2. */
#include <inttypes.h>
#include <math.h>

#include "core/queries/query.h"

/* The inner product of each slice with the one at `row`. */
static bool products_with(tkr_run *run, const tkr_model *model, const tkr_array *core, int mode,
                          int64_t row, tkr_matrix *products)
{
    const tkr_matrix factor = tkr_kept_rows(&model->factors[mode]);
    tkr_matrix own, mixed;
    tkr_array weighted, slice;
    TKR_TRY(tkr_take_matrix(run, factor.cols, 1, &own));
    TKR_TRY(tkr_take_matrix(run, factor.cols, 1, &mixed));
    for (int64_t j = 0; j < factor.cols; j++)
        own.data[j] = factor.data ? factor.data[row * factor.cols + j] : j == row;
    TKR_TRY(tkr_weigh_core(run, model, core, mode, &weighted));
    TKR_TRY(tkr_mode_reduce(run, &weighted, mode, own, &slice));
    TKR_TRY(tkr_mode_inner(run, core, &slice, mode, mixed.data));
    *products = mixed;
    if (!factor.data)
        return true;
    TKR_TRY(tkr_take_matrix(run, factor.rows, 1, products));
    return tkr_multiply(run, factor, mixed, products->data);
}

static bool find_similar(tkr_run *run, const tkr_model *model, int mode, int64_t index, int64_t top,
                         tkr_item **items, int64_t *count)
{
    TKR_TRY(tkr_check_mode(run, model, mode));
    const tkr_factor *factor = &model->factors[mode];
    if (index < 0 || index >= factor->dimension)
        return tkr_fail(run, TKR_INVALID, "index: %" PRId64 " is not from 0 to %" PRId64, index,
                        factor->dimension - 1);
    const tkr_matrix rows = tkr_kept_rows(factor);
    tkr_scaled_core core;
    TKR_TRY(tkr_bound_top(run, rows.rows, &top));
    TKR_TRY(tkr_scale_core(run, model, &core));
    double *squares = NULL;
    TKR_TRY(tkr_model_slice_squares(run, model, &core.array, mode, &squares));
    const double negligible = pow(TKR_NEGLIGIBLE * core.norm, 2);
    const int64_t own = tkr_row_of_index(factor, index);
    if (own < 0 || squares[own] <= negligible)
        return true;

    tkr_matrix products;
    TKR_TRY(products_with(run, model, &core.array, mode, own, &products));
    *items = tkr_allocate_output(run, top, sizeof **items);
    TKR_TRY(*items);
    tkr_ranking ranking = {.capacity = top, .items = *items};
    for (int64_t row = 0; row < rows.rows; row++) {
        if (row == own || squares[row] <= negligible)
            continue;
        const double cosine = products.data[row] / sqrt(squares[row] * squares[own]);
        tkr_rank(&ranking, tkr_index_of_row(factor, row), fmax(-1, fmin(1, cosine)));
    }
    tkr_end_ranking(&ranking);
    *count = ranking.count;
    return true;
}

tkr_status tkr_similar(const tkr_model *model, int mode, int64_t index, int64_t top,
                       tkr_item **items, int64_t *count, tkr_error *error)
{
    *items = NULL;
    *count = 0;
    tkr_run run;
    tkr_begin_serial_run(&run, error);
    find_similar(&run, model, mode, index, top, items, count);
    return tkr_run_end(&run);
}
