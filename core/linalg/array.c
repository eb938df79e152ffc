#include "core/linalg/array.h"

#include <string.h>

int64_t tkr_array_size(const tkr_array *array)
{
    int64_t size = 1;
    for (int n = 0; n < array->order; n++) {
        if (__builtin_mul_overflow(size, array->shape[n], &size))
            return INT64_MAX;
    }
    return size;
}

bool tkr_take_array(tkr_run *run, tkr_array *array)
{
    array->data = tkr_take(run, tkr_array_size(array), sizeof *array->data);
    return array->data != NULL;
}

bool tkr_hold_array(tkr_run *run, tkr_array *array)
{
    array->data = tkr_hold(run, tkr_array_size(array), sizeof *array->data);
    return array->data != NULL;
}

void tkr_replace_array(tkr_run *run, tkr_array *array, tkr_array replacement)
{
    tkr_give(run, array->data);
    *array = replacement;
}

double tkr_array_squares(tkr_run *run, const tkr_array *array)
{
    return tkr_sum_squares(run, array->data, tkr_array_size(array));
}

void tkr_slice_products(const tkr_array *a, const tkr_array *b, int mode, double *out)
{
    const int64_t size = tkr_array_size(a);
    const int64_t slices = a->shape[mode];
    const int64_t length = tkr_size_after(a, mode);
    memset(out, 0, slices * sizeof *out);
    for (int64_t start = 0; start < size; start += slices * length) {
        for (int64_t i = 0; i < slices; i++)
            out[i] += tkr_dot(a->data + start + i * length, b->data + start + i * length, length);
    }
}

/* The output's axes with their strides in the input. Axes that stay neighbours are joined. */
typedef struct {
    int count;
    int64_t size[TKR_MAX_ORDER];
    int64_t stride[TKR_MAX_ORDER];
} axis_list;

static axis_list output_axes(const tkr_array *array, const int *modes)
{
    axis_list axes = {.count = 1, .size = {1}, .stride = {1}};
    for (int n = 0; n < array->order; n++) {
        const int64_t size = array->shape[modes[n]];
        int64_t stride = 1;
        for (int later = modes[n] + 1; later < array->order; later++)
            stride *= array->shape[later];
        if (size == 1)
            continue;
        const int last = axes.count - 1;
        if (axes.size[last] == 1 || axes.stride[last] == size * stride)
            axes.size[last] *= size;
        else
            axes.size[axes.count++] = size;
        axes.stride[axes.count - 1] = stride;
    }
    return axes;
}

static void copy_rows(const axis_list *axes, const double *input, int64_t first, int64_t end,
                      double *output)
{
    const int last = axes->count - 1;
    const int64_t length = axes->size[last];
    const int64_t step = axes->stride[last];
    int64_t position[TKR_MAX_ORDER];
    int64_t offset = 0;
    int64_t rest = first;
    for (int axis = last - 1; axis >= 0; axis--) {
        position[axis] = rest % axes->size[axis];
        rest /= axes->size[axis];
        offset += position[axis] * axes->stride[axis];
    }
    for (int64_t row = first; row < end; row++) {
        for (int64_t i = 0; i < length; i++)
            output[row * length + i] = input[offset + i * step];
        for (int axis = last - 1; axis >= 0; axis--) {
            offset += axes->stride[axis];
            if (++position[axis] < axes->size[axis])
                break;
            offset -= axes->size[axis] * axes->stride[axis];
            position[axis] = 0;
        }
    }
}

void tkr_permute(tkr_run *run, const tkr_array *array, const int *modes, double *permuted)
{
    const axis_list axes = output_axes(array, modes);
    const int64_t size = tkr_array_size(array);
    if (axes.count == 1) {
        memcpy(permuted, array->data, size * sizeof *permuted);
        return;
    }
    if (axes.count == 2) {
        tkr_transpose(run, (tkr_matrix){axes.size[1], axes.size[0], array->data}, permuted);
        return;
    }
    const int64_t rows = size / axes.size[axes.count - 1];
    const int parts = tkr_parts(run, (double)size);
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++)
        copy_rows(&axes, array->data, tkr_part_start(rows, part, parts),
                  tkr_part_start(rows, part + 1, parts), permuted);
}

int64_t tkr_size_after(const tkr_array *array, int mode)
{
    int64_t size = 1;
    for (int n = mode + 1; n < array->order; n++)
        size *= array->shape[n];
    return size;
}

/* Swaps the last two axes of a (count, rows, cols) array. */
static void swap_last_axes(tkr_run *run, double *data, int64_t size, int64_t rows, int64_t cols,
                           double *swapped)
{
    const tkr_array view = {3, {size / rows / cols, rows, cols}, data};
    tkr_permute(run, &view, (const int[]){0, 2, 1}, swapped);
}

bool tkr_unfold(tkr_run *run, const tkr_array *array, int mode, tkr_matrix *fibres)
{
    TKR_TRY(tkr_take_matrix(run, tkr_fibre_count(array, mode), array->shape[mode], fibres));
    swap_last_axes(run, array->data, tkr_array_size(array), array->shape[mode],
                   tkr_size_after(array, mode), fibres->data);
    return true;
}

void tkr_fold(tkr_run *run, tkr_matrix fibres, int mode, const tkr_array *array)
{
    swap_last_axes(run, fibres.data, tkr_array_size(array), tkr_size_after(array, mode),
                   array->shape[mode], array->data);
}

bool tkr_mode_svd(tkr_run *run, const tkr_array *array, int mode, tkr_matrix *vectors,
                  double **values)
{
    const int64_t dimension = array->shape[mode];
    const int64_t k = tkr_min(dimension, tkr_fibre_count(array, mode));
    TKR_TRY(tkr_take_matrix(run, dimension, k, vectors));
    *values = tkr_take(run, k, sizeof **values);
    TKR_TRY(*values);

    const uint64_t mark = tkr_mark(run);
    tkr_matrix fibres, r, left, right;
    TKR_TRY(tkr_unfold(run, array, mode, &fibres));
    TKR_TRY(tkr_take_matrix(run, k, k, &r));
    TKR_TRY(tkr_take_matrix(run, k, k, &left));
    TKR_TRY(tkr_take_matrix(run, k, k, &right));
    if (k == dimension) { /* A(n)' = Q R, so R's right vectors are the ones wanted */
        TKR_TRY(tkr_orthonormalize(run, fibres, r.data));
        TKR_TRY(tkr_svd(run, r, left.data, *values, right.data));
        tkr_transpose(run, right, vectors->data);
    } else { /* A(n) = Q R */
        tkr_transpose(run, fibres, vectors->data);
        TKR_TRY(tkr_orthonormalize(run, *vectors, r.data));
        TKR_TRY(tkr_svd(run, r, left.data, *values, right.data));
        TKR_TRY(tkr_multiply(run, *vectors, left, vectors->data));
    }
    return tkr_release(run, mark);
}
