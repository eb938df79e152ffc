/* Checks and measures of the caller's tensor. */
#ifndef TKR_TENSOR_H
#define TKR_TENSOR_H

#include "core/base/run.h"

/* Layout, order, shape and count; reads no array. */
bool tkr_check_shape(tkr_run *run, const tkr_tensor *tensor);

/* Fails on an index outside the shape. `sorted` tells whether the entries strictly ascend. */
bool tkr_check_indices(tkr_run *run, const tkr_tensor *tensor, bool *sorted);
/* The same, but it fails unless they do. */
bool tkr_check_sorted(tkr_run *run, const tkr_tensor *tensor);

/* The norm of some numbers is `norm` times 2 to the `exponent`. The exponent is 0 unless they are
 * so large or small that products of them could leave the range of a double. */
typedef struct {
    double norm;
    int exponent;
} tkr_magnitude;

/* Fails on a NaN or an infinity. */
bool tkr_measure_values(tkr_run *run, const double *values, int64_t count,
                        tkr_magnitude *magnitude);

/* Fails if the norm is past the largest double. */
bool tkr_check_magnitude(tkr_run *run, tkr_magnitude magnitude);

/* `values` itself when the exponent is 0, or else a held copy divided by 2 to the exponent. */
const double *tkr_scaled_values(tkr_run *run, const double *values, int64_t count, int exponent);

/* The indices of a sparse or dense tensor's entry. */
static inline void tkr_locate_entry(const tkr_tensor *tensor, int64_t entry, int64_t *indices)
{
    for (int n = tensor->order - 1; n >= 0; n--) {
        if (tensor->layout == TKR_SPARSE) {
            indices[n] = tensor->indices[n][entry];
        } else {
            indices[n] = entry % tensor->shape[n];
            entry /= tensor->shape[n];
        }
    }
}

#endif
