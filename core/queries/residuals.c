/* How far each slice A_i of a tensor is from the model's slice M_i:
 *
 *     |A_i - M_i|^2 = |A_i|^2 - 2 <A_i, M_i> + |M_i|^2
 *
 * All the middle terms come from one product with the tensor, so this costs about as much as one
 * step of a decomposition. With unknown entries the differences are summed one by one. */
#include <math.h>

#include "core/queries/listing.h"

/* <A_i, M_i> for each of the operator's indices. */
static bool cross_terms(tkr_run *run, tkr_pairing *pairing, tkr_array core, int mode,
                        double **cross)
{
    tkr_operator *a = &pairing->a;
    const tkr_matrix factor = pairing->factors[mode];
    TKR_TRY(tkr_core_to_operator(run, pairing, &core));
    if (!factor.data) { /* `expand` would give a square matrix, of which this is the diagonal */
        tkr_array projected;
        TKR_TRY(a->project(run, a, pairing->factors, &projected));
        return tkr_take_slice_products(run, &projected, &core, mode, cross);
    }
    const tkr_array rows = {2, {factor.rows, factor.cols}, factor.data};
    tkr_array expanded = rows;
    TKR_TRY(tkr_take_array(run, &expanded));
    TKR_TRY(a->expand(run, a, mode, pairing->factors, &core, expanded.data));
    return tkr_take_slice_products(run, &expanded, &rows, 0, cross);
}

/* Slices by rising index. Until they are exported, `residual` is squared and divided by 2 to twice
 * the `exponent`. */
typedef struct {
    int64_t count;
    tkr_slice *slices;
    int exponent;
} slice_list;

/* Merges the tensor's slices with the model's, since either may have some that the other lacks. */
static bool measure_slices(tkr_run *run, tkr_pairing *pairing, int mode, slice_list *list)
{
    tkr_operator *a = &pairing->a;
    const tkr_factor *factor = &pairing->model->factors[mode];
    const int64_t own_count = a->norm > 0 ? a->dims[mode] : 0;
    const int64_t row_count = tkr_kept_rows(factor).rows;
    tkr_scaled_core core;
    double *own = NULL, *modelled = NULL, *cross = NULL;
    TKR_TRY(tkr_scale_core(run, pairing->model, &core));
    TKR_TRY(tkr_tensor_slice_squares(run, a, mode, &own));
    TKR_TRY(tkr_model_slice_squares(run, pairing->model, &core.array, mode, &modelled));
    if (own_count > 0)
        TKR_TRY(cross_terms(run, pairing, core.array, mode, &cross));
    const int64_t most = tkr_min(own_count + row_count, factor->dimension);
    list->slices = tkr_take(run, most, sizeof *list->slices);
    TKR_TRY(list->slices);

    list->exponent = tkr_common_exponent((tkr_magnitude){a->norm, a->exponent},
                                         (tkr_magnitude){core.norm, core.exponent});
    const double own_scale = a->norm > 0 ? ldexp(1, a->exponent - list->exponent) : 0;
    const double model_scale = core.norm > 0 ? ldexp(1, core.exponent - list->exponent) : 0;
    for (int64_t i = 0, row = 0; i < own_count || row < row_count;) {
        const int64_t in_tensor = i < own_count ? tkr_tensor_index(a, mode, i) : INT64_MAX;
        const int64_t in_model = row < row_count ? tkr_index_of_row(factor, row) : INT64_MAX;
        tkr_slice slice = {.index = tkr_min(in_tensor, in_model)};
        double squares = 0;
        if (row < row_count && in_model == slice.index)
            squares = model_scale * model_scale * modelled[row++];
        if (i < own_count && in_tensor == slice.index) {
            squares += own_scale * own_scale * own[i];
            slice.norm = ldexp(sqrt(own[i]), a->exponent);
            slice.residual = -2 * own_scale * model_scale * cross[i++];
        }
        slice.residual += squares;
        if (slice.residual <= TKR_SQUARE_NOISE / 2 * a->cancellation * squares)
            slice.residual = 0;
        if (slice.norm > 0 || sqrt(slice.residual) > TKR_NEGLIGIBLE * model_scale * core.norm)
            list->slices[list->count++] = slice;
    }
    return true;
}

static bool measure_known_slices(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor,
                                 int mode, slice_list *list)
{
    tkr_listing known;
    tkr_descent descent;
    TKR_TRY(tkr_list_entries(run, model, tensor, NULL, -1, &known));
    TKR_TRY(tkr_begin_descent(run, &known, &descent));
    double *predicted = tkr_take(run, known.count, sizeof *predicted);
    tkr_slice *slices = tkr_take_zeros(run, known.dims[mode], sizeof *slices);
    TKR_TRY(predicted && slices);
    TKR_TRY(tkr_predict_entries(run, &descent, known.core.data, predicted));
    for (int64_t e = 0; e < known.count; e++) {
        tkr_slice *slice = &slices[tkr_listed_index(&known, mode, e)];
        slice->norm += pow(known.values[e], 2);
        slice->residual += pow(known.values[e] - predicted[e], 2);
    }
    *list = (slice_list){known.dims[mode], slices, known.exponent};
    for (int64_t i = 0; i < list->count; i++) {
        if (slices[i].residual <= TKR_SQUARE_NOISE * slices[i].norm)
            slices[i].residual = 0;
        slices[i].index = tkr_unlisted_index(&known, mode, i);
        slices[i].norm = ldexp(sqrt(slices[i].norm), known.exponent);
    }
    return true;
}

static bool export_worst(tkr_run *run, const slice_list *list, tkr_slice_order order, int64_t top,
                         tkr_slice **slices, int64_t *count)
{
    tkr_ranking ranking = {.capacity = top, .items = tkr_take(run, top, sizeof(tkr_item))};
    TKR_TRY(ranking.items);
    *slices = tkr_allocate_output(run, top, sizeof **slices);
    TKR_TRY(*slices);
    double total = 0;
    for (int64_t i = 0; i < list->count; i++)
        total += list->slices[i].residual;
    for (int64_t i = 0; i < list->count; i++) {
        tkr_slice *slice = &list->slices[i];
        slice->share = total > 0 ? slice->residual / total : 0;
        slice->residual = ldexp(sqrt(slice->residual), list->exponent);
        if (order == TKR_BY_RESIDUAL)
            tkr_rank(&ranking, i, slice->residual);
        else if (slice->norm > 0)
            tkr_rank(&ranking, i, slice->residual / slice->norm);
    }
    tkr_end_ranking(&ranking);
    for (*count = 0; *count < ranking.count; ++*count)
        (*slices)[*count] = list->slices[ranking.items[*count].index];
    return true;
}

static bool find_worst(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor, int mode,
                       tkr_slice_order order, int64_t top, tkr_slice **slices, int64_t *count)
{
    tkr_pairing pairing;
    slice_list list = {0};
    TKR_TRY(tkr_check_mode(run, model, mode));
    if (tkr_has_unknowns(model)) {
        TKR_TRY(measure_known_slices(run, model, tensor, mode, &list));
    } else {
        TKR_TRY(tkr_pair(run, model, tensor, NULL, -1, &pairing));
        TKR_TRY(measure_slices(run, &pairing, mode, &list));
    }
    TKR_TRY(tkr_bound_top(run, list.count, &top));
    return export_worst(run, &list, order, top, slices, count);
}

tkr_status tkr_residuals(const tkr_model *model, const tkr_tensor *tensor, int mode,
                         tkr_slice_order order, int64_t top, const tkr_options *options,
                         tkr_slice **slices, int64_t *count, tkr_error *error)
{
    *slices = NULL;
    *count = 0;
    tkr_run run;
    tkr_run_begin(&run, options, error);
    find_worst(&run, model, tensor, mode, order, top, slices, count);
    return tkr_run_end(&run);
}
