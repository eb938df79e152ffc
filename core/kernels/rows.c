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
    MOST_INDEXED = 3,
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

/* For a panel of a row, whose constants unroll the loop. */
TKR_SPECIALIZED void prefetch_panel(const double *row, int vectors, int64_t last)
{
    UNROLLED
    for (int j = 0; j < (vectors - 1) * LANES; j += LINE)
        __builtin_prefetch(row + j);
    __builtin_prefetch(row + last + LANES - 1);
}

/* Finds an entry's row, and fetches a later one's. */
TKR_SPECIALIZED const double *pick_and_fetch(tkr_picked rows, int64_t entry, int vectors,
                                             int64_t last)
{
    if (rows.far)
        prefetch_panel(tkr_pick(rows, entry + AHEAD), vectors, last);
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

/* The usual product, of two or three factors' indexed rows. With `factor_count` a constant, and
 * nothing to ask about a row, the loop's state fits the registers. */
TKR_SPECIALIZED void indexed_panel(int64_t count, int64_t width, const tkr_picked *factors,
                                   int factor_count, int64_t column, double *out, int vectors,
                                   int64_t last)
{
    tkr_picked own[MOST_INDEXED];
    UNROLLED
    for (int f = 0; f < factor_count; f++)
        own[f] = from_column(factors[f], column);
    for (int64_t e = 0; e < count; e++, out += width) {
        vector product[PANEL_VECTORS];
        UNROLLED
        for (int v = 0; v < vectors; v++)
            product[v] = (vector){0} + 1;
        UNROLLED
        for (int f = 0; f < factor_count; f++) {
            const double *row = own[f].data + own[f].index[e] * width;
            if (own[f].far)
                prefetch_panel(own[f].data + own[f].index[e + AHEAD] * width, vectors, last);
            UNROLLED
            for (int v = 0; v < vectors; v++)
                product[v] *= *at(row, v, vectors, last);
        }
        UNROLLED
        for (int v = 0; v < vectors; v++)
            *at(out + column, v, vectors, last) = product[v];
    }
}

TKR_SPECIALIZED void indexed_product(int64_t count, int64_t width, const tkr_picked *factors,
                                     int factor_count, double *out)
{
    FOR_PANELS(p, width, PANEL_VECTORS) {
        switch (p.vectors) {
            UP_TO_6_VECTORS(indexed_panel, p, count, width, factors, factor_count, p.column, out)
        }
    }
}

static void any_product(int64_t count, int64_t width, const tkr_picked *factors, int factor_count,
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

static void hadamard(int64_t count, int64_t width, const tkr_picked *factors, int factor_count,
                     double *out)
{
    bool indexed = true;
    for (int f = 0; f < factor_count; f++)
        indexed &= factors[f].index && factors[f].stride == width;
    if (indexed && factor_count == 2)
        indexed_product(count, width, factors, 2, out);
    else if (indexed && factor_count == MOST_INDEXED)
        indexed_product(count, width, factors, MOST_INDEXED, out);
    else
        any_product(count, width, factors, factor_count, out);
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
static void any_dots(int64_t count, int64_t width, const double *z, tkr_picked u, double *products)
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

/* With one row of one panel for all entries, nothing but `z` is read. A short last group of entries
 * moves up to end with the batch. */
TKR_SPECIALIZED void dots_with_row(int64_t count, int64_t width, const double *z, const double *row,
                                   double *products, int vectors, int64_t last)
{
    vector right[PANEL_VECTORS];
    UNROLLED
    for (int v = 0; v < vectors; v++)
        right[v] = *at(row, v, vectors, last);
    right[vectors - 1] *= *unshared_lanes(vectors, last);
    for (int64_t done = 0; done < count; done += LANES) {
        const int64_t first = smaller(done, count - LANES);
        vector sums[LANES];
        UNROLLED
        for (int e = 0; e < LANES; e++) {
            const double *left = z + (first + e) * width;
            sums[e] = *at(left, 0, vectors, last) * right[0];
            UNROLLED
            for (int v = 1; v < vectors; v++)
                sums[e] += *at(left, v, vectors, last) * right[v];
        }
        sum_lanes(sums);
        *(vector *)(products + first) = sums[0];
    }
}

static void dots(int64_t count, int64_t width, const double *z, tkr_picked u, double *products)
{
    if (u.stride != 0 || count < LANES || width > (int64_t)PANEL_VECTORS * LANES) {
        any_dots(count, width, z, u, products);
        return;
    }
    const panel whole = panel_at(0, width, PANEL_VECTORS);
    switch (whole.vectors) {
        UP_TO_6_VECTORS(dots_with_row, whole, count, width, z, u.data, products)
    }
}

/* ---- Small positive definite systems ---- */

/* Adds to a vector's worth of rows from `top`, in one panel. Those before `done` have had theirs.
 */
TKR_SPECIALIZED void gram_panel(int64_t count, int64_t width, const double *z, int64_t top,
                                int64_t done, int64_t column, double *a, int vectors, int64_t last)
{
    vector sum[LANES][TILE_VECTORS];
    UNROLLED
    for (int i = 0; i < LANES; i++) {
        UNROLLED
        for (int v = 0; v < vectors; v++)
            sum[i][v] = *at(a + (top + i) * width + column, v, vectors, last);
    }
    for (int64_t e = 0; e < count; e++, z += width) {
        UNROLLED
        for (int i = 0; i < LANES; i++) {
            UNROLLED
            for (int v = 0; v < vectors; v++)
                sum[i][v] += z[top + i] * *at(z + column, v, vectors, last);
        }
    }
    UNROLLED
    for (int i = 0; i < LANES; i++) {
        if (top + i < done)
            continue;
        UNROLLED
        for (int v = 0; v < vectors; v++)
            *at(a + (top + i) * width + column, v, vectors, last) = sum[i][v];
    }
}

/* Each block of rows starts at the diagonal. A short last one moves up to end with the matrix. */
static void gram(int64_t count, int64_t width, const double *z, double *a)
{
    for (int64_t done = 0; done < width; done += LANES) {
        const int64_t top = smaller(done, width - LANES);
        FOR_PANELS(p, width - top, TILE_VECTORS) {
            switch (p.vectors) {
                UP_TO_3_VECTORS(gram_panel, p, count, width, z, top, done, top + p.column, a)
            }
        }
    }
}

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
    .gram = gram,
    .cholesky = cholesky,
    .forward = forward,
    .backward = backward,
};
