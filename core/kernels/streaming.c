/* Products of a large dense matrix with a narrow one. BLAS first copies a block and then multiplies
 * it, so memory and arithmetic take turns. These fetch the next block of X, a few lines after each
 * tile, while they work on this one. */
#include "core/kernels/tile.h"

enum { LINE = 8, LEFT_DEPTH = 32, RIGHT_DEPTH = 64, BLOCK_COLUMNS = 512 };

/* Walks through a block of X a cache line at a time. */
typedef struct {
    tkr_strided block;
    int64_t column;
    int64_t lines_a_step;
} fetcher;

static inline int64_t parts_of(int64_t count, int64_t size)
{
    return (count + size - 1) / size;
}

/* Clipped to the matrix; empty past its last row. */
static inline tkr_strided block_of(tkr_strided x, int64_t top, int64_t rows, int64_t left,
                                   int64_t cols)
{
    if (top >= x.rows)
        return (tkr_strided){0};
    return (tkr_strided){smaller(rows, x.rows - top), smaller(cols, x.cols - left), x.stride,
                         x.data + top * x.stride + left};
}

static inline fetcher fetch_in_steps(tkr_strided block, int64_t steps)
{
    return (fetcher){block, 0,
                     parts_of(block.rows * parts_of(block.cols, LINE), steps > 1 ? steps : 1)};
}

TKR_SPECIALIZED void fetch_step(fetcher *f)
{
    for (int64_t i = 0; i < f->lines_a_step && f->block.rows > 0; i++) {
        __builtin_prefetch(f->block.data + f->column, 0, 2);
        if ((f->column += LINE) >= f->block.cols) {
            f->column = 0;
            f->block.data += f->block.stride;
            f->block.rows--;
        }
    }
}

/* A short last tile repeats a row. */
TKR_SPECIALIZED void tile_add_rows(tile *t, tkr_strided a, int64_t first, int64_t end,
                                   const double *b, int64_t b_stride, int vectors, int64_t last)
{
    const double *rows[TILE_ROWS];
    UNROLLED
    for (int i = 0; i < TILE_ROWS; i++)
        rows[i] = a.data + smaller(i, a.rows - 1) * a.stride;
    b += first * b_stride;
    for (int64_t k = first; k < end; k++, b += b_stride)
        tile_add(t, rows, k, b, vectors, last);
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
        fetch_step(next);
        for (int64_t k = 0; k < x.rows; k++)
            tile_add_column(&t, m.data + k * m.stride + top, (const double *)packed[k], vectors,
                            (vectors - 1) * LANES);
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
        fetcher next = fetch_in_steps(block_of(x, top + depth, depth, 0, x.cols), tiles);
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
    for (int64_t k = 0; k < x.cols; k += RIGHT_DEPTH) {
        fetch_step(next);
        tile_add_rows(&t, x, k, smaller(k + RIGHT_DEPTH, x.cols), b.data + column, b.stride,
                      vectors, last);
    }
    UNROLLED
    for (int i = 0; i < TILE_ROWS; i++) {
        if (i < x.rows)
            tile_store_row(&t, i, c.data + i * c.stride + column, accumulate, vectors, last);
    }
}

static void right_block(tkr_strided x, tkr_strided b, tkr_strided c, bool accumulate)
{
    const int64_t steps = parts_of(x.cols, RIGHT_DEPTH) * parts_of(b.cols, TILE_VECTORS * LANES);
    for (int64_t top = 0; top < x.rows; top += TILE_ROWS) {
        const tkr_strided rows = block_of(x, top, TILE_ROWS, 0, x.cols);
        const tkr_strided sums = block_of(c, top, TILE_ROWS, 0, c.cols);
        fetcher next =
            fetch_in_steps(block_of(x, top + 2 * TILE_ROWS, TILE_ROWS, 0, x.cols), steps);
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
                                   vector *sum, int vectors, int64_t last)
{
    static const double MASK[16] = {0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1};
    const vector unshared = *(const vector *)(MASK + 8 - ((vectors - 1) * LANES - last));
    tile t = {0};
    tile_add_rows(&t, m, 0, m.cols, b.data + column, b.stride, vectors, last);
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

static double distance_block(tkr_strided x, tkr_strided m, tkr_strided b)
{
    const int64_t tiles = parts_of(x.cols, TILE_VECTORS * LANES);
    double total = 0;
    for (int64_t top = 0; top < x.rows; top += TILE_ROWS) {
        const tkr_strided rows = block_of(x, top, TILE_ROWS, 0, x.cols);
        const tkr_strided weights = block_of(m, top, TILE_ROWS, 0, m.cols);
        fetcher next =
            fetch_in_steps(block_of(x, top + 2 * TILE_ROWS, TILE_ROWS, 0, x.cols), tiles);
        vector sum = {0};
        FOR_PANELS(p, x.cols, TILE_VECTORS) {
            fetch_step(&next);
            switch (p.vectors) {
                UP_TO_3_VECTORS(distance_tile, p, rows, weights, b, p.column, &sum)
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
