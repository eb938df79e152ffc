/* The inner loops of the solvers that work entry by entry, one table for each vector width. Entry e
 * of a batch has a short row in each operand. Like the other kernels they are serial, allocate
 * nothing, and need rows of at least `lanes` numbers. */
#ifndef TKR_ROW_KERNELS_H
#define TKR_ROW_KERNELS_H

#include "core/kernels/kernels.h"

/* Entry e has row index[e] of `data`, or row e without an index. With a stride of 0 all entries
 * have the same row. An index is padded by TKR_INDEX_PADDING. */
typedef struct {
    const double *data;
    const uint32_t *index;
    int64_t stride;
    bool far; /* the rows are not in cache, so they are worth prefetching */
} tkr_picked;

/* The most numbers that stay in the second-level cache beside a pass's other data. */
#define TKR_CACHED_NUMBERS 49152

/* Rows of an array of `row_count`, by their indices. */
static inline tkr_picked tkr_indexed_rows(const double *data, int64_t row_count, int64_t stride,
                                          const uint32_t *index)
{
    return (tkr_picked){data, index, stride, row_count * stride > TKR_CACHED_NUMBERS};
}

static inline tkr_picked tkr_rows_in_turn(const double *data, int64_t stride)
{
    return (tkr_picked){.data = data, .stride = stride};
}

TKR_SPECIALIZED const double *tkr_pick(tkr_picked rows, int64_t entry)
{
    return rows.data + (rows.index ? rows.index[entry] : entry) * rows.stride;
}

/* `z` and `out` hold the entries' rows one after another, `width` numbers each. */
typedef struct tkr_row_kernels {
    int lanes;
    const struct tkr_row_kernels *narrower;
    /* out(e) = the entrywise product of the entry's rows in `factor_count` factors */
    void (*hadamard)(int64_t count, int64_t width, const tkr_picked *factors, int factor_count,
                     double *out);
    /* out(e) = x(e) M(e), where M(e) is depth x width */
    void (*contract)(int64_t count, int64_t depth, int64_t width, tkr_picked x, tkr_picked m,
                     double *out);
    /* out(e) = x(e)' y(e), which is depth x width */
    void (*outer)(int64_t count, int64_t depth, int64_t width, tkr_picked x, tkr_picked y,
                  double *out);
    /* products[e] = z(e) u(e)' */
    void (*dots)(int64_t count, int64_t width, const double *z, tkr_picked u, double *products);
    /* sum += weights[e] z(e) for every entry */
    void (*combine)(int64_t count, int64_t width, const double *z, const double *weights,
                    double *sum);
    /* A += z(e)' z(e) for every entry, in the upper triangle. The rest of A is left undefined. */
    void (*gram)(int64_t count, int64_t width, const double *z, double *a);
    /* A = R'R. Reads the upper triangle of A and leaves R there; the rest is left undefined. False
     * unless A is positive definite. */
    bool (*cholesky)(int64_t width, double *a);
    /* x = inverse(R') x */
    void (*forward)(int64_t width, const double *r, double *x);
    /* x = inverse(R) x */
    void (*backward)(int64_t width, const double *r, double *x);
} tkr_row_kernels;

extern const tkr_row_kernels tkr_scalar_row_kernels, tkr_portable_row_kernels, tkr_avx2_row_kernels,
    tkr_avx512_row_kernels;

/* The widest table for rows of `width` that is no wider than `kernels`. */
static inline const tkr_row_kernels *tkr_row_kernels_for(const tkr_kernels *kernels, int64_t width)
{
#ifdef __x86_64__
    const tkr_row_kernels *table = &tkr_avx512_row_kernels;
#else
    const tkr_row_kernels *table = &tkr_portable_row_kernels;
#endif
    while (table->narrower && (table->lanes > width || table->lanes > kernels->lanes))
        table = table->narrower;
    return table;
}

#endif
