#include "core/tensor/tensor.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "core/linalg/matrix.h"

/* Gram products of Gram products take the fourth power of the norm, and more. */
#define LARGEST_UNSCALED_NORM 0x1p60

void tkr_tensor_free(tkr_tensor *tensor)
{
    free(tensor->values);
    for (int n = 0; n < TKR_MAX_ORDER; n++) {
        free(tensor->indices[n]);
        free(tensor->factors[n]);
    }
    *tensor = (tkr_tensor){0};
}

bool tkr_check_shape(tkr_run *run, const tkr_tensor *tensor)
{
    if ((unsigned)tensor->layout > TKR_CANONICAL)
        return tkr_fail(run, TKR_INVALID, "layout: %d is not a layout", (int)tensor->layout);
    if (tensor->order < TKR_MIN_ORDER || tensor->order > TKR_MAX_ORDER)
        return tkr_fail(run, TKR_INVALID, "order: %d is not from %d to %d", tensor->order,
                        TKR_MIN_ORDER, TKR_MAX_ORDER);
    double cells = 1;
    for (int n = 0; n < tensor->order; n++) {
        if (tensor->shape[n] < 1 || tensor->shape[n] > TKR_MAX_DIMENSION)
            return tkr_fail(run, TKR_INVALID, "shape[%d]: %" PRId64 " is not from 1 to %" PRId64, n,
                            tensor->shape[n], TKR_MAX_DIMENSION);
        cells *= (double)tensor->shape[n];
    }
    if (tensor->count < 0)
        return tkr_fail(run, TKR_INVALID, "count: %" PRId64 " is negative", tensor->count);
    if (tensor->layout == TKR_DENSE && (double)tensor->count != cells)
        return tkr_fail(run, TKR_INVALID, "count: %" PRId64 " is not the shape's product, %.0f",
                        tensor->count, cells);
    return true;
}

enum { CHECK_BLOCK = 1024 };

/* Unsigned order as signed, which every processor's vectors can compare. */
static inline int32_t in_signed_order(uint32_t index)
{
    return (int32_t)(index ^ UINT32_C(0x80000000));
}

/* Branch-free, a mode at a time, so that the compiler turns it into vector code. */
TKR_ALSO_FOR_AVX2 static void check_block(const tkr_tensor *tensor, int64_t first, int count,
                                          bool *inside, bool *sorted)
{
    int32_t ascends[CHECK_BLOCK] = {0};
    int32_t outside = 0;
    for (int n = tensor->order - 1; n >= 0; n--) {
        const uint32_t *indices = tensor->indices[n] + first;
        const int32_t last = in_signed_order((uint32_t)(tensor->shape[n] - 1));
        outside |= in_signed_order(indices[0]) > last;
#pragma omp simd reduction(| : outside)
        for (int e = 0; e < count; e++) {
            const int32_t index = in_signed_order(indices[e]);
            const int32_t next = in_signed_order(indices[e + 1]);
            ascends[e] = -(next > index) | (-(next == index) & ascends[e]);
            outside |= -(next > last);
        }
    }
    int32_t all = -1;
#pragma omp simd reduction(& : all)
    for (int e = 0; e < count; e++)
        all &= ascends[e];
    *inside &= !outside;
    *sorted &= all != 0;
}

static bool refuse_index_outside(tkr_run *run, const tkr_tensor *tensor)
{
    for (int n = 0; n < tensor->order; n++) {
        uint32_t largest = 0;
        for (int64_t e = 0; e < tensor->count; e++)
            largest = (uint32_t)tkr_max(largest, tensor->indices[n][e]);
        if (largest >= tensor->shape[n])
            return tkr_fail(run, TKR_INVALID,
                            "indices[%d]: %" PRIu32 " is outside a mode of size %" PRId64, n,
                            largest, tensor->shape[n]);
    }
    return true;
}

bool tkr_check_indices(tkr_run *run, const tkr_tensor *tensor, bool *sorted)
{
    *sorted = true;
    if (tensor->count < 2)
        return refuse_index_outside(run, tensor);
    const int64_t pairs = tensor->count - 1;
    const int parts = tkr_parts(run, (double)pairs * tensor->order);
    struct {
        _Alignas(64) bool inside;
        bool sorted;
    } *found = tkr_take(run, parts, sizeof *found);
    TKR_TRY(found);
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        found[part].inside = found[part].sorted = true;
        const int64_t end = tkr_part_start(pairs, part + 1, parts);
        for (int64_t e = tkr_part_start(pairs, part, parts); e < end; e += CHECK_BLOCK)
            check_block(tensor, e, (int)tkr_min(CHECK_BLOCK, end - e), &found[part].inside,
                        &found[part].sorted);
    }
    bool inside = true;
    for (int part = 0; part < parts; part++) {
        inside &= found[part].inside;
        *sorted &= found[part].sorted;
    }
    tkr_give(run, found);
    if (inside)
        return true;
    return refuse_index_outside(run, tensor);
}

bool tkr_check_sorted(tkr_run *run, const tkr_tensor *tensor)
{
    bool sorted = false;
    TKR_TRY(tkr_check_indices(run, tensor, &sorted));
    if (!sorted)
        return tkr_fail(run, TKR_INVALID,
                        "indices: the entries are out of order or repeat; call tkr_sort_entries");
    return true;
}

const double *tkr_scaled_values(tkr_run *run, const double *values, int64_t count, int exponent)
{
    if (exponent == 0)
        return values;
    double *scaled = tkr_hold(run, count, sizeof *scaled);
    for (int64_t i = 0; scaled && i < count; i++)
        scaled[i] = ldexp(values[i], -exponent);
    return scaled;
}

bool tkr_measure_values(tkr_run *run, const double *values, int64_t count, tkr_magnitude *magnitude)
{
    *magnitude = (tkr_magnitude){.norm = sqrt(tkr_sum_squares(run, values, count))};
    if (magnitude->norm > 1 / LARGEST_UNSCALED_NORM && magnitude->norm < LARGEST_UNSCALED_NORM)
        return true;

    double largest = 0;
    for (int64_t i = 0; i < count; i++) {
        if (!isfinite(values[i]))
            return tkr_fail(run, TKR_INVALID, "values[%" PRId64 "]: not a finite number", i);
        largest = fmax(largest, fabs(values[i]));
    }
    if (largest == 0)
        return true;
    magnitude->exponent = ilogb(largest);
    const double *scaled = tkr_scaled_values(run, values, count, magnitude->exponent);
    TKR_TRY(scaled);
    magnitude->norm = sqrt(tkr_sum_squares(run, scaled, count));
    if (scaled != values)
        tkr_give(run, scaled);
    return true;
}

bool tkr_check_magnitude(tkr_run *run, tkr_magnitude magnitude)
{
    if (!isfinite(ldexp(magnitude.norm, magnitude.exponent)))
        return tkr_fail(run, TKR_INVALID,
                        "values: their norm is too large for a double; scale them down");
    return true;
}
