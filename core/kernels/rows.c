/* The row kernels on vectors. As in tile.h, a row ends with a vector that may overlap the one
 * before, so no operand needs padding. */
#include "core/kernels/rows.h"

#include <math.h>
#include <stddef.h>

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
    NEWEST = 3,
    AHEAD = 8,     /* entries between a prefetch and its use */
    LINE = 8,      /* numbers in a cache line */
    LONGEST = 128, /* numbers of a row worth prefetching; the processor finds the rest by itself */
};

#define UP_TO_6_VECTORS(...)                                                                       \
    UP_TO_3_VECTORS(__VA_ARGS__)                                                                   \
    WITH_VECTORS(4, __VA_ARGS__) WITH_VECTORS(5, __VA_ARGS__) WITH_VECTORS(6, __VA_ARGS__)

TKR_SPECIALIZED void prefetch_ahead(tkr_picked rows, int64_t entry, int64_t column, int64_t length)
{
    if (!rows.far)
        return;
    const double *row = tkr_pick(rows, entry + AHEAD) + column;
    for (int64_t j = 0; j < smaller(length, LONGEST); j += LINE)
        __builtin_prefetch(row + j);
    __builtin_prefetch(row + length - 1);
}

/* ---- Entrywise and outer products ---- */

/* Finds an entry's row, and fetches a later one's. The constants unroll that. */
TKR_SPECIALIZED const double *pick_and_fetch(tkr_picked rows, int64_t entry, int vectors,
                                             int64_t last)
{
    if (rows.far) {
        const double *later = tkr_pick(rows, entry + AHEAD);
        UNROLLED
        for (int j = 0; j < (vectors - 1) * LANES; j += LINE)
            __builtin_prefetch(later + j);
        __builtin_prefetch(later + last + LANES - 1);
    }
    return tkr_pick(rows, entry);
}

/* `y` may be `out` itself, as a panel is loaded before any of it is stored. `z` may have no data.
 */
TKR_SPECIALIZED void hadamard_panel(int64_t count, int64_t width, tkr_picked x, tkr_picked y,
                                    tkr_picked z, double *out, int vectors, int64_t last)
{
    for (int64_t e = 0; e < count; e++, out += width) {
        const double *left = pick_and_fetch(x, e, vectors, last);
        const double *right = pick_and_fetch(y, e, vectors, last);
        vector product[PANEL_VECTORS];
        UNROLLED
        for (int v = 0; v < vectors; v++)
            product[v] = *at(left, v, vectors, last) * *at(right, v, vectors, last);
        const double *third = z.data ? pick_and_fetch(z, e, vectors, last) : NULL;
        UNROLLED
        for (int v = 0; third && v < vectors; v++)
            product[v] *= *at(third, v, vectors, last);
        UNROLLED
        for (int v = 0; v < vectors; v++)
            *at(out, v, vectors, last) = product[v];
    }
}

static inline tkr_picked from_column(tkr_picked rows, int64_t column)
{
    rows.data = rows.data ? rows.data + column : NULL;
    return rows;
}

TKR_SPECIALIZED void outer_panel(int64_t count, int64_t depth, int64_t width, tkr_picked x,
                                 tkr_picked y, int64_t column, double *out, int vectors,
                                 int64_t last)
{
    for (int64_t e = 0; e < count; e++) {
        prefetch_ahead(y, e, column, last + LANES);
        const double *left = tkr_pick(x, e);
        vector right[PANEL_VECTORS];
        UNROLLED
        for (int v = 0; v < vectors; v++)
            right[v] = *at(tkr_pick(y, e) + column, v, vectors, last);
        for (int64_t k = 0; k < depth; k++, out += width) {
            const double weight = left[k];
            UNROLLED
            for (int v = 0; v < vectors; v++)
                *at(out + column, v, vectors, last) = weight * right[v];
        }
    }
}

static void outer(int64_t count, int64_t depth, int64_t width, tkr_picked x, tkr_picked y,
                  double *out)
{
    FOR_PANELS(p, width, PANEL_VECTORS) {
        switch (p.vectors) {
            UP_TO_6_VECTORS(outer_panel, p, count, depth, width, x, y, p.column, out)
        }
    }
}

static void hadamard(int64_t count, int64_t width, const tkr_picked *factors, int factor_count,
                     double *out)
{
    if (factor_count == 1)
        outer(count, 1, width, tkr_rows_in_turn(&(double){1}, 0), factors[0], out);
    for (int f = 1; f < factor_count; f += 2) {
        const tkr_picked so_far = f == 1 ? factors[0] : tkr_rows_in_turn(out, width);
        const tkr_picked further = f + 1 < factor_count ? factors[f + 1] : (tkr_picked){0};
        FOR_PANELS(p, width, PANEL_VECTORS) {
            const tkr_picked x = from_column(factors[f], p.column);
            const tkr_picked y = from_column(so_far, p.column);
            const tkr_picked z = from_column(further, p.column);
            switch (p.vectors) {
                UP_TO_6_VECTORS(hadamard_panel, p, count, width, x, y, z, out + p.column)
            }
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
            prefetch_ahead(x, e, 0, depth);
            prefetch_ahead(m, e, 0, depth * width);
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

#if LANES == 2
#define EVEN_LANES 0, 2
#define ODD_LANES 1, 3
#elif LANES == 4
#define EVEN_LANES 0, 2, 4, 6
#define ODD_LANES 1, 3, 5, 7
#else
#define EVEN_LANES 0, 2, 4, 6, 8, 10, 12, 14
#define ODD_LANES 1, 3, 5, 7, 9, 11, 13, 15
#endif

/* Lane i of the first vector becomes the sum of the lanes of vector i. */
TKR_SPECIALIZED void sum_lanes(vector sums[LANES])
{
    UNROLLED
    for (int left = LANES / 2; left > 0; left /= 2) {
        UNROLLED
        for (int i = 0; i < left; i++)
            sums[i] = __builtin_shufflevector(sums[2 * i], sums[2 * i + 1], EVEN_LANES) +
                      __builtin_shufflevector(sums[2 * i], sums[2 * i + 1], ODD_LANES);
    }
}

/* Adds one panel's products, lane by lane, to each entry's vector in `sums`. */
TKR_SPECIALIZED void dots_panel(int64_t count, int64_t width, const double *z, tkr_picked u,
                                vector *sums, int vectors, int64_t last)
{
    const vector unshared = *unshared_lanes(vectors, last);
    for (int64_t e = 0; e < count; e++, z += width) {
        const double *right = pick_and_fetch(u, e, vectors, last);
        vector sum = sums[e] + unshared * *(vector *)(z + last) * *(vector *)(right + last);
        UNROLLED
        for (int v = 0; v < vectors - 1; v++)
            sum += *at(z, v, vectors, last) * *at(right, v, vectors, last);
        sums[e] = sum;
    }
}

static inline tkr_picked from_entry(tkr_picked rows, int64_t entry)
{
    if (rows.index)
        rows.index += entry;
    else
        rows.data += entry * rows.stride;
    return rows;
}

/* A vector's worth of entries share the work of summing their lanes. */
static void dots(int64_t count, int64_t width, const double *z, tkr_picked u, double *products)
{
    for (int64_t first = 0; first < count; first += LANES) {
        const int64_t entries = smaller(LANES, count - first);
        _Alignas(64) vector sums[LANES];
        UNROLLED
        for (int e = 0; e < LANES; e++)
            sums[e] = (vector){0};
        FOR_PANELS(p, width, PANEL_VECTORS) {
            const tkr_picked rows = from_column(from_entry(u, first), p.column);
            switch (p.vectors) {
                UP_TO_6_VECTORS(dots_panel, p, entries, width, z + first * width + p.column, rows,
                                sums)
            }
        }
        sum_lanes(sums);
        if (entries == LANES)
            *(vector *)(products + first) = sums[0];
        for (int64_t e = 0; entries < LANES && e < entries; e++)
            products[first + e] = sums[0][e];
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

/* The newest numbers of x come last and one by one, so the rest of the sum does not wait for them.
 */
static void backward(int64_t width, const double *r, double *x)
{
    for (int64_t i = width - 1; i >= 0; i--) {
        const double *row = r + i * width;
        double sum = 0;
#pragma omp simd reduction(+ : sum) simdlen(4)
        for (int64_t j = i + NEWEST + 1; j < width; j++)
            sum += row[j] * x[j];
        for (int64_t j = smaller(i + NEWEST, width - 1); j > i; j--)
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
