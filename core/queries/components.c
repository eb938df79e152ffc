/* What a model is made of: the heaviest entries of each factor column, and of the core. */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "core/queries/query.h"

/* About a millisecond's work between two looks at `should_stop`. */
enum { STOP_CHECK_ROWS = 1 << 14, STOP_CHECK_ENTRIES = 1 << 19 };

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
        if (i % STOP_CHECK_ROWS == 0)
            TKR_TRY(tkr_continue(run));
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
    TKR_TRY(tkr_continue(run));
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

/* The shares of a projection's parts are their squared norms over the tensor's. Any other model's
 * parts divide what it captures by their inner products with the whole, so the sum is the same. */
typedef struct {
    tkr_scaled_core core;
    tkr_array weighted;
    double unit; /* the share of an inner product of 1 between the two */
} sharing;

static bool begin_sharing(tkr_run *run, const tkr_model *model, sharing *s)
{
    TKR_TRY(tkr_scale_core(run, model, &s->core));
    TKR_TRY(tkr_weigh_core(run, model, &s->core.array, -1, &s->weighted));
    const double tensor = ldexp(model->norms.tensor, -s->core.exponent);
    const double squares =
        tkr_dot(s->core.array.data, s->weighted.data, tkr_array_size(&s->weighted));
    if (model->kind == TKR_PROJECTION)
        s->unit = tensor > 0 ? 1 / (tensor * tensor) : 0;
    else
        s->unit = squares > 0 ? fmax(0, model->norms.captured) / squares : 0;
    return true;
}

static bool list_components(tkr_run *run, const tkr_model *model, int mode, int64_t top,
                            tkr_component **components, int64_t *count)
{
    TKR_TRY(tkr_check_mode(run, model, mode));
    const tkr_factor *factor = &model->factors[mode];
    sharing s;
    TKR_TRY(tkr_bound_top(run, tkr_kept_rows(factor).rows, &top));
    TKR_TRY(begin_sharing(run, model, &s));
    tkr_array others;
    double *squares = NULL, *with_whole = NULL;
    TKR_TRY(tkr_weigh_core(run, model, &s.core.array, mode, &others));
    TKR_TRY(tkr_take_slice_products(run, &s.core.array, &others, mode, &squares));
    TKR_TRY(tkr_take_slice_products(run, &s.core.array, &s.weighted, mode, &with_whole));
    if (factor->rows)
        TKR_TRY(list_columns(run, factor, top, components, count));
    else
        TKR_TRY(list_indices(run, squares, factor->dimension, top, components, count));
    for (int64_t j = 0; j < *count; j++) {
        tkr_component *component = &(*components)[j];
        component->norm = ldexp(sqrt(squares[component->index]), s.core.exponent);
        component->share = fmin(1, s.unit * with_whole[component->index]);
    }
    return true;
}

tkr_status tkr_components_with(const tkr_model *model, int mode, int64_t top,
                               const tkr_options *options, tkr_component **components,
                               int64_t *count, tkr_error *error)
{
    *components = NULL;
    *count = 0;
    tkr_run run;
    tkr_run_begin(&run, options, error);
    if (!list_components(&run, model, mode, top, components, count)) {
        free(*components);
        *components = NULL;
        *count = 0;
    }
    return tkr_run_end(&run);
}

tkr_status tkr_components(const tkr_model *model, int mode, int64_t top, tkr_component **components,
                          int64_t *count, tkr_error *error)
{
    const tkr_options options = tkr_serial_options();
    return tkr_components_with(model, mode, top, &options, components, count, error);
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
    const double negligible = TKR_NEGLIGIBLE * fmax(model->norms.tensor, model->norms.core);
    for (int64_t i = 0; i < size; i++) {
        if (i % STOP_CHECK_ENTRIES == 0)
            TKR_TRY(tkr_continue(run));
        if (fabs(model->core.data[i]) > negligible)
            tkr_rank(&ranking, i, model->core.data[i]);
    }
    tkr_end_ranking(&ranking);
    *count = ranking.count;
    return true;
}

static bool share_entries(tkr_run *run, const tkr_model *model, int64_t count,
                          const tkr_item *entries, double *shares)
{
    sharing s;
    TKR_TRY(tkr_check_model(run, model));
    TKR_TRY(begin_sharing(run, model, &s));
    for (int64_t k = 0; k < count; k++) {
        const int64_t i = entries[k].index;
        if (i < 0 || i >= tkr_array_size(&model->core))
            return tkr_fail(run, TKR_INVALID, "entries[%" PRId64 "]: not in the core", k);
        shares[k] = fmin(1, s.unit * s.core.array.data[i] * s.weighted.data[i]);
    }
    return true;
}

tkr_status tkr_core_entries_with(const tkr_model *model, int64_t top, const tkr_options *options,
                                 tkr_item **entries, double *shares, int64_t *count,
                                 tkr_error *error)
{
    *entries = NULL;
    *count = 0;
    tkr_run run;
    tkr_run_begin(&run, options, error);
    bool ok = list_core_entries(&run, model, top, entries, count);
    if (ok && shares)
        ok = share_entries(&run, model, *count, *entries, shares);
    if (!ok) {
        free(*entries);
        *entries = NULL;
        *count = 0;
    }
    return tkr_run_end(&run);
}

tkr_status tkr_core_entries(const tkr_model *model, int64_t top, tkr_item **entries, int64_t *count,
                            tkr_error *error)
{
    const tkr_options options = tkr_serial_options();
    return tkr_core_entries_with(model, top, &options, entries, NULL, count, error);
}

tkr_status tkr_core_shares(const tkr_model *model, int64_t count, const tkr_item *entries,
                           double *shares, tkr_error *error)
{
    const tkr_options options = tkr_serial_options();
    tkr_run run;
    tkr_run_begin(&run, &options, error);
    share_entries(&run, model, count, entries, shares);
    return tkr_run_end(&run);
}
