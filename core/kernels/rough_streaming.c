/* The products of streaming.c, multiplied in single precision. Operands and results are doubles: a
 * block of X is rounded as it comes from memory, while the next block is fetched a line at a time.
 */
#include <string.h>

#include "core/kernels/fetching.h"
#include "core/kernels/rough_tile.h"

enum {
    LINE = 8, /* doubles */
    PANEL = TKR_ROUGH_PANEL * FLOATS,
    LEFT_DEPTH = 32,
    LEFT_COLUMNS = 11 * PANEL,
    RIGHT_DEPTH = 192,
    WIDTH = TKR_ROUGH_STREAMED_WIDTH
};

static inline int64_t rounded_up(int64_t count, int64_t unit)
{
    return (count + unit - 1) / unit * unit;
}

/* Pads with zeros to a whole vector. */
TKR_SPECIALIZED void round_row(const double *from, int64_t count, float *to)
{
    int64_t j = 0;
    for (; j + LANES <= count; j += LANES)
        *(half *)(to + j) = __builtin_convertvector(*(const vector *)(from + j), half);
    for (; j < count; j++)
        to[j] = (float)from[j];
    for (; j % FLOATS != 0; j++)
        to[j] = 0;
}

TKR_SPECIALIZED void store_doubles(const floats *sums, int64_t count, bool accumulate, double *to,
                                   int vectors)
{
    float numbers[PANEL];
    UNROLLED
    for (int v = 0; v < vectors; v++)
        ((floats *)numbers)[v] = sums[v];
    int64_t j = 0;
    for (; j + LANES <= count; j += LANES) {
        vector total = {0};
        widen_vector(numbers + j, &total);
        *(vector *)(to + j) = total + *(const vector *)added_to(to + j, accumulate);
    }
    for (; j < count; j++)
        to[j] = accumulate ? to[j] + numbers[j] : numbers[j];
}

/* ---- C = M' X ---- */

/* M is kept as tiles of TKR_ROUGH_UNIT columns, and C in panels, so that each is read in order. */
typedef float left_weights[WIDTH / TKR_ROUGH_UNIT][LEFT_DEPTH][TKR_ROUGH_UNIT];
typedef floats left_sums[TKR_ROUGH_PANEL];

static void round_weights(tkr_strided m, left_weights weights)
{
    for (int64_t k = 0; k < m.rows; k++) {
        _Alignas(64) float row[WIDTH + TKR_ROUGH_UNIT];
        round_row(m.data + k * m.stride, m.cols, row);
        memset(row + m.cols, 0, TKR_ROUGH_UNIT * sizeof *row);
        for (int64_t j = 0; j < m.cols; j += TKR_ROUGH_UNIT)
            memcpy(weights[j / TKR_ROUGH_UNIT][k], row + j, sizeof **weights);
    }
}

/* Adds to `sums` what at most LEFT_DEPTH rows of one panel of X contribute. */
TKR_SPECIALIZED void left_panel(tkr_strided x, left_weights weights, int64_t width, left_sums *sums,
                                fetcher *next, int vectors)
{
    const int height = tile_height(vectors);
    _Alignas(64) floats packed[LEFT_DEPTH][TKR_ROUGH_PANEL];
    for (int64_t k = 0; k < x.rows; k++) {
        /* A constant length unrolls the usual case. */
        if (x.cols == PANEL)
            round_row(x.data + k * x.stride, PANEL, (float *)packed[k]);
        else
            round_row(x.data + k * x.stride, x.cols, (float *)packed[k]);
    }
    for (int64_t top = 0; top < width; top += height) {
        const float *column = weights[top / TKR_ROUGH_UNIT][0] + top % TKR_ROUGH_UNIT;
        const fetched_run run = next_run(next, x.rows);
        floats sum[TKR_ROUGH_UNIT][TKR_ROUGH_PANEL] = {0};
        for (int64_t k = 0; k < x.rows; k++) {
            fetch(run, k);
            add_outer_product(sum, column + k * TKR_ROUGH_UNIT, 1, packed[k], vectors);
        }
        UNROLLED
        for (int i = 0; i < height; i++) {
            UNROLLED
            for (int v = 0; v < vectors; v++)
                sums[top + i][v] += sum[i][v];
        }
    }
}

/* For at most LEFT_COLUMNS of X. */
static void left_block(tkr_strided x, tkr_strided m, tkr_strided c)
{
    _Alignas(64) left_weights weights;
    _Alignas(64) left_sums sums[LEFT_COLUMNS / PANEL * WIDTH];
    const int64_t panels = parts_of(x.cols, PANEL);
    const int64_t width = rounded_up(m.cols, TKR_ROUGH_UNIT);
    const int64_t tiles = panels * parts_of(m.cols, tile_height(TKR_ROUGH_PANEL));
    memset(sums, 0, panels * width * sizeof *sums);
    for (int64_t top = 0; top < x.rows; top += LEFT_DEPTH) {
        const tkr_strided later = block_of(x, top + LEFT_DEPTH, LEFT_DEPTH, 0, x.cols);
        fetcher next = fetch_in_runs(later, tiles, LEFT_DEPTH);
        round_weights(block_of(m, top, LEFT_DEPTH, 0, m.cols), weights);
        for (int64_t p = 0; p < panels; p++) {
            const tkr_strided part = block_of(x, top, LEFT_DEPTH, p * PANEL, PANEL);
            switch (parts_of(part.cols, FLOATS)) {
                UP_TO_3(left_panel, part, weights, m.cols, sums + p * width, &next)
            }
        }
    }
    for (int64_t i = 0; i < c.rows; i++) {
        for (int64_t p = 0; p < panels; p++)
            store_doubles(sums[p * width + i], smaller(PANEL, c.cols - p * PANEL), false,
                          c.data + i * c.stride + p * PANEL, TKR_ROUGH_PANEL);
    }
}

static void left(tkr_strided x, tkr_strided m, tkr_strided c)
{
    const unsigned subnormals = tkr_flush_subnormals();
    for (int64_t first = 0; first < x.cols; first += LEFT_COLUMNS) {
        const int64_t cols = smaller(LEFT_COLUMNS, x.cols - first);
        left_block((tkr_strided){x.rows, cols, x.stride, x.data + first}, m,
                   (tkr_strided){c.rows, cols, c.stride, c.data + first});
    }
    tkr_restore_subnormals(subnormals);
}

/* ---- C = X B ---- */

typedef struct {
    tkr_strided x;        /* at most TKR_ROUGH_UNIT rows, and RIGHT_DEPTH columns */
    const float *rounded; /* the same, with rows RIGHT_DEPTH apart */
    const float *b;
    int64_t b_stride;
    tkr_strided c;
    bool accumulate;
} right_tile_operands;

/* The first tile fetches the next rows of X. */
TKR_SPECIALIZED void right_panel(const right_tile_operands *operands, int64_t column, int vectors)
{
    const right_tile_operands o = *operands;
    const int height = tile_height(vectors);
    const double *next = o.x.data + TKR_ROUGH_UNIT * o.x.stride;
    for (int64_t top = 0; top < o.x.rows; top += height) {
        floats sum[TKR_ROUGH_UNIT][TKR_ROUGH_PANEL] = {0};
        for (uint64_t k = 0; k < (uint64_t)o.x.cols; k++) {
            if (column + top == 0)
                __builtin_prefetch(next + k % LINE * o.x.stride + k, 0, 2);
            add_outer_product(sum, o.rounded + top * RIGHT_DEPTH + k, RIGHT_DEPTH,
                              (const floats *)(o.b + k * o.b_stride + column), vectors);
        }
        UNROLLED
        for (int i = 0; i < height; i++) {
            if (top + i < o.x.rows)
                store_doubles(sum[i], smaller(vectors * FLOATS, o.c.cols - column), o.accumulate,
                              o.c.data + (top + i) * o.c.stride + column, vectors);
        }
    }
}

static void right_block(tkr_strided x, tkr_strided b, tkr_strided c, bool accumulate)
{
    _Alignas(64) float rounded_b[RIGHT_DEPTH * WIDTH];
    _Alignas(64) float rounded_x[TKR_ROUGH_UNIT * RIGHT_DEPTH] = {0};
    const int64_t width = rounded_up(b.cols, FLOATS);
    for (int64_t k = 0; k < b.rows; k++)
        round_row(b.data + k * b.stride, b.cols, rounded_b + k * width);
    for (int64_t top = 0; top < x.rows; top += TKR_ROUGH_UNIT) {
        const int64_t rows = smaller(TKR_ROUGH_UNIT, x.rows - top);
        const right_tile_operands o = {.x = {rows, x.cols, x.stride, x.data + top * x.stride},
                                       .rounded = rounded_x,
                                       .b = rounded_b,
                                       .b_stride = width,
                                       .c = {rows, c.cols, c.stride, c.data + top * c.stride},
                                       .accumulate = accumulate};
        for (int64_t i = 0; i < rows; i++)
            round_row(o.x.data + i * x.stride, x.cols, rounded_x + i * RIGHT_DEPTH);
        for (int64_t first = 0, vectors = 0; first < width; first += vectors * FLOATS) {
            vectors = next_panel((width - first) / FLOATS, TKR_ROUGH_PANEL);
            switch (vectors) {
                UP_TO_3(right_panel, &o, first)
            }
        }
    }
}

static void right(tkr_strided x, tkr_strided b, tkr_strided c, bool accumulate)
{
    const unsigned subnormals = tkr_flush_subnormals();
    for (int64_t first = 0; first < x.cols; first += RIGHT_DEPTH) {
        const int64_t depth = smaller(RIGHT_DEPTH, x.cols - first);
        right_block((tkr_strided){x.rows, depth, x.stride, x.data + first},
                    (tkr_strided){depth, b.cols, b.stride, b.data + first * b.stride}, c,
                    accumulate || first > 0);
    }
    tkr_restore_subnormals(subnormals);
}

const tkr_streaming_kernels ROUGH_STREAMING_TABLE = {.left = left, .right = right};
