/* Products of a large dense matrix with a narrow one. BLAS first copies a block and then multiplies
 * it, so memory and arithmetic take turns. These fetch the next block of X while they work on this
 * one. */
#define TKR_TALL_TILES
#include "core/kernels/fetching.h"

enum { LEFT_DEPTH = 32, DISTANCE_ROWS = 32, BLOCK_COLUMNS = 512 };

/* A short last tile repeats a row. */
TKR_SPECIALIZED void tile_add_rows(tile *t, tkr_strided a, const double *b, int64_t b_stride,
                                   fetcher *next, int vectors, int64_t last)
{
    const fetched_run run = next_run(next, a.cols);
    const double *rows[TILE_ROWS];
    UNROLLED
    for (int i = 0; i < TILE_ROWS; i++)
        rows[i] = a.data + smaller(i, a.rows - 1) * a.stride;
    for (int64_t k = 0; k < a.cols; k++, b += b_stride) {
        fetch(run, k);
        tile_add(t, rows, k, b, vectors, last);
    }
}

/* ---- C = M' X ---- */

/* Rows of X may be a multiple of the cache's size apart, so a panel of them is copied first. A
 * short last tile moves up to end at the last row of C. */
TKR_SPECIALIZED void left_panel(tkr_strided x, tkr_strided m, tkr_strided c, int64_t column,
                                bool accumulate, fetcher *next, int vectors, int64_t last)
{
    _Alignas(64) vector packed[LEFT_DEPTH][TILE_VECTORS];
    for (int64_t k = 0; k < x.rows; k++) {
        UNROLLED
        for (int v = 0; v < vectors; v++)
            packed[k][v] = *at(x.data + k * x.stride + column, v, vectors, last);
    }
    for (int64_t done = 0; done < m.cols; done += TILE_ROWS) {
        const int64_t top = smaller(done, m.cols - TILE_ROWS);
        tile t = {0};
        const fetched_run run = next_run(next, x.rows);
        for (int64_t k = 0; k < x.rows; k++) {
            fetch(run, k);
            tile_add_column(&t, m.data + k * m.stride + top, (const double *)packed[k], vectors,
                            (vectors - 1) * LANES);
        }
        UNROLLED
        for (int i = 0; i < TILE_ROWS; i++) {
            if (top + i >= done)
                tile_store_row(&t, i, c.data + (top + i) * c.stride + column, accumulate, vectors,
                               last);
        }
    }
}

static void left_block(tkr_strided x, tkr_strided m, tkr_strided c)
{
    /* A narrow product waits on memory, which delivers fewer rows at once faster. */
    const int64_t depth = m.cols <= LEFT_DEPTH / 2 ? LEFT_DEPTH / 2 : LEFT_DEPTH;
    const int64_t tiles = parts_of(x.cols, TILE_VECTORS * LANES) * parts_of(m.cols, TILE_ROWS);
    for (int64_t top = 0; top < x.rows; top += depth) {
        const tkr_strided rows = block_of(x, top, depth, 0, x.cols);
        const tkr_strided weights = block_of(m, top, depth, 0, m.cols);
        fetcher next = fetch_in_runs(block_of(x, top + depth, depth, 0, x.cols), tiles, depth);
        FOR_PANELS(p, x.cols, TILE_VECTORS) {
            switch (p.vectors) {
                UP_TO_3_VECTORS(left_panel, p, rows, weights, c, p.column, top > 0, &next)
            }
        }
    }
}

/* The last two blocks share what is left, so that none is narrower than a vector. */
static inline int64_t block_end(int64_t first, int64_t cols)
{
    const int64_t rest = cols - first;
    return rest <= BLOCK_COLUMNS ? cols : first + smaller(BLOCK_COLUMNS, rest / 2);
}

static void left(tkr_strided x, tkr_strided m, tkr_strided c)
{
    for (int64_t first = 0; first < x.cols; first = block_end(first, x.cols)) {
        const int64_t count = block_end(first, x.cols) - first;
        left_block(block_of(x, 0, x.rows, first, count), m, block_of(c, 0, c.rows, first, count));
    }
}

/* ---- C = X B ---- */

TKR_SPECIALIZED void right_tile(tkr_strided x, tkr_strided b, tkr_strided c, int64_t column,
                                bool accumulate, fetcher *next, int vectors, int64_t last)
{
    tile t = {0};
    const int64_t depth = parts_of(x.cols, TILE_ROWS);
    for (int64_t k = 0; k < x.cols; k += depth)
        tile_add_rows(&t, block_of(x, 0, x.rows, k, depth), b.data + k * b.stride + column,
                      b.stride, next, vectors, last);
    UNROLLED
    for (int i = 0; i < TILE_ROWS; i++) {
        if (i < x.rows)
            tile_store_row(&t, i, c.data + i * c.stride + column, accumulate, vectors, last);
    }
}

static void right_block(tkr_strided x, tkr_strided b, tkr_strided c, bool accumulate)
{
    const int64_t runs = TILE_ROWS * parts_of(b.cols, TILE_VECTORS * LANES);
    for (int64_t top = 0; top < x.rows; top += TILE_ROWS) {
        const tkr_strided rows = block_of(x, top, TILE_ROWS, 0, x.cols);
        const tkr_strided sums = block_of(c, top, TILE_ROWS, 0, c.cols);
        fetcher next = fetch_in_runs(block_of(x, top + 2 * TILE_ROWS, TILE_ROWS, 0, x.cols), runs,
                                     parts_of(x.cols, TILE_ROWS));
        FOR_PANELS(p, b.cols, TILE_VECTORS) {
            switch (p.vectors) {
                UP_TO_3_VECTORS(right_tile, p, rows, b, sums, p.column, accumulate, &next)
            }
        }
    }
}

static void right(tkr_strided x, tkr_strided b, tkr_strided c, bool accumulate)
{
    for (int64_t first = 0; first < x.cols; first = block_end(first, x.cols)) {
        const int64_t count = block_end(first, x.cols) - first;
        right_block(block_of(x, 0, x.rows, first, count), block_of(b, first, count, 0, b.cols), c,
                    accumulate || first > 0);
    }
}

/* ---- The distance ---- */

TKR_SPECIALIZED void distance_tile(tkr_strided x, tkr_strided m, tkr_strided b, int64_t column,
                                   vector *sum, fetcher *next, int vectors, int64_t last)
{
    const vector unshared = *unshared_lanes(vectors, last);
    tile t = {0};
    tile_add_rows(&t, m, b.data + column, b.stride, next, vectors, last);
    UNROLLED
    for (int i = 0; i < TILE_ROWS; i++) {
        if (i >= x.rows)
            break;
        vector squares = {0};
        UNROLLED
        for (int v = 0; v < vectors; v++) {
            vector difference = *at(x.data + i * x.stride + column, v, vectors, last) - t.sum[i][v];
            if (v == vectors - 1)
                difference *= unshared;
            squares += difference * difference;
        }
        *sum += squares;
    }
}

/* A panel of B stays in the first-level cache while the tiles of some rows use it. */
TKR_SPECIALIZED void distance_panel(tkr_strided x, tkr_strided m, tkr_strided b, int64_t column,
                                    vector *sum, fetcher *next, int vectors, int64_t last)
{
    for (int64_t top = 0; top < x.rows; top += TILE_ROWS)
        distance_tile(block_of(x, top, TILE_ROWS, 0, x.cols),
                      block_of(m, top, TILE_ROWS, 0, m.cols), b, column, sum, next, vectors, last);
}

static double distance_block(tkr_strided x, tkr_strided m, tkr_strided b)
{
    const int64_t tiles = parts_of(x.cols, TILE_VECTORS * LANES) * DISTANCE_ROWS / TILE_ROWS;
    double total = 0;
    for (int64_t top = 0; top < x.rows; top += DISTANCE_ROWS) {
        const tkr_strided rows = block_of(x, top, DISTANCE_ROWS, 0, x.cols);
        const tkr_strided weights = block_of(m, top, DISTANCE_ROWS, 0, m.cols);
        const tkr_strided later = block_of(x, top + DISTANCE_ROWS, DISTANCE_ROWS, 0, x.cols);
        fetcher next = fetch_in_runs(later, tiles, m.cols);
        vector sum = {0};
        FOR_PANELS(p, x.cols, TILE_VECTORS) {
            switch (p.vectors) {
                UP_TO_3_VECTORS(distance_panel, p, rows, weights, b, p.column, &sum, &next)
            }
        }
        for (int lane = 0; lane < LANES; lane++)
            total += sum[lane];
    }
    return total;
}

static double distance(tkr_strided x, tkr_strided m, tkr_strided b)
{
    double total = 0;
    for (int64_t first = 0; first < x.cols; first = block_end(first, x.cols)) {
        const int64_t count = block_end(first, x.cols) - first;
        total += distance_block(block_of(x, 0, x.rows, first, count), m,
                                block_of(b, 0, b.rows, first, count));
    }
    return total;
}

const tkr_streaming_kernels STREAMING_TABLE = {left, right, distance};
