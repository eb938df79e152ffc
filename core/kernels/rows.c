/* The row kernels on vectors. As in tile.h, a row ends with a vector that may overlap the one
 * before, so no operand needs padding. */
#include "core/kernels/rows.h"

#include <math.h>

#include "core/kernels/tile.h"

#if LANES == 2
#define ROW_TABLE tkr_portable_row_kernels
#define NARROWER_TABLE tkr_scalar_row_kernels
#elif LANES == 4
#define ROW_TABLE tkr_avx2_row_kernels
#define NARROWER_TABLE tkr_portable_row_kernels
#else
#define ROW_TABLE tkr_avx512_row_kernels
#define NARROWER_TABLE tkr_avx2_row_kernels
#endif

enum {
    PANEL_VECTORS = 6,
    AHEAD = 8,     /* entries between a prefetch and its use */
    LINE = 8,      /* numbers in a cache line */
    LONGEST = 128, /* numbers of a row worth prefetching; the processor finds the rest by itself */
};

#define UP_TO_6_VECTORS(...)                                                                       \
    UP_TO_3_VECTORS(__VA_ARGS__)                                                                   \
    WITH_VECTORS(4, __VA_ARGS__) WITH_VECTORS(5, __VA_ARGS__) WITH_VECTORS(6, __VA_ARGS__)

#define VECTOR_AT(row, column) (*(vector *)((row) + (column)))

TKR_SPECIALIZED void prefetch_ahead(tkr_picked rows, int64_t entry, int64_t length)
{
    if (!rows.index)
        return;
    const double *row = tkr_pick(rows, entry + AHEAD);
    for (int64_t j = 0; j < smaller(length, LONGEST); j += LINE)
        __builtin_prefetch(row + j);
    __builtin_prefetch(row + length - 1);
}

/* ---- Entrywise and outer products ---- */

TKR_SPECIALIZED void multiply_column(const double *const *rows, int factor_count, int64_t column,
                                     double *out)
{
    vector product = VECTOR_AT(rows[0], column);
    for (int f = 1; f < factor_count; f++)
        product *= VECTOR_AT(rows[f], column);
    VECTOR_AT(out, column) = product;
}

TKR_SPECIALIZED void hadamard_of(int64_t count, int64_t width, const tkr_picked *factors,
                                 int factor_count, double *out)
{
    enum { MOST_FACTORS = 8 };
    for (int64_t e = 0; e < count; e++, out += width) {
        const double *rows[MOST_FACTORS] = {tkr_pick(factors[0], e)};
        for (int f = 0; f < factor_count; f++) {
            rows[f] = tkr_pick(factors[f], e);
            prefetch_ahead(factors[f], e, width);
        }
        for (int64_t j = 0; j < width - LANES; j += LANES)
            multiply_column(rows, factor_count, j, out);
        multiply_column(rows, factor_count, width - LANES, out);
    }
}

static void hadamard(int64_t count, int64_t width, const tkr_picked *factors, int factor_count,
                     double *out)
{
    if (factor_count == 1)
        hadamard_of(count, width, factors, 1, out);
    else if (factor_count == 2)
        hadamard_of(count, width, factors, 2, out);
    else if (factor_count == 3)
        hadamard_of(count, width, factors, 3, out);
    else
        hadamard_of(count, width, factors, factor_count, out);
}

static void outer(int64_t count, int64_t depth, int64_t width, tkr_picked x, tkr_picked y,
                  double *out)
{
    for (int64_t e = 0; e < count; e++) {
        const double *left = tkr_pick(x, e);
        const double *right = tkr_pick(y, e);
        for (int64_t k = 0; k < depth; k++, out += width) {
            const double weight = left[k];
            for (int64_t j = 0; j < width - LANES; j += LANES)
                VECTOR_AT(out, j) = weight * VECTOR_AT(right, j);
            VECTOR_AT(out, width - LANES) = weight * VECTOR_AT(right, width - LANES);
        }
    }
}

/* ---- Sums of rows ---- */

/* sum += weights[k * step] times row k of `rows`, for one panel. */
TKR_SPECIALIZED void add_rows(int64_t depth, const double *weights, int64_t step,
                              const double *rows, int64_t width, vector *sum, int vectors,
                              int64_t last)
{
    for (int64_t k = 0; k < depth; k++, rows += width) {
        UNROLLED
        for (int v = 0; v < vectors; v++)
            sum[v] += weights[k * step] * *at(rows, v, vectors, last);
    }
}

TKR_SPECIALIZED void contract_panel(int64_t count, int64_t depth, int64_t width, tkr_picked x,
                                    tkr_picked m, int64_t column, double *out, int vectors,
                                    int64_t last)
{
    for (int64_t e = 0; e < count; e++) {
        if (column == 0) {
            prefetch_ahead(x, e, depth);
            prefetch_ahead(m, e, depth * width);
        }
        vector sum[PANEL_VECTORS] = {0};
        add_rows(depth, tkr_pick(x, e), 1, tkr_pick(m, e) + column, width, sum, vectors, last);
        UNROLLED
        for (int v = 0; v < vectors; v++)
            *at(out + e * width + column, v, vectors, last) = sum[v];
    }
}

static void contract(int64_t count, int64_t depth, int64_t width, tkr_picked x, tkr_picked m,
                     double *out)
{
    FOR_PANELS(p, width, PANEL_VECTORS) {
        switch (p.vectors) {
            UP_TO_6_VECTORS(contract_panel, p, count, depth, width, x, m, p.column, out)
        }
    }
}

/* out += sign times the weighted sum of the rows, for one panel. */
TKR_SPECIALIZED void combine_panel(int64_t depth, const double *weights, int64_t step,
                                   const double *rows, int64_t width, double sign, double *out,
                                   int vectors, int64_t last)
{
    vector sum[PANEL_VECTORS] = {0};
    add_rows(depth, weights, step, rows, width, sum, vectors, last);
    UNROLLED
    for (int v = 0; v < vectors; v++)
        sum[v] = *at(out, v, vectors, last) + sign * sum[v];
    UNROLLED
    for (int v = 0; v < vectors; v++)
        *at(out, v, vectors, last) = sum[v];
}

static void combine(int64_t count, int64_t width, const double *z, const double *weights,
                    double *sum)
{
    FOR_PANELS(p, width, PANEL_VECTORS) {
        switch (p.vectors) {
            UP_TO_6_VECTORS(combine_panel, p, count, weights, 1, z + p.column, width, 1,
                            sum + p.column)
        }
    }
}

static void dots(int64_t count, int64_t width, const double *z, tkr_picked u, double *products)
{
    const int64_t whole = (width - 1) / LANES * LANES;
    vector fresh = {0}; /* 1 in the lanes of the last vector that no other one covers */
    for (int lane = 0; lane < LANES; lane++)
        fresh[lane] = width - LANES + lane >= whole;
    for (int64_t e = 0; e < count; e++, z += width) {
        const double *row = tkr_pick(u, e);
        prefetch_ahead(u, e, width);
        vector sum = fresh * VECTOR_AT(z, width - LANES) * VECTOR_AT(row, width - LANES);
        for (int64_t j = 0; j < whole; j += LANES)
            sum += VECTOR_AT(z, j) * VECTOR_AT(row, j);
        double total = 0;
        UNROLLED
        for (int lane = 0; lane < LANES; lane += 2)
            total += sum[lane] + sum[lane + 1];
        products[e] = total;
    }
}

/* ---- Small positive definite systems ---- */

/* The last rows are shorter than a vector, so theirs starts left of the diagonal. */
static bool cholesky(int64_t width, double *a)
{
    for (int64_t i = 0; i < width; i++) {
        double *row = a + i * width;
        const int64_t first = smaller(i, width - LANES);
        FOR_PANELS(p, width - first, PANEL_VECTORS) {
            const int64_t column = first + p.column;
            switch (p.vectors) {
                UP_TO_6_VECTORS(combine_panel, p, i, a + i, width, a + column, width, -1,
                                row + column)
            }
        }
        if (!(row[i] > 0))
            return false;
        const double scale = 1 / sqrt(row[i]);
        for (int64_t j = first; j < i; j++)
            row[j] = 0;
#pragma omp simd
        for (int64_t j = i; j < width; j++)
            row[j] *= scale;
    }
    return true;
}

static void forward(int64_t width, const double *r, double *x)
{
    for (int64_t i = 0; i < width; i++, r += width) {
        const double solved = x[i] * (1 / r[i]); /* the division need not wait for x */
        x[i] = solved;
#pragma omp simd
        for (int64_t j = i + 1; j < width; j++)
            x[j] -= solved * r[j];
    }
}

static void backward(int64_t width, const double *r, double *x)
{
    for (int64_t i = width - 1; i >= 0; i--) {
        const double *row = r + i * width;
        double sum = 0;
        /* The newest x comes last, so the rest of the sum does not wait for it. */
        for (int64_t j = width - 1; j > i; j--)
            sum += row[j] * x[j];
        x[i] = (x[i] - sum) * (1 / row[i]);
    }
}

const tkr_row_kernels ROW_TABLE = {
    .lanes = LANES,
    .narrower = &NARROWER_TABLE,
    .hadamard = hadamard,
    .contract = contract,
    .outer = outer,
    .dots = dots,
    .combine = combine,
    .cholesky = cholesky,
    .forward = forward,
    .backward = backward,
};
