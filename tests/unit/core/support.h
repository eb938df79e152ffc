/* Seeded tensors, plain reference products and checks, for every test of the library. */
#ifndef TESTS_SUPPORT_H
#define TESTS_SUPPORT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "core/linalg/array.h"

/* ---- samples.c. What these return is the caller's to free. ---- */

typedef struct {
    uint64_t state;
} dice;

/* From `least` to `most`, both included. */
int64_t roll(dice *d, int64_t least, int64_t most);
double gaussian(dice *d);
double *gaussians(dice *d, int64_t count);
double *zeros(int64_t count);
/* Gaussian, with a few spare numbers after each row. */
tkr_strided random_strided(dice *d, int64_t rows, int64_t cols);

static inline double *cell_of(tkr_strided m, int64_t i, int64_t j)
{
    return &m.data[i * m.stride + j];
}

/* A tensor in some layout, beside every one of its cells. */
typedef struct {
    tkr_tensor tensor;
    tkr_array cells;
} sample;

/* An order from 2 to 8 and uneven sizes, with about `cells` cells at most and no data. */
tkr_array random_shape(dice *d, int64_t cells);
/* Takes `cells` over. A canonical sample has one term for each cell that is not zero. */
sample sample_of(tkr_layout layout, tkr_array cells);
/* Gaussian. A sparse one has empty cells and often empty slices; a canonical one has dense terms.
 */
sample random_sample(dice *d, tkr_layout layout, tkr_array shape);
/* Of exactly these multilinear ranks, if they are feasible. */
sample low_rank_sample(dice *d, tkr_layout layout, tkr_array shape, const int64_t *ranks);
/* The same under Gaussian noise of `noise` times its norm. */
sample noisy_sample(dice *d, tkr_layout layout, tkr_array shape, const int64_t *ranks,
                    double noise);
void free_sample(sample *s);

/* ---- reference.c: the definitions, as plain loops ---- */

void cell_indices(const tkr_array *array, int64_t cell, int64_t *indices);
/* B(n) = M' A(n) if `transposed`, else M A(n). A matrix without data is the identity. */
tkr_array reference_mode_product(const tkr_array *a, int mode, tkr_matrix m, bool transposed);
/* The same in every mode but `skipped`, which may be -1. */
tkr_array reference_product(const tkr_array *a, const tkr_matrix *factors, int skipped,
                            bool transposed);
/* A(n) B(n)' */
tkr_matrix reference_mode_inner(const tkr_array *a, const tkr_array *b, int mode);
/* A model's factor with its zero rows put back, or the identity. */
tkr_matrix full_factor(const tkr_factor *factor);
double reference_norm(const double *values, int64_t count);
/* The model multiplied out, and its relative error. */
tkr_array model_cells(const tkr_model *model);
double recomputed_error(const tkr_array *cells, const tkr_model *model);

/* ---- checks.c ---- */

#define assert_near(actual, expected, tolerance)                                                   \
    check_near(&(double){actual}, &(double){expected}, 1, tolerance, __FILE__, __LINE__)
#define assert_all_near(actual, expected, count, tolerance)                                        \
    check_near(actual, expected, count, tolerance, __FILE__, __LINE__)
void check_near(const double *actual, const double *expected, int64_t count, double tolerance,
                const char *file, int line);

/* The kernels give C = M' X, and then M = X B once and twice. */
void assert_streams(const tkr_streaming_kernels *kernels, tkr_strided x, tkr_strided m,
                    tkr_strided c, tkr_strided b, double tolerance);

void assert_orthonormal(tkr_matrix m, double tolerance);
/* The factors are orthonormal, the core is their projection, and the norms are the true ones. */
void assert_model_fits(const tkr_array *cells, const tkr_model *model);
/* The core is all-orthogonal with the singular values given, and the signs are fixed. */
void assert_hosvd_basis(const tkr_model *model);

/* Options with these ranks. */
tkr_options options_with_ranks(int order, const int64_t *ranks);
/* Fails the test unless the decomposition succeeds. */
tkr_model decomposed(const tkr_tensor *tensor, const tkr_options *options);

/* ---- allocation.c ---- */

/* Runs `attempt` with its first allocation failing, then its second, and so on until it needs no
 * more. It must free what it gets on success. Each failure must be reported and leak nothing. */
void assert_survives_allocation_failures(tkr_status (*attempt)(void *context), void *context);
void assert_decompose_survives_allocation_failures(const tkr_tensor *tensor,
                                                   const tkr_options *options);

#endif
