/* The vector kernels of a sparse sweep. Against BLAS they win on its narrow blocks, because they
 * pack nothing and read and write indexed rows in place. */
#include "core/kernels/tile.h"

enum {
    FIBRE_VECTORS = 10,
    DEPTH_BLOCK = 160, /* rows of B whose panel fits the first-level cache */
    PREFETCH_DISTANCE = 12
};

/* ---- Fibres ---- */

TKR_SPECIALIZED void prefetch_row(const double *row, int vectors)
{
    UNROLLED
    for (int offset = 0; offset < vectors * LANES; offset += 8)
        __builtin_prefetch(row + offset);
}

TKR_SPECIALIZED void gather_panel(tkr_fibres fibres, const double *x, int64_t width, double *rows,
                                  int vectors, int64_t last)
{
    int64_t e = fibres.start[0];
    for (int64_t f = 0; f < fibres.count; f++, rows += width) {
        tkr_prefetch_fibres(&fibres, f, e);
        vector sum[FIBRE_VECTORS] = {0};
        for (const int64_t end = fibres.start[f + 1]; e < end; e++) {
            const double *row = x + fibres.index[e] * width;
            prefetch_row(x + fibres.index[e + PREFETCH_DISTANCE] * width, vectors);
            UNROLLED
            for (int v = 0; v < vectors; v++)
                sum[v] += fibres.value[e] * *at(row, v, vectors, last);
        }
        UNROLLED
        for (int v = 0; v < vectors; v++)
            *at(rows, v, vectors, last) = sum[v];
    }
}

TKR_SPECIALIZED void scatter_panel(tkr_fibres fibres, const double *rows, int64_t width, double *y,
                                   int vectors, int64_t last)
{
    int64_t e = fibres.start[0];
    for (int64_t f = 0; f < fibres.count; f++, rows += width) {
        tkr_prefetch_fibres(&fibres, f, e);
        vector source[FIBRE_VECTORS];
        UNROLLED
        for (int v = 0; v < vectors; v++)
            source[v] = *at(rows, v, vectors, last);
        for (const int64_t end = fibres.start[f + 1]; e < end; e++) {
            double *row = y + fibres.index[e] * width;
            prefetch_row(y + fibres.index[e + PREFETCH_DISTANCE] * width, vectors);
            const double value = fibres.value[e];
            const vector final = *(vector *)(row + last) + value * source[vectors - 1];
            UNROLLED
            for (int v = 0; v < vectors - 1; v++)
                *(vector *)(row + v * LANES) += value * source[v];
            *(vector *)(row + last) = final;
        }
    }
}

#define UP_TO_10_VECTORS(...)                                                                      \
    UP_TO_3_VECTORS(__VA_ARGS__)                                                                   \
    WITH_VECTORS(4, __VA_ARGS__)                                                                   \
    WITH_VECTORS(5, __VA_ARGS__)                                                                   \
    WITH_VECTORS(6, __VA_ARGS__)                                                                   \
    WITH_VECTORS(7, __VA_ARGS__)                                                                   \
    WITH_VECTORS(8, __VA_ARGS__) WITH_VECTORS(9, __VA_ARGS__) WITH_VECTORS(10, __VA_ARGS__)

static void gather(const tkr_fibres *fibres, const double *x, int64_t width, double *rows)
{
    FOR_PANELS(p, width, FIBRE_VECTORS) {
        switch (p.vectors) {
            UP_TO_10_VECTORS(gather_panel, p, *fibres, x + p.column, width, rows + p.column)
        }
    }
}

static void scatter(const tkr_fibres *fibres, const double *rows, int64_t width, double *y)
{
    FOR_PANELS(p, width, FIBRE_VECTORS) {
        switch (p.vectors) {
            UP_TO_10_VECTORS(scatter_panel, p, *fibres, rows + p.column, width, y + p.column)
        }
    }
}

/* ---- Products, a tile of TILE_ROWS rows by one panel at a time ---- */

/* Indexed rows are scattered over a factor that seldom fits the cache. */
static inline void prefetch_tile(const double *matrix, const uint32_t *rows, int64_t top,
                                 int64_t width)
{
    for (int64_t offset = 0; rows && offset < width; offset += 8) {
        UNROLLED
        for (int i = 0; i < TILE_ROWS; i++)
            __builtin_prefetch(matrix + rows[top + i + PREFETCH_DISTANCE] * width + offset);
    }
}

/* Uses columns `first` to `end` - 1 of A. A short last tile repeats a row and does not store it. */
TKR_SPECIALIZED void multiply_panel(const tkr_operands *operands, int64_t first, int64_t end,
                                    int64_t column, int vectors, int64_t last)
{
    const tkr_operands o = *operands;
    const bool accumulate = o.accumulate || first > 0;
    if (o.upper)
        end = smaller(end, column + last + LANES);
    for (int64_t top = 0; top < o.rows; top += TILE_ROWS) {
        if (column == 0) {
            prefetch_tile(o.a, o.a_rows, top, o.cols);
            prefetch_tile(o.c, o.c_rows, top, o.width);
        }
        const double *a[TILE_ROWS];
        UNROLLED
        for (int i = 0; i < TILE_ROWS; i++)
            a[i] = o.a + row_at(o.a_rows, smaller(top + i, o.rows - 1)) * o.cols;
        tile t = {0};
        const double *b = o.b + first * o.width + column;
        for (int64_t k = first; k < end; k++, b += o.width)
            tile_add(&t, a, k, b, vectors, last);
        UNROLLED
        for (int i = 0; i < TILE_ROWS; i++) {
            if (top + i < o.rows)
                tile_store_row(&t, i, o.c + row_at(o.c_rows, top + i) * o.width + column,
                               accumulate, vectors, last);
        }
    }
}

static void multiply(const tkr_operands *o)
{
    for (int64_t first = 0; first < o->cols; first += DEPTH_BLOCK) {
        const int64_t end = smaller(first + DEPTH_BLOCK, o->cols);
        FOR_PANELS(p, o->width, TILE_VECTORS) {
            switch (p.vectors) {
                UP_TO_3_VECTORS(multiply_panel, p, o, first, end, p.column)
            }
        }
    }
}

/* Uses the `depth` rows of A in `a`, and B from row `first`. A short last tile moves up to end
 * at the last row of C, and skips the rows already done. */
TKR_SPECIALIZED void inner_panel(const tkr_operands *operands, const double *const *a,
                                 int64_t first, int64_t depth, int64_t column, int vectors,
                                 int64_t last)
{
    const tkr_operands o = *operands;
    const bool accumulate = o.accumulate || first > 0;
    const int64_t needed = o.upper ? column + last + LANES : o.cols;
    for (int64_t done = 0; done < needed; done += TILE_ROWS) {
        const int64_t top = smaller(done, o.cols - TILE_ROWS);
        tile t = {0};
        const double *b = o.b + first * o.width + column;
        for (int64_t k = 0; k < depth; k++, b += o.width) {
            __builtin_prefetch(a[k] + top + 8); /* for a later tile */
            tile_add_column(&t, a[k] + top, b, vectors, last);
        }
        UNROLLED
        for (int i = 0; i < TILE_ROWS; i++) {
            if (top + i >= done)
                tile_store_row(&t, i, o.c + (top + i) * o.width + column, accumulate, vectors,
                               last);
        }
    }
}

/* For an A of fewer columns than a tile has rows. */
static void inner_by_rows(const tkr_operands *o)
{
    for (int64_t i = 0; i < o->cols; i++) {
        double *c = o->c + i * o->width;
        for (int64_t j = 0; !o->accumulate && j < o->width; j++)
            c[j] = 0;
        for (int64_t k = 0; k < o->rows; k++) {
            const double a = o->a[row_at(o->a_rows, k) * o->cols + i];
            const double *b = o->b + k * o->width;
#pragma omp simd
            for (int64_t j = 0; j < o->width; j++)
                c[j] += a * b[j];
        }
    }
}

static void inner(const tkr_operands *o)
{
    if (o->cols < TILE_ROWS) {
        inner_by_rows(o);
        return;
    }
    for (int64_t first = 0; first < o->rows; first += DEPTH_BLOCK) {
        const int64_t depth = smaller(DEPTH_BLOCK, o->rows - first);
        const double *a[DEPTH_BLOCK];
        for (int64_t k = 0; k < depth; k++)
            a[k] = o->a + row_at(o->a_rows, first + k) * o->cols;
        FOR_PANELS(p, o->width, TILE_VECTORS) {
            switch (p.vectors) {
                UP_TO_3_VECTORS(inner_panel, p, o, a, first, depth, p.column)
            }
        }
    }
}

const tkr_kernels KERNEL_TABLE = {
    KERNEL_SET,
    .lanes = LANES,
    .gather = gather,
    .scatter = scatter,
    .multiply = multiply,
    .inner = inner,
    .streaming = &STREAMING_TABLE,
    .rough = &ROUGH_TABLE,
};
