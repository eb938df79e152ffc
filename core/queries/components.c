/* What a model is made of: the heaviest entries of each factor column, and of the core. */
#include <math.h>

#include "core/queries/query.h"

/* One block: `count` components, then room for `items` items of each. */
static tkr_component *allocate_components(tkr_run *run, int64_t count, int64_t items)
{
    tkr_component *components =
        tkr_allocate_output(run, count, sizeof *components + items * sizeof(tkr_item));
    for (int64_t j = 0; components && j < count; j++)
        components[j].items = (tkr_item *)(components + count) + j * items;
    return components;
}

/* Ranks the entries of every column, in one pass over the factor's rows. */
static bool list_columns(tkr_run *run, const tkr_factor *factor, int64_t top,
                         tkr_component **components, int64_t *count)
{
    tkr_ranking *rankings = tkr_take(run, factor->rank, sizeof *rankings);
    TKR_TRY(rankings);
    *components = allocate_components(run, factor->rank, top);
    TKR_TRY(*components);
    *count = factor->rank;
    for (int64_t j = 0; j < factor->rank; j++)
        rankings[j] =
            (tkr_ranking){.capacity = top, .by_magnitude = true, .items = (*components)[j].items};
    for (int64_t i = 0; i < factor->row_count; i++) {
        const double *row = factor->rows + i * factor->rank;
        for (int64_t j = 0; j < factor->rank; j++) {
            const bool full = rankings[j].count == top;
            if (fabs(row[j]) > (full ? fabs(rankings[j].items[0].score) : TKR_NEGLIGIBLE))
                tkr_rank(&rankings[j], factor->row_indices[i], row[j]);
        }
    }
    for (int64_t j = 0; j < factor->rank; j++) {
        tkr_end_ranking(&rankings[j]);
        (*components)[j].index = j;
        (*components)[j].item_count = rankings[j].count;
    }
    return true;
}

/* An uncompressed mode's factor is the identity: lists its strongest columns. */
static bool list_indices(tkr_run *run, const double *squares, int64_t dimension, int64_t top,
                         tkr_component **components, int64_t *count)
{
    tkr_ranking ranking = {.capacity = top, .items = tkr_take(run, top, sizeof(tkr_item))};
    TKR_TRY(ranking.items);
    for (int64_t i = 0; i < dimension; i++) {
        if (squares[i] > 0)
            tkr_rank(&ranking, i, squares[i]);
    }
    tkr_end_ranking(&ranking);
    *components = allocate_components(run, ranking.count, 1);
    TKR_TRY(*components);
    *count = ranking.count;
    for (int64_t j = 0; j < ranking.count; j++) {
        tkr_component *component = &(*components)[j];
        component->index = ranking.items[j].index;
        component->items[component->item_count++] = (tkr_item){component->index, 1};
    }
    return true;
}

static bool list_components(tkr_run *run, const tkr_model *model, int mode, int64_t top,
                            tkr_component **components, int64_t *count)
{
    TKR_TRY(tkr_check_mode(run, model, mode));
    const tkr_factor *factor = &model->factors[mode];
    tkr_scaled_core core;
    TKR_TRY(tkr_bound_top(run, tkr_kept_rows(factor).rows, &top));
    TKR_TRY(tkr_scale_core(run, model, &core));
    double *squares = NULL;
    TKR_TRY(tkr_take_slice_products(run, &core.array, &core.array, mode, &squares));
    if (factor->rows)
        TKR_TRY(list_columns(run, factor, top, components, count));
    else
        TKR_TRY(list_indices(run, squares, factor->dimension, top, components, count));
    for (int64_t j = 0; j < *count; j++) {
        tkr_component *component = &(*components)[j];
        component->norm = ldexp(sqrt(squares[component->index]), core.exponent);
        if (model->norms.tensor > 0)
            component->share = fmin(1, pow(component->norm / model->norms.tensor, 2));
    }
    return true;
}

tkr_status tkr_components(const tkr_model *model, int mode, int64_t top, tkr_component **components,
                          int64_t *count, tkr_error *error)
{
    *components = NULL;
    *count = 0;
    tkr_run run;
    tkr_begin_serial_run(&run, error);
    list_components(&run, model, mode, top, components, count);
    return tkr_run_end(&run);
}

static bool list_core_entries(tkr_run *run, const tkr_model *model, int64_t top, tkr_item **entries,
                              int64_t *count)
{
    TKR_TRY(tkr_check_model(run, model));
    const int64_t size = tkr_array_size(&model->core);
    TKR_TRY(tkr_bound_top(run, size, &top));
    *entries = tkr_allocate_output(run, top, sizeof **entries);
    TKR_TRY(*entries);
    tkr_ranking ranking = {.capacity = top, .by_magnitude = true, .items = *entries};
    for (int64_t i = 0; i < size; i++) {
        if (fabs(model->core.data[i]) > TKR_NEGLIGIBLE * model->norms.tensor)
            tkr_rank(&ranking, i, model->core.data[i]);
    }
    tkr_end_ranking(&ranking);
    *count = ranking.count;
    return true;
}

tkr_status tkr_core_entries(const tkr_model *model, int64_t top, tkr_item **entries, int64_t *count,
                            tkr_error *error)
{
    *entries = NULL;
    *count = 0;
    tkr_run run;
    tkr_begin_serial_run(&run, error);
    list_core_entries(&run, model, top, entries, count);
    return tkr_run_end(&run);
}
