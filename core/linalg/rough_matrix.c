#include "core/linalg/rough_matrix.h"

#include <math.h>
#include <string.h>

enum {
    ROW_BLOCK = 128, /* rows that one call of a kernel takes */
    SUM_BLOCKS = 8,  /* such blocks are summed in single precision, and then in double */
    MAX_CHOLESKY_PASSES = 5
};

/* Bounds on the squared condition number, after scaling the columns to length one. One pass of
 * Cholesky QR leaves an error of that times the rounding. */
#define ONE_PASS_CONDITION 64.0
#define CHOLESKY_CONDITION 1e5
/* Past that, this share is added to the diagonal: the pass then only improves the condition. */
#define DIAGONAL_SHIFT 1e-5

bool tkr_hold_rough(tkr_run *run, int64_t rows, int64_t cols, tkr_rough_matrix *matrix)
{
    const int64_t stride = tkr_rough_stride(run->kernels, cols);
    *matrix = (tkr_rough_matrix){rows, cols, stride, tkr_hold(run, rows, stride * sizeof(float))};
    return matrix->data;
}

void tkr_round(tkr_strided a, double scale, tkr_rough_matrix rounded)
{
    memset(rounded.data, 0, rounded.rows * rounded.stride * sizeof *rounded.data);
    for (int64_t i = 0; i < a.rows; i++) {
#pragma omp simd
        for (int64_t j = 0; j < a.cols; j++)
            rounded.data[i * rounded.stride + j] = (float)(scale * a.data[i * a.stride + j]);
    }
}

void tkr_round_transposed(tkr_strided a, double scale, tkr_rough_matrix rounded)
{
    memset(rounded.data, 0, rounded.rows * rounded.stride * sizeof *rounded.data);
    for (int64_t i = 0; i < a.rows; i++) {
        for (int64_t j = 0; j < a.cols; j++)
            rounded.data[j * rounded.stride + i] = (float)(scale * a.data[i * a.stride + j]);
    }
}

/* One draw of 64 bits gives four numbers, and a row has room for whole fours. */
static void add_noise_to_row(uint64_t state, float bound, int64_t cols, float *row)
{
    for (int64_t j = 0; j < cols; j += 4) {
        const uint64_t bits = tkr_mix_bits(state + (uint64_t)j);
        int16_t pieces[4];
        memcpy(pieces, &bits, sizeof pieces);
#pragma omp simd
        for (int piece = 0; piece < 4; piece++)
            row[j + piece] += 0x1p-15F * bound * ((float)pieces[piece] + 0.5F);
    }
    for (int64_t j = cols; j % 4 != 0; j++)
        row[j] = 0;
}

/* Without weights, the matrix is cleared first. */
static void add_noise(tkr_run *run, const float *weights, double bound, tkr_rough_matrix matrix)
{
    const uint64_t state = tkr_random_bits(run);
    const int parts = tkr_parts(run, (double)matrix.rows * (double)matrix.cols);
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        const int64_t first = tkr_part_start(matrix.rows, part, parts);
        const int64_t end = tkr_part_start(matrix.rows, part + 1, parts);
        if (!weights)
            memset(matrix.data + first * matrix.stride, 0,
                   (end - first) * matrix.stride * sizeof *matrix.data);
        for (int64_t i = first; i < end; i++)
            add_noise_to_row(tkr_mix_bits(state + (uint64_t)i),
                             (float)(weights ? bound * weights[i] : bound), matrix.cols,
                             matrix.data + i * matrix.stride);
    }
}

void tkr_rough_random(tkr_run *run, float bound, tkr_rough_matrix matrix)
{
    add_noise(run, NULL, bound, matrix);
}

static double sum_squares(const float *numbers, int64_t count)
{
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int64_t i = 0; i < count; i++)
        sum += (double)numbers[i] * numbers[i];
    return sum;
}

bool tkr_rough_add_noise(tkr_run *run, const float *weights, double share, tkr_rough_matrix matrix)
{
    const int64_t size = matrix.rows * matrix.stride;
    double squares = 0;
    tkr_partial_sums sums;
    TKR_TRY(tkr_partial_sums_begin(run, tkr_parts(run, (double)size), &squares, 1, &sums));
    TKR_PARALLEL(run, sums.parts)
    for (int part = 0; part < sums.parts; part++) {
        const int64_t first = tkr_part_start(size, part, sums.parts);
        const int64_t end = tkr_part_start(size, part + 1, sums.parts);
        *tkr_partial_sum(&sums, part) = sum_squares(matrix.data + first, end - first);
    }
    TKR_TRY(tkr_partial_sums_end(run, &sums));
    /* A uniform number has a third of its bound's square. */
    const double unit_squares = sum_squares(weights, matrix.rows) * (double)matrix.cols / 3;
    if (unit_squares > 0)
        add_noise(run, weights, share * sqrt(squares / unit_squares), matrix);
    return true;
}

void tkr_rough_add(tkr_run *run, const float *terms, int count, tkr_rough_matrix total)
{
    const int64_t size = total.rows * total.stride;
    const int parts = tkr_parts(run, (double)size * count / 2);
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        const int64_t first = tkr_part_start(size, part, parts);
        const int64_t end = tkr_part_start(size, part + 1, parts);
        for (const float *term = terms; term < terms + count * size; term += size) {
#pragma omp simd
            for (int64_t i = first; i < end; i++)
                total.data[i] += term[i];
        }
    }
}

void tkr_rough_scale(tkr_run *run, float scale, tkr_rough_matrix matrix)
{
    const int64_t size = matrix.rows * matrix.stride;
    const int parts = tkr_parts(run, (double)size / 2);
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        const int64_t end = tkr_part_start(size, part + 1, parts);
#pragma omp simd
        for (int64_t i = tkr_part_start(size, part, parts); i < end; i++)
            matrix.data[i] *= scale;
    }
}

/* ---- Products, in blocks of rows ---- */

static int row_parts(const tkr_run *run, tkr_rough_matrix a)
{
    return tkr_parts(run, (double)a.rows * (double)a.cols * (double)a.stride / 8);
}

#define FOR_BLOCKS(row, count, run, a, part, parts)                                                \
    for (int64_t row = tkr_part_start((a).rows, part, parts),                                      \
                 end = tkr_part_start((a).rows, (part) + 1, parts), count;                         \
         ((count) = tkr_min(ROW_BLOCK, end - (row))) > 0 && !tkr_stop_requested(run);              \
         (row) += (count))

static tkr_rough_operands block_of(tkr_rough_matrix a, int64_t row, int64_t count)
{
    return (tkr_rough_operands){
        .rows = count, .cols = a.cols, .a_stride = a.stride, .a = a.data + row * a.stride};
}

bool tkr_rough_multiply(tkr_run *run, tkr_rough_matrix a, tkr_matrix b, tkr_rough_matrix c)
{
    const tkr_rough_kernels *kernels = tkr_rough_kernels_for(run->kernels, c.stride);
    const int parts = row_parts(run, a);
    tkr_rough_matrix rounded;
    TKR_TRY(tkr_hold_rough(run, b.rows, b.cols, &rounded));
    tkr_round((tkr_strided){b.rows, b.cols, b.cols, b.data}, 1, rounded);
    float *copies = tkr_take(run, parts * ROW_BLOCK * a.stride, sizeof *copies);
    TKR_TRY(copies);
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        const unsigned subnormals = tkr_flush_subnormals();
        FOR_BLOCKS(row, count, run, a, part, parts) {
            tkr_rough_operands block = block_of(a, row, count);
            block.width = c.stride;
            block.b = rounded.data;
            block.c = c.data + row * c.stride;
            if (c.data == a.data && c.stride > TKR_ROUGH_PANEL * kernels->lanes)
                block.a = memcpy(copies + part * ROW_BLOCK * a.stride, block.a,
                                 count * a.stride * sizeof *copies);
            kernels->multiply(&block);
        }
        tkr_restore_subnormals(subnormals);
    }
    tkr_give(run, copies);
    tkr_give(run, rounded.data);
    return tkr_continue(run);
}

static void add_square(const float *square, tkr_rough_matrix y, double *sum)
{
    for (int64_t i = 0; i < y.cols; i++) {
#pragma omp simd
        for (int64_t j = 0; j < y.cols; j++)
            sum[i * y.cols + j] += square[i * y.stride + j];
    }
}

/* Y' Y */
static bool gram(tkr_run *run, tkr_rough_matrix y, double *out)
{
    const tkr_rough_kernels *kernels = tkr_rough_kernels_for(run->kernels, y.stride);
    const int parts = row_parts(run, y);
    float *squares = tkr_take(run, parts * y.stride * y.stride, sizeof *squares);
    TKR_TRY(squares);
    tkr_partial_sums sums;
    TKR_TRY(tkr_partial_sums_begin(run, parts, out, y.cols * y.cols, &sums));
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        const unsigned subnormals = tkr_flush_subnormals();
        double *sum = tkr_partial_sum(&sums, part);
        int64_t blocks = 0;
        FOR_BLOCKS(row, count, run, y, part, parts) {
            tkr_rough_operands block = block_of(y, row, count);
            block.width = y.stride;
            block.b = block.a;
            block.c = squares + part * y.stride * y.stride;
            block.accumulate = blocks % SUM_BLOCKS > 0;
            kernels->inner(&block);
            if (++blocks % SUM_BLOCKS == 0 || row + count == end)
                add_square(block.c, y, sum);
        }
        tkr_restore_subnormals(subnormals);
    }
    tkr_give(run, squares);
    return tkr_partial_sums_end(run, &sums);
}

/* The R of Cholesky QR and its inverse. `condition` is Y's, and is not finite if there is no R. */
static bool cholesky(tkr_run *run, tkr_rough_matrix y, double *r, double *inverse,
                     double *condition)
{
    const size_t bytes = y.cols * y.cols * sizeof *r;
    double *squares = tkr_take(run, y.cols * y.cols, sizeof *squares);
    TKR_TRY(squares);
    TKR_TRY(gram(run, y, squares));
    *condition = tkr_invert_gram((int)y.cols, memcpy(r, squares, bytes), inverse);
    if (!(*condition < CHOLESKY_CONDITION)) {
        for (int64_t i = 0; i < y.cols; i++)
            squares[i * y.cols + i] *= 1 + DIAGONAL_SHIFT;
        *condition = tkr_invert_gram((int)y.cols, memcpy(r, squares, bytes), inverse);
        *condition += CHOLESKY_CONDITION;
    }
    tkr_give(run, squares);
    return true;
}

bool tkr_rough_orthonormalize(tkr_run *run, tkr_rough_matrix y, double *r, double *t, bool *sound)
{
    const uint64_t mark = tkr_mark(run);
    const tkr_matrix total = {y.cols, y.cols, r};
    tkr_matrix last;
    TKR_TRY(tkr_take_matrix(run, y.cols, y.cols, &last));
    double condition = 0;
    TKR_TRY(cholesky(run, y, r, t, &condition));
    for (int pass = 1; pass < MAX_CHOLESKY_PASSES; pass++) {
        if (condition < ONE_PASS_CONDITION || !isfinite(condition))
            break;
        TKR_TRY(tkr_rough_multiply(run, y, (tkr_matrix){y.cols, y.cols, t}, y));
        TKR_TRY(cholesky(run, y, last.data, t, &condition));
        TKR_TRY(tkr_multiply(run, last, total, last.data));
        memcpy(r, last.data, y.cols * y.cols * sizeof *r);
    }
    *sound = condition < ONE_PASS_CONDITION;
    return tkr_release(run, mark);
}

/* ---- In double precision ---- */

static double *take_wide_blocks(tkr_run *run, tkr_rough_matrix a, int parts)
{
    return tkr_take(run, parts * (ROW_BLOCK + 1) * a.stride, sizeof(double));
}

/* The operands of a double kernel, with a block of A widened into the part's own room. */
static tkr_operands wide_block(const tkr_run *run, tkr_rough_matrix a, int64_t row, int64_t count,
                               double *blocks, int part)
{
    double *rows = blocks + part * (ROW_BLOCK + 1) * a.stride;
    const tkr_rough_operands block = block_of(a, row, count);
    tkr_rough_kernels_for(run->kernels, a.stride)->widen(&block, rows);
    return (tkr_operands){.rows = count, .cols = a.cols, .a = rows};
}

bool tkr_rough_correction(tkr_run *run, tkr_rough_matrix y, double *t)
{
    const uint64_t mark = tkr_mark(run);
    const int parts = row_parts(run, y);
    double *blocks = take_wide_blocks(run, y, parts);
    double *squares = tkr_take(run, y.cols * y.cols, sizeof *squares);
    TKR_TRY(blocks && squares);
    tkr_partial_sums sums;
    TKR_TRY(tkr_partial_sums_begin(run, parts, squares, y.cols * y.cols, &sums));
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        double *sum = tkr_partial_sum(&sums, part);
        FOR_BLOCKS(row, count, run, y, part, parts) {
            tkr_operands block = wide_block(run, y, row, count, blocks, part);
            block.width = y.cols;
            block.b = block.a;
            block.c = sum;
            block.accumulate = true;
            block.upper = true;
            tkr_kernels_for(run->kernels, y.cols)->inner(&block);
        }
    }
    TKR_TRY(tkr_partial_sums_end(run, &sums));
    if (!isfinite(tkr_invert_gram((int)y.cols, squares, t)))
        return tkr_fail(run, TKR_NUMERICAL, "a factor lost its orthogonality");
    return tkr_release(run, mark);
}

bool tkr_rough_widen(tkr_run *run, tkr_rough_matrix a, tkr_matrix b, double *c)
{
    const int parts = row_parts(run, a);
    double *blocks = take_wide_blocks(run, a, parts);
    TKR_TRY(blocks);
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        FOR_BLOCKS(row, count, run, a, part, parts) {
            tkr_operands block = wide_block(run, a, row, count, blocks, part);
            block.width = b.cols;
            block.b = b.data;
            block.c = c + row * b.cols;
            tkr_kernels_for(run->kernels, b.cols)->multiply(&block);
        }
    }
    tkr_give(run, blocks);
    return tkr_continue(run);
}
