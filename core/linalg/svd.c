#include <lapacke.h>
#include <string.h>

#include "core/linalg/matrix.h"

bool tkr_lapack_ok(tkr_run *run, int info, const char *routine)
{
    if (info == LAPACK_WORK_MEMORY_ERROR || info == LAPACK_TRANSPOSE_MEMORY_ERROR)
        return tkr_fail(run, TKR_NO_MEMORY, "out of memory in LAPACK's %s", routine);
    if (info != 0)
        return tkr_fail(run, TKR_NUMERICAL, "LAPACK's %s failed (%d)", routine, info);
    return true;
}

bool tkr_svd(tkr_run *run, tkr_matrix a, double *u, double *s, double *vt)
{
    const int64_t k = tkr_min(a.rows, a.cols);
    if (k > TKR_LARGEST_LAPACK_ORDER || a.rows * a.cols > INT32_MAX)
        return tkr_fail(run, TKR_INVALID, "ranks: an SVD of %.0f by %.0f is too large for LAPACK",
                        (double)a.rows, (double)a.cols);
    const uint64_t mark = tkr_mark(run);
    tkr_matrix copy;
    TKR_TRY(tkr_take_matrix(run, a.rows, a.cols, &copy));
    const size_t bytes = a.rows * a.cols * sizeof *a.data;
    /* LAPACK sees A' = V S U', so the two sides swap. */
    const int m = (int)a.cols;
    const int n = (int)a.rows;
    memcpy(copy.data, a.data, bytes);
    int info = LAPACKE_dgesdd(LAPACK_COL_MAJOR, 'S', m, n, copy.data, m, s, vt, m, u, (int)k);
    if (info > 0) { /* divide and conquer fails on rare matrices that QR iteration handles */
        double *unconverged = tkr_take(run, k, sizeof *unconverged);
        TKR_TRY(unconverged);
        memcpy(copy.data, a.data, bytes);
        info = LAPACKE_dgesvd(LAPACK_COL_MAJOR, 'S', 'S', m, n, copy.data, m, s, vt, m, u, (int)k,
                              unconverged);
    }
    TKR_TRY(tkr_lapack_ok(run, info, "SVD"));
    return tkr_release(run, mark);
}
