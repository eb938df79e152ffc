/* Row-major matrices, most of them tall and narrow. The work is split over the run's threads. */
#ifndef TKR_MATRIX_H
#define TKR_MATRIX_H

#include "core/base/run.h"

/* As a factor, a matrix without data is the identity. */
typedef struct {
    int64_t rows;
    int64_t cols;
    double *data;
} tkr_matrix;

static inline tkr_matrix tkr_identity(int64_t size)
{
    return (tkr_matrix){size, size, NULL};
}

/* Uninitialized scratch, and its held twin: see tkr_take and tkr_hold. */
bool tkr_take_matrix(tkr_run *run, int64_t rows, int64_t cols, tkr_matrix *matrix);
bool tkr_hold_matrix(tkr_run *run, int64_t rows, int64_t cols, tkr_matrix *matrix);
/* Gives `matrix` back and puts `replacement` in its place. */
void tkr_replace_matrix(tkr_run *run, tkr_matrix *matrix, tkr_matrix replacement);

/* C = A B. C may be A itself when B is square. */
bool tkr_multiply(tkr_run *run, tkr_matrix a, tkr_matrix b, double *c);
/* C = A' B */
bool tkr_inner(tkr_run *run, tkr_matrix a, tkr_matrix b, double *c);
/* A = A R for an upper triangular R. */
bool tkr_multiply_upper(tkr_run *run, tkr_matrix a, tkr_matrix upper);
/* The upper triangle of A' A; the rest of C is left undefined. */
bool tkr_upper_gram(tkr_run *run, tkr_matrix a, double *c);
void tkr_zero(tkr_run *run, double *values, int64_t count);

/* Writes A' to a matrix whose rows are `stride` apart. Serial, for a block that is in cache. */
static inline void tkr_transpose_block(tkr_strided a, double *transposed, int64_t stride)
{
    for (int64_t j = 0; j < a.cols; j++) {
        for (int64_t i = 0; i < a.rows; i++)
            transposed[j * stride + i] = a.data[i * a.stride + j];
    }
}

/* A' at any size, into the caller's array or into scratch. */
void tkr_transpose(tkr_run *run, tkr_matrix a, double *transposed);
bool tkr_take_transposed(tkr_run *run, tkr_matrix a, tkr_matrix *transposed);

/* y += x, serially. */
static inline void tkr_add(double *y, const double *x, int64_t count)
{
#pragma omp simd
    for (int64_t i = 0; i < count; i++)
        y[i] += x[i];
}

static inline double tkr_dot(const double *a, const double *b, int64_t count)
{
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int64_t i = 0; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

/* out[i] = u H u' for each row u of `rows`, where H is positive semidefinite. */
bool tkr_quadratic_forms(tkr_run *run, tkr_matrix rows, tkr_matrix h, double *out);

/* Pairwise, so the rounding error hardly grows with the count. */
double tkr_sum_squares(tkr_run *run, const double *values, int64_t count);
double tkr_serial_sum_squares(const double *values, int64_t count);

/* One output that several threads add to. Part 0 writes in place, the others to copies. */
typedef struct {
    int parts;
    int64_t size;
    double *total;
    double *copies;
} tkr_partial_sums;

bool tkr_partial_sums_begin(tkr_run *run, int parts, double *total, int64_t size,
                            tkr_partial_sums *sums);
/* The part's own array, zeroed. Every part must call it once. */
double *tkr_partial_sum(const tkr_partial_sums *sums, int part);
/* Adds the copies to the total, in order, then does what tkr_continue does. */
bool tkr_partial_sums_end(tkr_run *run, const tkr_partial_sums *sums);

/* ---- orthonormalize.c ---- */

/* Y = Q R for rows >= cols: overwrites Y with Q and, unless it is NULL, `r` with the upper
 * triangular R. Q is orthonormal to rounding even where Y is rank deficient. */
bool tkr_orthonormalize(tkr_run *run, tkr_matrix y, double *r);

/* Factors the upper triangle of the Gram matrix in `r` as R'R and inverts R. Returns an estimate of
 * the squared condition number at columns of length one, infinite if the factorization fails. */
double tkr_invert_gram(int n, double *r, double *inverse);

/* ---- householder.c ---- */

/* The same, slowly and at any conditioning. `r` is required. */
bool tkr_householder(tkr_run *run, tkr_matrix y, double *r);

/* ---- svd.c ---- */

/* A = U S V' for a small matrix, with k = min(rows, cols): `u` is rows x k, `s` has k values that
 * descend, `vt` is k x cols. A is kept. */
bool tkr_svd(tkr_run *run, tkr_matrix a, double *u, double *s, double *vt);

/* LAPACK counts its workspace, about 4 n^2, in 32 bits and overflows without a word. */
#define TKR_LARGEST_LAPACK_ORDER 20000

/* Turns a LAPACKE result into the run's status. */
bool tkr_lapack_ok(tkr_run *run, int info, const char *routine);

#endif
