/* Brings a model to the indices of a tensor's operator, so the tensor itself is never copied. */
#include <inttypes.h>
#include <string.h>

#include "core/layouts/any/open.h"
#include "core/queries/query.h"
#include "core/tensor/tensor.h"

bool tkr_check_pairing(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor,
                       const tkr_alignment *alignment, int free_mode)
{
    TKR_TRY(tkr_check_model(run, model));
    TKR_TRY(tkr_check_shape(run, tensor));
    if (tensor->order != model->order)
        return tkr_fail(run, TKR_INVALID, "order: the tensor has %d modes and the model has %d",
                        tensor->order, model->order);
    for (int n = 0; n < model->order; n++) {
        const uint32_t *map = alignment ? alignment->maps[n] : NULL;
        const int64_t dimension = model->factors[n].dimension;
        if (n == free_mode)
            continue;
        if (!map && tensor->shape[n] > dimension)
            return tkr_fail(run, TKR_INVALID,
                            "shape[%d]: %" PRId64 " is longer than the model's %" PRId64, n,
                            tensor->shape[n], dimension);
        for (int64_t i = 0; map && i < tensor->shape[n]; i++) {
            if (map[i] != TKR_UNMATCHED && map[i] >= dimension)
                return tkr_fail(run, TKR_INVALID,
                                "maps[%d]: %" PRIu32 " is outside a mode of size %" PRId64, n,
                                map[i], dimension);
        }
    }
    return true;
}

static bool match_mode(tkr_run *run, tkr_pairing *pairing, int mode, const uint32_t *map)
{
    const tkr_factor *source = &pairing->model->factors[mode];
    const int64_t count = pairing->a.dims[mode];
    int64_t *rows = tkr_take(run, count, sizeof *rows);
    TKR_TRY(rows);
    pairing->rows[mode] = rows;
    bool in_place = count == tkr_kept_rows(source).rows;
    pairing->one_to_one &= in_place;
    for (int64_t i = 0; i < count; i++) {
        rows[i] = tkr_matched_row(source, map, tkr_tensor_index(&pairing->a, mode, i));
        pairing->one_to_one &= rows[i] >= 0;
        in_place &= rows[i] == i;
    }
    if (!source->rows)
        return true;
    tkr_matrix *factor = &pairing->factors[mode];
    *factor = tkr_kept_rows(source);
    if (in_place)
        return true;
    TKR_TRY(tkr_take_matrix(run, count, source->rank, factor));
    const size_t row_bytes = source->rank * sizeof(double);
    for (int64_t i = 0; i < count; i++) {
        double *row = factor->data + i * source->rank;
        if (rows[i] < 0)
            memset(row, 0, row_bytes);
        else
            memcpy(row, source->rows + rows[i] * source->rank, row_bytes);
    }
    return true;
}

bool tkr_pair(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor,
              const tkr_alignment *alignment, int free_mode, tkr_pairing *pairing)
{
    *pairing = (tkr_pairing){.model = model, .one_to_one = true};
    TKR_TRY(tkr_check_pairing(run, model, tensor, alignment, free_mode));
    TKR_TRY(tkr_transform_like(run, model, tensor, &pairing->transformed));
    int64_t ranks[TKR_MAX_ORDER];
    tkr_model_ranks(model, ranks);
    tkr_operator *a = &pairing->a;
    TKR_TRY(tkr_open_operator(run, &pairing->transformed, ranks, a));
    TKR_TRY(tkr_check_magnitude(run, (tkr_magnitude){a->norm, a->exponent}));
    for (int n = 0; a->norm > 0 && n < model->order; n++) {
        pairing->factors[n] = tkr_identity(a->dims[n]);
        if (n != free_mode)
            TKR_TRY(match_mode(run, pairing, n, alignment ? alignment->maps[n] : NULL));
    }
    return tkr_continue(run);
}

static bool move_slices(tkr_run *run, const tkr_pairing *pairing, int mode, bool to_model,
                        tkr_array *core)
{
    const int64_t *rows = pairing->rows[mode];
    const int64_t count = pairing->a.dims[mode];
    tkr_array moved = *core;
    moved.shape[mode] = to_model ? pairing->model->factors[mode].dimension : count;
    TKR_TRY(tkr_take_array(run, &moved));
    memset(moved.data, 0, tkr_array_size(&moved) * sizeof *moved.data);
    const int64_t length = tkr_size_after(core, mode);
    const int64_t blocks = tkr_fibre_count(core, mode) / length;
    for (int64_t block = 0; block < blocks; block++) {
        const double *from = core->data + block * core->shape[mode] * length;
        double *to = moved.data + block * moved.shape[mode] * length;
        for (int64_t i = 0; i < count; i++) {
            if (rows[i] >= 0)
                memcpy(to + (to_model ? rows[i] : i) * length,
                       from + (to_model ? i : rows[i]) * length, length * sizeof *to);
        }
    }
    *core = moved;
    return true;
}

static bool move_core(tkr_run *run, const tkr_pairing *pairing, bool to_model, tkr_array *core)
{
    const double *original = core->data;
    for (int n = 0; n < core->order; n++) {
        if (pairing->model->factors[n].rows)
            continue;
        const double *previous = core->data;
        TKR_TRY(move_slices(run, pairing, n, to_model, core));
        if (previous != original)
            tkr_give(run, previous);
    }
    return true;
}

bool tkr_core_to_operator(tkr_run *run, const tkr_pairing *pairing, tkr_array *core)
{
    return move_core(run, pairing, false, core);
}

bool tkr_core_to_model(tkr_run *run, const tkr_pairing *pairing, tkr_array *core)
{
    return move_core(run, pairing, true, core);
}
