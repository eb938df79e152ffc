/* Householder QR of a tall block, as a tree: stretches of rows are factored apart, in parallel and
 * in cache, and their stacked R factors are factored in turn. */
#include <lapacke.h>
#include <stdatomic.h>

#include "core/linalg/matrix.h"

enum {
    MIN_STRETCH_ROWS = 512,
    STRETCH_ASPECT = 8,  /* rows for each column, so that the stack of R factors is much shorter */
    WORK_PER_COLUMN = 64 /* room for the blocks of LAPACK's QR */
};

static int64_t scratch_size(int64_t rows, int64_t cols)
{
    return (rows + 1 + WORK_PER_COLUMN) * cols;
}

/* Returns LAPACK's result. */
static int factor_stretch(tkr_matrix y, double *r, double *scratch)
{
    const int m = (int)y.rows;
    const int n = (int)y.cols;
    double *columns = scratch;
    double *scales = columns + y.rows * n;
    tkr_transpose_block((tkr_strided){m, n, n, y.data}, columns, m);
    int info = LAPACKE_dgeqrf_work(LAPACK_COL_MAJOR, m, n, columns, m, scales, scales + n,
                                   WORK_PER_COLUMN * n);
    for (int64_t i = 0; i < n; i++) {
        for (int64_t j = 0; j < n; j++)
            r[i * n + j] = j >= i ? columns[j * m + i] : 0;
    }
    if (info == 0)
        info = LAPACKE_dorgqr_work(LAPACK_COL_MAJOR, m, n, n, columns, m, scales, scales + n,
                                   WORK_PER_COLUMN * n);
    tkr_transpose_block((tkr_strided){n, m, m, columns}, y.data, n);
    return info;
}

static tkr_matrix stretch_of(tkr_matrix y, int stretch, int stretches)
{
    const int64_t first = tkr_part_start(y.rows, stretch, stretches);
    return (tkr_matrix){tkr_part_start(y.rows, stretch + 1, stretches) - first, y.cols,
                        y.data + first * y.cols};
}

static bool factor_stretches(tkr_run *run, tkr_matrix y, int stretches, tkr_matrix stack)
{
    const double work = (double)y.rows * (double)y.cols * (double)y.cols;
    const int parts = (int)tkr_min(stretches, tkr_parts(run, work));
    const int64_t size = scratch_size(y.rows / stretches + 1, y.cols);
    double *scratch = tkr_take(run, parts * size, sizeof *scratch);
    TKR_TRY(scratch);
    atomic_int failure = 0;
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        for (int s = part; s < stretches && !tkr_stop_requested(run); s += parts) {
            const int info =
                factor_stretch(stretch_of(y, s, stretches), stretch_of(stack, s, stretches).data,
                               scratch + part * size);
            if (info != 0)
                failure = info;
        }
    }
    tkr_give(run, scratch);
    TKR_TRY(tkr_lapack_ok(run, failure, "QR"));
    return tkr_continue(run);
}

bool tkr_householder(tkr_run *run, tkr_matrix y, double *r)
{
    const int stretches = (int)(y.rows / tkr_max(MIN_STRETCH_ROWS, STRETCH_ASPECT * y.cols));
    if (stretches <= 1)
        return factor_stretches(run, y, 1, (tkr_matrix){y.cols, y.cols, r});
    tkr_matrix stack;
    TKR_TRY(tkr_take_matrix(run, stretches * y.cols, y.cols, &stack));
    TKR_TRY(factor_stretches(run, y, stretches, stack));
    TKR_TRY(tkr_householder(run, stack, r));
    for (int s = 0; s < stretches; s++) {
        const tkr_matrix q = stretch_of(y, s, stretches);
        TKR_TRY(tkr_multiply(run, q, stretch_of(stack, s, stretches), q.data));
    }
    tkr_give(run, stack.data);
    return true;
}
