#include "core/fitting/data.h"

#include <math.h>

#include "core/layouts/any/open.h"
#include "core/layouts/dense/dense.h"
#include "core/layouts/sharded/entries.h"
#include "core/layouts/sparse/sparse.h"
#include "core/solving/objective.h"
#include "core/tensor/squeeze.h"
#include "core/tensor/tensor.h"

/* With unknown entries an empty slice has a row too. That is given up only in a mode so long that
 * such rows would outweigh the entries. */
#define ALWAYS_WHOLE_MODE 1048576.0
#define ROWS_PER_ENTRY 2.0

/* ---- Values ---- */

static bool find_exponent(tkr_run *run, tkr_data *data)
{
    tkr_magnitude own = {0};
    if (data->tensor.count > 0)
        TKR_TRY(tkr_measure_values(run, data->tensor.values, data->tensor.count, &own));
    const tkr_magnitude *all = tkr_everyone(run, data->team, &own, sizeof own);
    TKR_TRY(all);
    bool found = false;
    for (int p = 0; p < tkr_process_count(data->team); p++) {
        if (all[p].norm > 0 && (!found || all[p].exponent > data->outline.exponent))
            data->outline.exponent = all[p].exponent;
        found |= all[p].norm > 0;
    }
    return true;
}

static bool measure_values(tkr_run *run, tkr_data *data)
{
    const tkr_tensor *t = &data->tensor;
    enum { COUNT, SUM, SQUARES, NEGATIVE, FRACTIONS, SUMS };
    double sums[SUMS] = {[COUNT] = (double)t->count};
    sums[SQUARES] = t->count > 0 ? tkr_sum_squares(run, t->values, t->count) : 0;
    for (int64_t e = 0; e < t->count; e++) {
        const double value = t->values[e];
        sums[SUM] += value;
        sums[NEGATIVE] += value < 0;
        sums[FRACTIONS] += value != trunc(value);
    }
    TKR_TRY(tkr_total(run, data->team, sums, SUMS));
    data->outline.entries = sums[COUNT];
    data->outline.norm = sqrt(sums[SQUARES]);
    data->mean = sums[SUM] / fmax(1, sums[COUNT]);
    data->has_negative = sums[NEGATIVE] > 0;
    data->has_fraction = sums[FRACTIONS] > 0 || data->outline.exponent != 0;
    double spread = 0;
    for (int64_t e = 0; e < t->count; e++)
        spread += (t->values[e] - data->mean) * (t->values[e] - data->mean);
    TKR_TRY(tkr_total(run, data->team, &spread, 1));
    data->deviation = sqrt(spread / fmax(1, sums[COUNT]));
    return tkr_check_magnitude(run, (tkr_magnitude){data->outline.norm, data->outline.exponent});
}

static bool scale_values(tkr_run *run, tkr_data *data)
{
    TKR_TRY(find_exponent(run, data));
    tkr_tensor *t = &data->tensor;
    if (data->outline.exponent != 0)
        TKR_TRY(tkr_own_values(run, t));
    for (int64_t e = 0; data->outline.exponent != 0 && e < t->count; e++)
        t->values[e] = ldexp(t->values[e], -data->outline.exponent);
    return measure_values(run, data);
}

/* ---- Indices ---- */

/* A list without `indices` has all of the mode's. */
static bool unite(tkr_run *run, tkr_index_list more, tkr_index_list *list)
{
    if (!list->indices || !more.indices) {
        *list = list->indices ? more : *list;
        return true;
    }
    uint32_t *both = tkr_take(run, list->count + more.count, sizeof *both);
    TKR_TRY(both);
    *list = tkr_merge_indices(*list, more, both);
    return true;
}

static bool list_used(tkr_run *run, const tkr_data *data, int mode, tkr_index_list *list)
{
    const tkr_tensor *t = &data->tensor;
    tkr_column column;
    if (data->team)
        TKR_TRY(tkr_squeeze_shards(run, data->team, t, mode, &column, &list->indices));
    else
        TKR_TRY(tkr_squeeze(run, t, mode, &column, &list->indices));
    list->count = column.dimension;
    tkr_give(run, column.map);
    if (column.indices != t->indices[mode])
        tkr_give(run, column.indices);
    return true;
}

static uint32_t position_in(tkr_index_list list, uint32_t index)
{
    const uint32_t *first = list.indices;
    for (int64_t count = list.count; count > 1; count -= count / 2)
        first += first[count / 2] <= index ? count / 2 : 0;
    return (uint32_t)(first - list.indices);
}

static bool renumber(tkr_run *run, tkr_index_list list, int mode, tkr_data *data)
{
    tkr_tensor *t = &data->tensor;
    const uint32_t *given = t->indices[mode];
    uint32_t *positions = tkr_take(run, t->count, sizeof *positions);
    TKR_TRY(positions);
    const int parts = tkr_parts(run, 8.0 * (double)t->count);
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        const int64_t end = tkr_part_start(t->count, part + 1, parts);
        for (int64_t e = tkr_part_start(t->count, part, parts); e < end; e++)
            positions[e] = position_in(list, given[e]);
    }
    t->indices[mode] = positions;
    t->shape[mode] = data->outline.dims[mode] = list.count;
    data->outline.used[mode] = list.indices;
    return tkr_continue(run);
}

/* A shared factor has a row for an index of any of its modes, and a fixed one keeps its rows. */
static bool squeeze_group(tkr_run *run, unsigned group, tkr_data *data)
{
    const int first = __builtin_ctz(group);
    tkr_index_list list = {0};
    FOR_MODES_IN(n, group) {
        tkr_index_list own;
        TKR_TRY(list_used(run, data, n, &own));
        if (n == first)
            list = own;
        else
            TKR_TRY(unite(run, own, &list));
    }
    if (run->options.fixed_modes[first]) {
        const tkr_factor *kept = &run->options.warm_start->factors[first];
        TKR_TRY(unite(run, (tkr_index_list){kept->row_count, kept->row_indices}, &list));
    }
    if (list.count == data->shape[first])
        return true;
    FOR_MODES_IN(n, group)
        TKR_TRY(renumber(run, list, n, data));
    return true;
}

bool tkr_keeps_empty_slices(int64_t dimension, double entries)
{
    return (double)dimension <= fmax(ALWAYS_WHOLE_MODE, ROWS_PER_ENTRY * entries);
}

static bool squeeze_modes(tkr_run *run, bool unknown, tkr_data *data)
{
    for (int n = 0; n < data->tensor.order; n++) {
        const unsigned group = tkr_mode_group(&run->options, data->tensor.order, n);
        const bool whole = unknown && tkr_keeps_empty_slices(data->shape[n], data->outline.entries);
        if (tkr_leads_group(group, n) && !whole)
            TKR_TRY(squeeze_group(run, group, data));
    }
    return true;
}

bool tkr_prepare_data(tkr_run *run, const tkr_source *source, const tkr_objective *objective,
                      tkr_data *data)
{
    const tkr_tensor *given = &source->shard.tensor;
    const bool unknown = objective->missing == TKR_MISSING_UNKNOWN;
    *data = (tkr_data){.team = source->team,
                       .tensor = *given,
                       .given_count = given->count,
                       .outline = {.layout = given->layout, .order = given->order}};
    memcpy(data->shape, given->shape, sizeof data->shape);
    memcpy(data->outline.dims, given->shape, sizeof data->shape);
    if (given->layout == TKR_CANONICAL)
        return tkr_open_operator(run, given, run->options.ranks, &data->outline);
    if (given->layout == TKR_SPARSE)
        TKR_TRY(tkr_check_sorted(run, given));
    else if (unknown || objective->loss == TKR_POISSON)
        TKR_TRY(tkr_list_cells(run, source, unknown, &data->tensor));
    TKR_TRY(tkr_transform_values(run, objective, &data->tensor));
    TKR_TRY(scale_values(run, data));
    if (data->tensor.layout == TKR_DENSE || data->outline.entries == 0)
        return true;
    return squeeze_modes(run, unknown, data);
}

tkr_data tkr_data_with(tkr_run *run, const tkr_data *data, const tkr_tensor *tensor)
{
    tkr_data other = *data;
    other.tensor = *tensor;
    other.outline.entries = (double)tensor->count;
    other.outline.norm = sqrt(tkr_sum_squares(run, tensor->values, tensor->count));
    return other;
}

bool tkr_data_operator(tkr_run *run, const tkr_data *data, const int64_t *ranks, tkr_operator *a)
{
    const tkr_tensor *t = &data->tensor;
    if (t->layout == TKR_CANONICAL) {
        *a = data->outline;
        return true;
    }
    if (t->layout == TKR_DENSE) {
        const tkr_array cells = tkr_cells_of(t);
        *a = tkr_array_operator(&cells, 0);
    } else {
        tkr_entries entries = {.order = t->order, .count = t->count, .values = t->values};
        for (int n = 0; n < t->order; n++)
            entries.columns[n] = (tkr_column){.indices = t->indices[n], .dimension = t->shape[n]};
        TKR_TRY(tkr_entries_operator(run, &entries, ranks, a));
    }
    memcpy(a->used, data->outline.used, sizeof a->used);
    a->norm = data->outline.norm;
    a->exponent = data->outline.exponent;
    return true;
}
