#include "core/queries/listing.h"

#include <math.h>

#include "core/fitting/values.h"
#include "core/tensor/squeeze.h"
#include "core/tensor/tensor.h"

/* An uncompressed mode only picks a block of the core, so it goes first. A short mode is next,
 * because it makes few of the large products. */
static int64_t lateness(const tkr_listing *list, int mode, int last_mode)
{
    if (mode == last_mode)
        return INT64_MAX;
    return list->model->factors[mode].rows ? list->dims[mode] : -1;
}

static void order_modes(tkr_listing *list, int last_mode)
{
    for (int n = 0; n < list->order; n++) {
        int place = n;
        for (; place > 0; place--) {
            const int before = list->modes[place - 1];
            if (lateness(list, before, last_mode) <= lateness(list, n, last_mode))
                break;
            list->modes[place] = before;
        }
        list->modes[place] = n;
    }
}

static bool sort_entries(tkr_run *run, const tkr_tensor *sparse, int last_mode, tkr_listing *list)
{
    const int order = list->order;
    tkr_column columns[TKR_MAX_ORDER];
    for (int n = 0; n < order; n++) {
        TKR_TRY(tkr_squeeze(run, sparse, n, &columns[n], &list->used[n]));
        list->dims[n] = columns[n].dimension;
    }
    order_modes(list, last_mode);
    int key_modes[TKR_MAX_ORDER];
    tkr_column keys[TKR_MAX_ORDER];
    for (int key = 0; key < order; key++) {
        key_modes[key] = list->modes[(key + list->depth) % order];
        keys[key] = columns[key_modes[key]];
    }
    tkr_records sorted = {0};
    if (sparse->count > 0)
        TKR_TRY(tkr_sort_records(run, keys, order, order, sparse->values, sparse->count, &sorted));
    list->records = sorted;
    for (int key = 0; key < order; key++)
        list->records.fields[key_modes[key]] = sorted.fields[key];
    list->count = sparse->count;
    return true;
}

static bool match_rows(tkr_run *run, tkr_listing *list, int mode, const uint32_t *map)
{
    int64_t *rows = tkr_take(run, list->dims[mode], sizeof *rows);
    TKR_TRY(rows);
    list->rows[mode] = rows;
    for (int64_t i = 0; i < list->dims[mode]; i++)
        rows[i] =
            tkr_matched_row(&list->model->factors[mode], map, tkr_unlisted_index(list, mode, i));
    return true;
}

static bool scale_together(tkr_run *run, const tkr_tensor *sparse, tkr_listing *list)
{
    const tkr_array *core = &list->model->core;
    const int64_t size = tkr_array_size(core);
    tkr_magnitude own, modelled;
    TKR_TRY(tkr_measure_values(run, sparse->values, sparse->count, &own));
    TKR_TRY(tkr_check_magnitude(run, own));
    TKR_TRY(tkr_measure_values(run, core->data, size, &modelled));
    list->exponent = tkr_common_exponent(own, modelled);

    list->values = tkr_take(run, list->count, sizeof *list->values);
    TKR_TRY(list->values);
    const int stride = list->records.stride;
    for (int64_t e = 0; e < list->count; e++)
        list->values[e] =
            ldexp(tkr_value_of(list->records.words + e * stride, stride), -list->exponent);

    list->core.order = list->order;
    for (int level = 0; level < list->order; level++)
        list->core.shape[level] = core->shape[list->modes[level]];
    TKR_TRY(tkr_take_array(run, &list->core));
    tkr_permute(run, core, list->modes, list->core.data);
    for (int64_t i = 0; i < size; i++)
        list->core.data[i] = ldexp(list->core.data[i], -list->exponent);
    return true;
}

static bool list_entries(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor,
                         const tkr_alignment *alignment, int free_mode, int last_mode,
                         tkr_listing *list)
{
    TKR_TRY(tkr_check_pairing(run, model, tensor, alignment, free_mode));
    *list = (tkr_listing){
        .model = model, .order = model->order, .depth = model->order - (free_mode >= 0)};
    tkr_source source = {0};
    TKR_TRY(tkr_transform_like(run, model, tensor, &source.shard.tensor));
    tkr_tensor sparse = source.shard.tensor;
    bool sorted = false;
    if (tensor->layout == TKR_DENSE)
        TKR_TRY(tkr_list_cells(run, &source, tkr_has_unknowns(model), &sparse));
    else
        TKR_TRY(tkr_check_indices(run, tensor, &sorted));
    TKR_TRY(sort_entries(run, &sparse, last_mode, list));
    for (int n = 0; n < list->order; n++) {
        if (n != free_mode)
            TKR_TRY(match_rows(run, list, n, alignment ? alignment->maps[n] : NULL));
    }
    return scale_together(run, &sparse, list);
}

bool tkr_list_entries(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor,
                      const tkr_alignment *alignment, int free_mode, tkr_listing *list)
{
    return list_entries(run, model, tensor, alignment, free_mode, free_mode, list);
}

bool tkr_list_fibres(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor, int last_mode,
                     tkr_listing *list)
{
    return list_entries(run, model, tensor, NULL, -1, last_mode, list);
}
