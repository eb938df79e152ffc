/* A block finds every copy of a repeated singular value, where a single vector finds one. With M
 * the Gram matrix, each restart takes
 *
 *     K = orth [X, M X, M^2 X, M^3 X]
 *     X = K times the leading eigenvectors of K' M K
 */
#include "core/krylov/eigen.h"

#include <float.h>
#include <lapacke.h>
#include <math.h>
#include <string.h>

#define ROUNDING 1e-14 /* of the largest eigenvalue */
#define RESIDUAL_ROUNDING (100 * ROUNDING)
enum {
    DEPTH = 4,             /* the blocks of K */
    MIN_SPARE_COLUMNS = 4, /* spare columns widen the gap that sets the rate of convergence */
    RANK_PER_SPARE_COLUMN = 4
};

typedef struct {
    tkr_eigenproblem *problem;
    int count;
    tkr_matrix blocks[DEPTH];
    tkr_matrix images[DEPTH]; /* M times each */
    double *values;           /* of the first block's columns, descending */
} krylov_space;

static int64_t block_width(int64_t rank, int64_t size)
{
    const int64_t width = rank + tkr_max(MIN_SPARE_COLUMNS, rank / RANK_PER_SPARE_COLUMN);
    return size <= (DEPTH + 1) * width ? size : width; /* a short mode is solved whole */
}

void tkr_lanczos_widths(int order, const int64_t *dims, int64_t *widths)
{
    for (int n = 0; n < order; n++)
        widths[n] = tkr_min(
            dims[n], widths[n] + tkr_max(MIN_SPARE_COLUMNS, widths[n] / RANK_PER_SPARE_COLUMN));
}

tkr_eigen_sizes tkr_eigen_sizes_for(int64_t rank, int64_t size)
{
    const double width = (double)block_width(rank, size);
    const double space = width == (double)size ? width : DEPTH * width;
    const double blocks = 2 * (double)size * space;   /* K and M K */
    const double products = 2 * (double)size * width; /* one of them, and the answer */
    const double projected = 3 * space * space;       /* K' M K, and LAPACK's workspace */
    const double coordinates =
        (space + width) * width; /* the Ritz vectors, and one block of K' M K */
    return (tkr_eigen_sizes){width, blocks + products + projected + coordinates};
}

static bool apply(tkr_run *run, const tkr_eigenproblem *p, tkr_matrix x, double *out)
{
    tkr_operator *a = p->a;
    run->stats.tensor_products += 2 * x.cols;
    if (!p->factors)
        return a->gram(run, a, p->mode, x, out);
    tkr_matrix factors[TKR_MAX_ORDER];
    memcpy(factors, p->factors, a->order * sizeof *factors);
    factors[p->mode] = x;
    tkr_array core;
    TKR_TRY(a->project(run, a, factors, &core));
    TKR_TRY(a->expand(run, a, p->mode, factors, &core, out));
    tkr_give(run, core.data);
    return true;
}

/* y += scale X S */
static bool add_product(tkr_run *run, double scale, tkr_matrix x, tkr_matrix s, double *y)
{
    tkr_matrix product;
    TKR_TRY(tkr_take_matrix(run, x.rows, s.cols, &product));
    TKR_TRY(tkr_multiply(run, x, s, product.data));
#pragma omp simd
    for (int64_t i = 0; i < x.rows * s.cols; i++)
        y[i] += scale * product.data[i];
    tkr_give(run, product.data);
    return true;
}

/* Noise at the level of rounding stands in for directions that the last image no longer has. */
static bool add_block(tkr_run *run, krylov_space *space, int j)
{
    const tkr_matrix block = space->blocks[j];
    const double *image = space->images[j - 1].data;
    const int64_t size = block.rows * block.cols;
    const double length = sqrt(tkr_sum_squares(run, image, size) / (double)size);
    tkr_random_fill(run, block.data, size);
    for (int64_t i = 0; length > 0 && i < size; i++)
        block.data[i] = image[i] / length + DBL_EPSILON * block.data[i];
    tkr_matrix overlap;
    TKR_TRY(tkr_take_matrix(run, block.cols, block.cols, &overlap));
    for (int pass = 0; pass < 2; pass++) {
        for (int twice = 0; twice < 2 - pass; twice++) {
            for (int i = 0; i < j; i++) {
                TKR_TRY(tkr_inner(run, space->blocks[i], block, overlap.data));
                TKR_TRY(add_product(run, -1, space->blocks[i], overlap, block.data));
            }
        }
        TKR_TRY(tkr_orthonormalize(run, block, NULL));
    }
    return apply(run, space->problem, block, space->images[j].data);
}

/* The leading eigenvectors of the projected matrix, as the columns of `ritz`. */
static bool ritz_coordinates(tkr_run *run, krylov_space *space, tkr_matrix *ritz)
{
    const int64_t width = space->blocks[0].cols;
    const int64_t size = space->count * width;
    tkr_matrix projected, part, values;
    TKR_TRY(tkr_take_matrix(run, size, size, &projected));
    TKR_TRY(tkr_take_matrix(run, width, width, &part));
    TKR_TRY(tkr_take_matrix(run, size, 1, &values));
    TKR_TRY(tkr_take_matrix(run, size, width, ritz));
    memset(projected.data, 0, size * size * sizeof(double));
    for (int i = 0; i < space->count; i++) {
        for (int j = i; j < space->count; j++) {
            TKR_TRY(tkr_inner(run, space->blocks[i], space->images[j], part.data));
            for (int64_t row = 0; row < width; row++)
                memcpy(projected.data + (i * width + row) * size + j * width,
                       part.data + row * width, width * sizeof(double));
        }
    }
    if (size > TKR_LARGEST_LAPACK_ORDER)
        return tkr_fail(run, TKR_INVALID, "ranks: too large for this method; use auto");
    TKR_TRY(tkr_lapack_ok(run,
                          LAPACKE_dsyevd(LAPACK_COL_MAJOR, 'V', 'L', (int)size, projected.data,
                                         (int)size, values.data),
                          "dsyevd"));
    for (int64_t k = 0; k < width; k++) {
        space->values[k] = values.data[size - 1 - k];
        for (int64_t i = 0; i < size; i++)
            ritz->data[i * width + k] = projected.data[(size - 1 - k) * size + i];
    }
    return true;
}

/* Replaces the first block by the blocks times the Ritz coordinates. */
static bool combine(tkr_run *run, const tkr_matrix *blocks, int count, tkr_matrix ritz)
{
    tkr_matrix part = {ritz.cols, ritz.cols, ritz.data};
    TKR_TRY(tkr_multiply(run, blocks[0], part, blocks[0].data));
    for (int j = 1; j < count; j++) {
        part.data += part.rows * part.cols;
        TKR_TRY(add_product(run, 1, blocks[j], part, blocks[0].data));
    }
    return true;
}

static bool has_converged(const krylov_space *space, double *residuals)
{
    const tkr_eigenproblem *p = space->problem;
    const tkr_matrix x = space->blocks[0];
    memset(residuals, 0, p->rank * sizeof *residuals);
    for (int64_t i = 0; i < x.rows; i++) {
        for (int64_t k = 0; k < p->rank; k++)
            residuals[k] += pow(space->images[0].data[i * x.cols + k] -
                                    space->values[k] * x.data[i * x.cols + k],
                                2);
    }
    for (int64_t k = 0; k < p->rank; k++) {
        /* A small singular value needs a smaller residual, as far as rounding allows. */
        const double scale = sqrt(fabs(space->values[0] * space->values[k]));
        if (sqrt(residuals[k]) > fmax(p->convergence * scale, RESIDUAL_ROUNDING * space->values[0]))
            return false;
    }
    return true;
}

static bool restart(tkr_run *run, krylov_space *space)
{
    const uint64_t mark = tkr_mark(run);
    tkr_matrix ritz;
    for (int j = 1; j < space->count; j++)
        TKR_TRY(add_block(run, space, j));
    TKR_TRY(ritz_coordinates(run, space, &ritz));
    TKR_TRY(combine(run, space->blocks, space->count, ritz));
    TKR_TRY(combine(run, space->images, space->count, ritz));
    space->problem->converged = space->count == 1 || has_converged(space, ritz.data);
    return tkr_release(run, mark);
}

bool tkr_leading_subspace(tkr_run *run, tkr_eigenproblem *problem, tkr_matrix *factor)
{
    const uint64_t mark = tkr_mark(run);
    const int64_t size = problem->a->dims[problem->mode];
    const int64_t width = block_width(problem->rank, size);
    krylov_space space = {.problem = problem, .count = width == size ? 1 : DEPTH};
    space.values = tkr_take(run, width, sizeof *space.values);
    TKR_TRY(space.values);
    for (int j = 0; j < space.count; j++) {
        TKR_TRY(tkr_take_matrix(run, size, width, &space.blocks[j]));
        TKR_TRY(tkr_take_matrix(run, size, width, &space.images[j]));
    }
    const tkr_matrix x = space.blocks[0];
    tkr_random_fill(run, x.data, size * width);
    for (int64_t i = 0; factor->data && i < size; i++)
        memcpy(x.data + i * width, factor->data + i * factor->cols,
               tkr_min(factor->cols, problem->rank) * sizeof(double));
    TKR_TRY(tkr_orthonormalize(run, x, NULL));
    TKR_TRY(apply(run, problem, x, space.images[0].data));
    problem->converged = false;
    for (problem->restarts = 0; !problem->converged && problem->restarts < problem->max_restarts;
         problem->restarts++)
        TKR_TRY(restart(run, &space));
    problem->significant = problem->rank;
    while (problem->significant > 0 &&
           space.values[problem->significant - 1] <= ROUNDING * space.values[0])
        problem->significant--;
    tkr_matrix leading;
    TKR_TRY(tkr_leading_columns(run, x, problem->rank, &leading));
    TKR_TRY(tkr_orthonormalize(run, leading, NULL));
    tkr_replace_matrix(run, factor, leading);
    return tkr_release(run, mark);
}
