#include "core/fitting/values.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "core/tensor/tensor.h"

bool tkr_own_values(tkr_run *run, tkr_tensor *tensor)
{
    double *copy = tkr_take(run, tensor->count, sizeof *copy);
    TKR_TRY(copy);
    if (tensor->count > 0)
        memcpy(copy, tensor->values, tensor->count * sizeof *copy);
    tensor->values = copy;
    return true;
}

bool tkr_take_entries(tkr_run *run, tkr_tensor *entries)
{
    for (int n = 0; n < entries->order; n++)
        TKR_TRY(entries->indices[n] = tkr_take(run, entries->count, sizeof(uint32_t)));
    entries->values = tkr_take(run, entries->count, sizeof *entries->values);
    return entries->values;
}

tkr_array tkr_cells_of(const tkr_tensor *tensor)
{
    tkr_array cells = {.order = tensor->order, .data = tensor->values};
    memcpy(cells.shape, tensor->shape, sizeof cells.shape);
    return cells;
}

/* The box of indices that a dense shard fills. */
static bool find_box(tkr_run *run, const tkr_source *source, int64_t *first, int64_t *end)
{
    const tkr_tensor *part = &source->shard.tensor;
    const int split = source->shard.split_mode;
    int64_t slice = 1;
    for (int n = 0; n < part->order; n++) {
        first[n] = 0;
        end[n] = part->shape[n];
        slice *= n == split ? 1 : part->shape[n];
    }
    const int64_t *counts = tkr_everyone(run, source->team, &part->count, sizeof part->count);
    TKR_TRY(counts);
    for (int p = 0; p < tkr_process(source->team); p++)
        first[split] += counts[p] / slice;
    end[split] = first[split] + part->count / slice;
    return true;
}

static bool is_listed(double value, bool keeps_zeros)
{
    return keeps_zeros ? !isnan(value) : value != 0;
}

bool tkr_list_cells(tkr_run *run, const tkr_source *source, bool keeps_zeros, tkr_tensor *entries)
{
    const tkr_tensor *part = &source->shard.tensor;
    int64_t first[TKR_MAX_ORDER] = {0};
    int64_t end[TKR_MAX_ORDER] = {0};
    TKR_TRY(find_box(run, source, first, end));
    *entries = (tkr_tensor){.layout = TKR_SPARSE, .order = part->order};
    memcpy(entries->shape, part->shape, sizeof part->shape);
    for (int64_t cell = 0; cell < part->count; cell++)
        entries->count += is_listed(part->values[cell], keeps_zeros);
    TKR_TRY(tkr_take_entries(run, entries));

    int64_t at[TKR_MAX_ORDER];
    memcpy(at, first, sizeof at);
    int64_t listed = 0;
    for (int64_t cell = 0; cell < part->count; cell++) {
        if (is_listed(part->values[cell], keeps_zeros)) {
            for (int n = 0; n < part->order; n++)
                entries->indices[n][listed] = (uint32_t)at[n];
            entries->values[listed++] = part->values[cell];
        }
        for (int n = part->order - 1; n >= 0 && ++at[n] == end[n]; n--)
            at[n] = first[n];
    }
    return tkr_continue(run);
}

static bool refuse_negative(tkr_run *run, const tkr_tensor *tensor, int64_t entry,
                            const char *field, const char *need)
{
    int64_t indices[TKR_MAX_ORDER];
    tkr_locate_entry(tensor, entry, indices);
    char place[TKR_MAX_ORDER * 12];
    int length = 0;
    for (int n = 0; n < tensor->order; n++)
        length += snprintf(place + length, sizeof place - length, "%s%" PRId64, n ? ", " : "",
                           indices[n]);
    return tkr_fail(run, TKR_INVALID, "%s: the value at (%s) is %g, and %s", field, place,
                    tensor->values[entry], need);
}

static bool check_signs(tkr_run *run, const tkr_objective *objective, const tkr_tensor *tensor)
{
    const bool roots = objective->transform == TKR_LOG1P || objective->transform == TKR_SQRT;
    const bool counts = objective->loss == TKR_POISSON && objective->transform != TKR_BINARY;
    for (int64_t e = 0; (roots || counts) && e < tensor->count; e++) {
        if (tensor->values[e] < 0 && roots)
            return refuse_negative(run, tensor, e, "transform", "it takes none below 0");
        if (tensor->values[e] < 0)
            return refuse_negative(run, tensor, e, "loss", "a count cannot be negative");
    }
    return true;
}

bool tkr_transform_values(tkr_run *run, const tkr_objective *objective, tkr_tensor *tensor)
{
    TKR_TRY(check_signs(run, objective, tensor));
    if (objective->transform == TKR_UNTRANSFORMED)
        return true;
    const double *given = tensor->values;
    TKR_TRY(tensor->values = tkr_take(run, tensor->count, sizeof *tensor->values));
    const int parts = tkr_parts(run, 4.0 * (double)tensor->count);
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        const int64_t end = tkr_part_start(tensor->count, part + 1, parts);
        for (int64_t e = tkr_part_start(tensor->count, part, parts); e < end; e++)
            tensor->values[e] = tkr_transform_value(objective->transform, given[e]);
    }
    return tkr_continue(run);
}
