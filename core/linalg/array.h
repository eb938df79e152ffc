/* Dense tensors: cores, partial products and the caller's dense data. */
#ifndef TKR_ARRAY_H
#define TKR_ARRAY_H

#include "core/linalg/matrix.h"

/* The number of entries, or INT64_MAX past that. */
int64_t tkr_array_size(const tkr_array *array);

/* The number of columns of the unfolding along `mode`. */
static inline int64_t tkr_fibre_count(const tkr_array *array, int mode)
{
    return tkr_array_size(array) / array->shape[mode];
}

/* The product of the sizes after `mode`, which is that mode's stride. */
int64_t tkr_size_after(const tkr_array *array, int mode);

/* Gives `array`, whose shape is set, uninitialized data: see tkr_take and tkr_hold. */
bool tkr_take_array(tkr_run *run, tkr_array *array);
bool tkr_hold_array(tkr_run *run, tkr_array *array);
/* Gives `array` back and puts `replacement` in its place. */
void tkr_replace_array(tkr_run *run, tkr_array *array, tkr_array replacement);

/* The squared Frobenius norm. */
double tkr_array_squares(tkr_run *run, const tkr_array *array);
/* out[i] is the inner product of the slices i along `mode` of two arrays of one shape. */
void tkr_slice_products(const tkr_array *a, const tkr_array *b, int mode, double *out);

/* Mode n of the output is mode `modes[n]` of the input. */
void tkr_permute(tkr_run *run, const tkr_array *array, const int *modes, double *permuted);
/* The transposed unfolding: one fibre along `mode` a row, as scratch. */
bool tkr_unfold(tkr_run *run, const tkr_array *array, int mode, tkr_matrix *fibres);
/* The reverse, into `array`'s data. */
void tkr_fold(tkr_run *run, tkr_matrix fibres, int mode, const tkr_array *array);

/* The unfolding's k = min(rows, columns) singular values and left vectors, as scratch. Small values
 * are accurate: no Gram matrix is taken at its word. */
bool tkr_mode_svd(tkr_run *run, const tkr_array *array, int mode, tkr_matrix *vectors,
                  double **values);

/* ---- mode_product.c: products with an unfolding A(n), which is read in place ---- */

/* B(n) = M' A(n), where M has one row for each index of the mode. `product` is held. */
bool tkr_mode_reduce(tkr_run *run, const tkr_array *a, int mode, tkr_matrix m, tkr_array *product);
/* B(n) = M A(n), where M has one column for each index of the mode. `product` is held. */
bool tkr_mode_extend(tkr_run *run, const tkr_array *a, int mode, tkr_matrix m, tkr_array *product);
/* A(n) B(n)', for arrays that agree in every other mode. */
bool tkr_mode_inner(tkr_run *run, const tkr_array *a, const tkr_array *b, int mode, double *out);
/* A(n) A(n)' X */
bool tkr_mode_gram(tkr_run *run, const tkr_array *a, int mode, tkr_matrix x, double *out);
/* The squared norm of A(n) - M B(n). */
bool tkr_mode_residual(tkr_run *run, const tkr_array *a, const tkr_array *b, int mode, tkr_matrix m,
                       double *squared);

#endif
