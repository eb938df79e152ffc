/* Tall matrices in single precision, laid out for the kernels of rough.h. Their small partners stay
 * in double precision. */
#ifndef TKR_ROUGH_MATRIX_H
#define TKR_ROUGH_MATRIX_H

#include "core/kernels/rough.h"
#include "core/linalg/matrix.h"

typedef struct {
    int64_t rows;
    int64_t cols;
    int64_t stride; /* the numbers after `cols` are zero */
    float *data;
} tkr_rough_matrix;

/* Uninitialized, and held. */
bool tkr_hold_rough(tkr_run *run, int64_t rows, int64_t cols, tkr_rough_matrix *matrix);

/* Rounds `scale` times A into `rounded`, whose shape is set. Serial, for a small matrix. */
void tkr_round(tkr_strided a, double scale, tkr_rough_matrix rounded);
/* The same for A'. */
void tkr_round_transposed(tkr_strided a, double scale, tkr_rough_matrix rounded);

/* Uniform on (-bound, bound). */
void tkr_rough_random(tkr_run *run, float bound, tkr_rough_matrix matrix);

/* Adds such numbers, each row's in proportion to its weight, and `share` times the norm in all. */
bool tkr_rough_add_noise(tkr_run *run, const float *weights, double share, tkr_rough_matrix matrix);

/* Adds `count` matrices of the total's shape, which lie one after another, in order. */
void tkr_rough_add(tkr_run *run, const float *terms, int count, tkr_rough_matrix total);
void tkr_rough_scale(tkr_run *run, float scale, tkr_rough_matrix matrix);

/* C = A B. C may be A itself when their strides agree. */
bool tkr_rough_multiply(tkr_run *run, tkr_rough_matrix a, tkr_matrix b, tkr_rough_matrix c);

/* Y = Q R as in tkr_orthonormalize, to single precision. The last product is left to the caller: Q
 * is the new Y times the upper triangular `t`. Where Y is too near to rank deficiency, `sound` is
 * false and Y is spoiled. */
bool tkr_rough_orthonormalize(tkr_run *run, tkr_rough_matrix y, double *r, double *t, bool *sound);

/* ---- In double precision ---- */

/* The upper triangular T that makes Y T orthonormal, for a Y that nearly is. */
bool tkr_rough_correction(tkr_run *run, tkr_rough_matrix y, double *t);
/* C = A B */
bool tkr_rough_widen(tkr_run *run, tkr_rough_matrix a, tkr_matrix b, double *c);

#endif
