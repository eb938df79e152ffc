/* QR of a tall block. Cholesky QR costs two parallel products and loses orthogonality with the
 * square of the block's condition number, so it is run once on a well-conditioned block, twice on a
 * fair one, and gives way to Householder reflections on the rest. */
#include <cblas.h>
#include <lapacke.h>
#include <math.h>
#include <string.h>

#include "core/linalg/matrix.h"

/* Bounds on the squared condition number, after scaling the columns to length one. */
#define ONE_PASS_CONDITION 16.0
#define CHOLESKY_CONDITION 1e12

double tkr_invert_gram(int n, double *r, double *inverse)
{
    /* LAPACK sees the transposes, so its lower triangle is the upper one here. */
    if (LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', n, r, n) != 0)
        return INFINITY;
    for (int64_t i = 0; i < n; i++)
        memset(r + i * n, 0, i * sizeof *r);
    memcpy(inverse, r, (size_t)n * n * sizeof *r);
    if (LAPACKE_dtrtri_work(LAPACK_COL_MAJOR, 'L', 'N', n, inverse, n) != 0)
        return INFINITY;
    /* The inverse of the scaled Gram matrix has trace n when the columns are orthogonal. */
    double trace = 0;
    for (int64_t i = 0; i < n; i++)
        trace += cblas_ddot(n, r + i, n, r + i, n) * tkr_serial_sum_squares(inverse + i * n, n);
    return 1 + trace - n;
}

/* Y = Q R by one pass. `finished` tells whether Q is orthonormal to rounding. */
static bool one_pass(tkr_run *run, tkr_matrix y, double *r, bool *finished)
{
    tkr_matrix inverse;
    TKR_TRY(tkr_take_matrix(run, y.cols, y.cols, &inverse));
    TKR_TRY(tkr_upper_gram(run, y, r));
    const double condition = tkr_invert_gram((int)y.cols, r, inverse.data);
    if (!(condition < CHOLESKY_CONDITION)) {
        *finished = true;
        return tkr_householder(run, y, r);
    }
    *finished = condition < ONE_PASS_CONDITION;
    return tkr_multiply_upper(run, y, inverse);
}

bool tkr_orthonormalize(tkr_run *run, tkr_matrix y, double *r)
{
    const uint64_t mark = tkr_mark(run);
    tkr_matrix first;
    bool finished = false;
    TKR_TRY(tkr_take_matrix(run, y.cols, y.cols, &first));
    TKR_TRY(one_pass(run, y, first.data, &finished));
    if (finished) {
        if (r)
            memcpy(r, first.data, y.cols * y.cols * sizeof *r);
        return tkr_release(run, mark);
    }
    tkr_matrix second;
    TKR_TRY(tkr_take_matrix(run, y.cols, y.cols, &second));
    TKR_TRY(one_pass(run, y, second.data, &finished));
    if (r)
        TKR_TRY(tkr_multiply(run, second, first, r));
    return tkr_release(run, mark);
}
