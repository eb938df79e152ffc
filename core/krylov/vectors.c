#include "core/krylov/vectors.h"

#include <cblas.h>
#include <math.h>
#include <string.h>

static int parts_for(const tkr_run *run, tkr_vectors v)
{
    return (int)tkr_min(v.cols, tkr_parts(run, (double)v.rows * (double)v.cols / 2));
}

bool tkr_coordinates(tkr_run *run, tkr_vectors v, const double *x, double *h)
{
    if (!v.data) {
        memcpy(h, x, v.cols * sizeof *h);
        return true;
    }
    tkr_partial_sums sums;
    TKR_TRY(tkr_partial_sums_begin(run, parts_for(run, v), h, v.rows, &sums));
    TKR_PARALLEL(run, sums.parts)
    for (int part = 0; part < sums.parts; part++) {
        const int64_t first = tkr_part_start(v.cols, part, sums.parts);
        const int count = (int)(tkr_part_start(v.cols, part + 1, sums.parts) - first);
        cblas_dgemv(CblasRowMajor, CblasNoTrans, (int)v.rows, count, 1, v.data + first, (int)v.cols,
                    x + first, 1, 1, tkr_partial_sum(&sums, part), 1);
    }
    return tkr_partial_sums_end(run, &sums);
}

/* x += scale V' h */
static void add_combination(tkr_run *run, tkr_vectors v, double scale, const double *h, double *x)
{
    const int parts = parts_for(run, v);
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        const int64_t first = tkr_part_start(v.cols, part, parts);
        const int count = (int)(tkr_part_start(v.cols, part + 1, parts) - first);
        cblas_dgemv(CblasRowMajor, CblasTrans, (int)v.rows, count, scale, v.data + first,
                    (int)v.cols, h, 1, 1, x + first, 1);
    }
}

void tkr_combine(tkr_run *run, tkr_vectors v, const double *h, double *x)
{
    if (!v.data) {
        memcpy(x, h, v.cols * sizeof *x);
        return;
    }
    memset(x, 0, v.cols * sizeof *x);
    add_combination(run, v, 1, h, x);
}

void tkr_copy_vector(tkr_vectors v, int64_t index, double *x)
{
    for (int64_t i = 0; i < v.cols; i++)
        x[i] = v.data ? v.data[index * v.cols + i] : i == index;
}

bool tkr_orthogonalize(tkr_run *run, tkr_vectors v, double *x, double *h)
{
    if (v.rows == 0)
        return true;
    double *removed = tkr_take(run, v.rows, sizeof *removed);
    TKR_TRY(removed);
    for (int pass = 0; pass < 2; pass++) {
        TKR_TRY(tkr_coordinates(run, v, x, removed));
        add_combination(run, v, -1, removed, x);
        for (int64_t i = 0; h && i < v.rows; i++)
            h[i] = removed[i] + (pass > 0 ? h[i] : 0);
    }
    tkr_give(run, removed);
    return true;
}

double tkr_normalize(tkr_run *run, double *x, int64_t size)
{
    const double length = sqrt(tkr_sum_squares(run, x, size));
    for (int64_t i = 0; length > 0 && i < size; i++)
        x[i] /= length;
    return length;
}

bool tkr_vectors_to_factor(tkr_run *run, tkr_vectors v, tkr_matrix *factor)
{
    *factor = tkr_identity(v.cols);
    if (v.data) {
        TKR_TRY(tkr_hold_matrix(run, v.cols, v.rows, factor));
        tkr_transpose(run, v, factor->data);
    }
    return true;
}
