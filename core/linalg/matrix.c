#include "core/linalg/matrix.h"

#include <math.h>
#include <string.h>

enum {
    ROW_BLOCK = 96,         /* rows that one call of a kernel takes */
    STOP_CHECK_BLOCKS = 64, /* such blocks between two looks at `should_stop` */
    TRANSPOSE_BLOCK = 32,   /* a tile and its transpose fit the first-level cache */
    FORM_BLOCK = 2048,      /* rows multiplied at a time for their quadratic forms */
    PAIRWISE_LEAF = 512,    /* numbers summed in a plain loop */
    SUM_PARTS = 64          /* the most threads that share one sum */
};

static int64_t cell_count(int64_t rows, int64_t cols)
{
    int64_t count;
    return __builtin_mul_overflow(rows, cols, &count) ? INT64_MAX : count;
}

bool tkr_take_matrix(tkr_run *run, int64_t rows, int64_t cols, tkr_matrix *matrix)
{
    *matrix = (tkr_matrix){rows, cols, tkr_take(run, cell_count(rows, cols), sizeof(double))};
    return matrix->data;
}

bool tkr_hold_matrix(tkr_run *run, int64_t rows, int64_t cols, tkr_matrix *matrix)
{
    *matrix = (tkr_matrix){rows, cols, tkr_hold(run, cell_count(rows, cols), sizeof(double))};
    return matrix->data;
}

void tkr_replace_matrix(tkr_run *run, tkr_matrix *matrix, tkr_matrix replacement)
{
    tkr_give(run, matrix->data);
    *matrix = replacement;
}

static int product_parts(const tkr_run *run, tkr_matrix a, tkr_matrix b)
{
    return tkr_parts(run, (double)a.rows * (double)a.cols * (double)b.cols / 4);
}

static bool stops_at(tkr_run *run, int64_t row)
{
    const bool due = row / ROW_BLOCK % STOP_CHECK_BLOCKS == 0;
    return due && tkr_stop_requested(run);
}

static bool multiply(tkr_run *run, tkr_matrix a, tkr_matrix b, bool upper, double *c)
{
    const tkr_kernels *kernels = tkr_kernels_for(run->kernels, b.cols);
    const int parts = product_parts(run, a, b);
    double *copies = NULL;
    if (c == a.data) {
        copies = tkr_take(run, parts * ROW_BLOCK * a.cols, sizeof *copies);
        TKR_TRY(copies);
    }
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        const int64_t end = tkr_part_start(a.rows, part + 1, parts);
        for (int64_t row = tkr_part_start(a.rows, part, parts); row < end && !stops_at(run, row);
             row += ROW_BLOCK) {
            tkr_operands block = {.rows = tkr_min(ROW_BLOCK, end - row),
                                  .cols = a.cols,
                                  .width = b.cols,
                                  .a = a.data + row * a.cols,
                                  .b = b.data,
                                  .c = c + row * b.cols,
                                  .upper = upper};
            if (copies)
                block.a = memcpy(copies + part * ROW_BLOCK * a.cols, block.a,
                                 block.rows * a.cols * sizeof *copies);
            kernels->multiply(&block);
        }
    }
    tkr_give(run, copies);
    return tkr_continue(run);
}

bool tkr_multiply(tkr_run *run, tkr_matrix a, tkr_matrix b, double *c)
{
    return multiply(run, a, b, false, c);
}

bool tkr_multiply_upper(tkr_run *run, tkr_matrix a, tkr_matrix upper)
{
    return multiply(run, a, upper, true, a.data);
}

static bool inner(tkr_run *run, tkr_matrix a, tkr_matrix b, bool upper, double *c)
{
    const tkr_kernels *kernels = tkr_kernels_for(run->kernels, b.cols);
    tkr_partial_sums sums;
    TKR_TRY(tkr_partial_sums_begin(run, product_parts(run, a, b), c, a.cols * b.cols, &sums));
    TKR_PARALLEL(run, sums.parts)
    for (int part = 0; part < sums.parts; part++) {
        double *sum = tkr_partial_sum(&sums, part);
        const int64_t end = tkr_part_start(a.rows, part + 1, sums.parts);
        for (int64_t row = tkr_part_start(a.rows, part, sums.parts);
             row < end && !stops_at(run, row); row += ROW_BLOCK)
            kernels->inner(&(tkr_operands){.rows = tkr_min(ROW_BLOCK, end - row),
                                           .cols = a.cols,
                                           .width = b.cols,
                                           .a = a.data + row * a.cols,
                                           .b = b.data + row * b.cols,
                                           .c = sum,
                                           .accumulate = true,
                                           .upper = upper});
    }
    return tkr_partial_sums_end(run, &sums);
}

bool tkr_inner(tkr_run *run, tkr_matrix a, tkr_matrix b, double *c)
{
    return inner(run, a, b, false, c);
}

bool tkr_upper_gram(tkr_run *run, tkr_matrix a, double *c)
{
    return inner(run, a, a, true, c);
}

void tkr_transpose(tkr_run *run, tkr_matrix a, double *transposed)
{
    const int64_t across = (a.cols + TRANSPOSE_BLOCK - 1) / TRANSPOSE_BLOCK;
    const int64_t blocks = (a.rows + TRANSPOSE_BLOCK - 1) / TRANSPOSE_BLOCK * across;
    const int parts = tkr_parts(run, (double)a.rows * (double)a.cols);
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        const int64_t end = tkr_part_start(blocks, part + 1, parts);
        for (int64_t block = tkr_part_start(blocks, part, parts); block < end; block++) {
            const int64_t top = block / across * TRANSPOSE_BLOCK;
            const int64_t left = block % across * TRANSPOSE_BLOCK;
            const tkr_strided tile = {tkr_min(TRANSPOSE_BLOCK, a.rows - top),
                                      tkr_min(TRANSPOSE_BLOCK, a.cols - left), a.cols,
                                      a.data + top * a.cols + left};
            tkr_transpose_block(tile, transposed + left * a.rows + top, a.rows);
        }
    }
}

bool tkr_take_transposed(tkr_run *run, tkr_matrix a, tkr_matrix *transposed)
{
    TKR_TRY(tkr_take_matrix(run, a.cols, a.rows, transposed));
    tkr_transpose(run, a, transposed->data);
    return true;
}

bool tkr_quadratic_forms(tkr_run *run, tkr_matrix rows, tkr_matrix h, double *out)
{
    const int64_t width = rows.cols;
    tkr_matrix mixed;
    TKR_TRY(tkr_take_matrix(run, tkr_min(FORM_BLOCK, rows.rows), width, &mixed));
    for (int64_t first = 0; first < rows.rows; first += FORM_BLOCK) {
        const tkr_matrix block = {tkr_min(FORM_BLOCK, rows.rows - first), width,
                                  rows.data + first * width};
        TKR_TRY(tkr_multiply(run, block, h, mixed.data));
        for (int64_t i = 0; i < block.rows; i++)
            out[first + i] =
                fmax(0, tkr_dot(block.data + i * width, mixed.data + i * width, width));
    }
    tkr_give(run, mixed.data);
    return true;
}

void tkr_zero(tkr_run *run, double *values, int64_t count)
{
    const int parts = tkr_parts(run, (double)count / 2);
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        const int64_t first = tkr_part_start(count, part, parts);
        memset(values + first, 0,
               (tkr_part_start(count, part + 1, parts) - first) * sizeof *values);
    }
}

double tkr_serial_sum_squares(const double *values, int64_t count)
{
    if (count > PAIRWISE_LEAF) {
        const int64_t half = count / 16 * 8;
        return tkr_serial_sum_squares(values, half) +
               tkr_serial_sum_squares(values + half, count - half);
    }
    double sums[8] = {0};
    int64_t i = 0;
    for (; i + 8 <= count; i += 8) {
        tkr_prefetch_stream(values + i);
#pragma GCC unroll 8
        for (int lane = 0; lane < 8; lane++)
            sums[lane] += values[i + lane] * values[i + lane];
    }
    for (; i < count; i++)
        sums[0] += values[i] * values[i];
    return ((sums[0] + sums[1]) + (sums[2] + sums[3])) +
           ((sums[4] + sums[5]) + (sums[6] + sums[7]));
}

double tkr_sum_squares(tkr_run *run, const double *values, int64_t count)
{
    double sums[SUM_PARTS];
    const int parts = (int)tkr_min(SUM_PARTS, tkr_parts(run, (double)count / 2));
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        const int64_t first = tkr_part_start(count, part, parts);
        sums[part] =
            tkr_serial_sum_squares(values + first, tkr_part_start(count, part + 1, parts) - first);
    }
    double total = 0;
    for (int part = 0; part < parts; part++)
        total += sums[part];
    return total;
}

bool tkr_partial_sums_begin(tkr_run *run, int parts, double *total, int64_t size,
                            tkr_partial_sums *sums)
{
    *sums = (tkr_partial_sums){.parts = parts, .size = size, .total = total};
    if (parts == 1)
        return true;
    sums->copies = tkr_take(run, (parts - 1) * size, sizeof(double));
    return sums->copies != NULL;
}

double *tkr_partial_sum(const tkr_partial_sums *sums, int part)
{
    double *own = part == 0 ? sums->total : sums->copies + (part - 1) * sums->size;
    return memset(own, 0, sums->size * sizeof *own);
}

bool tkr_partial_sums_end(tkr_run *run, const tkr_partial_sums *sums)
{
    const int parts = tkr_parts(run, (double)sums->size * (sums->parts - 1));
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        const int64_t first = tkr_part_start(sums->size, part, parts);
        const int64_t end = tkr_part_start(sums->size, part + 1, parts);
        for (int copy = 0; copy < sums->parts - 1; copy++)
            tkr_add(sums->total + first, sums->copies + copy * sums->size + first, end - first);
    }
    tkr_give(run, sums->copies);
    return tkr_continue(run);
}
