/* The products of streaming.c, multiplied in single precision. Operands and results are doubles: a
 * block of X is rounded as it comes from memory, while the next block is fetched a line at a time.
 */
#include <string.h>

#include "core/kernels/rough_tile.h"

enum {
    LINE = 8, /* doubles */
    PANEL = TKR_ROUGH_PANEL * FLOATS,
    LEFT_DEPTH = 64,
    LEFT_COLUMNS = 20 * PANEL,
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

typedef struct {
    tkr_strided x; /* at most LEFT_DEPTH rows, and one panel */
    const double *next;
    const float *m; /* the same rows, WIDTH apart */
    tkr_strided c;
    bool accumulate;
} left_panel_operands;

/* Each tile fetches some of the lines of every row of the next panel. */
TKR_SPECIALIZED void left_panel(const left_panel_operands *operands, int vectors)
{
    const left_panel_operands o = *operands;
    const int height = tile_height(vectors);
    const int64_t tiles = rounded_up(o.c.rows, height) / height;
    const int64_t fetched = rounded_up(PANEL / LINE, tiles) / tiles * LINE;
    _Alignas(64) floats packed[LEFT_DEPTH][TKR_ROUGH_PANEL];
    for (int64_t k = 0; k < o.x.rows; k++)
        round_row(o.x.data + k * o.x.stride, o.x.cols, (float *)packed[k]);
    for (int64_t top = 0, first = 0; top < o.c.rows; top += height, first += fetched) {
        const int64_t end = smaller(first + fetched, PANEL);
        floats sum[TKR_ROUGH_UNIT][TKR_ROUGH_PANEL] = {0};
        for (int64_t k = 0; k < o.x.rows; k++) {
            for (int64_t column = first; column < end; column += LINE)
                __builtin_prefetch(o.next + k * o.x.stride + column, 0, 2);
            add_outer_product(sum, o.m + k * WIDTH + top, 1, packed[k], vectors);
        }
        UNROLLED
        for (int i = 0; i < height; i++) {
            if (top + i < o.c.rows)
                store_doubles(sum[i], o.x.cols, o.accumulate, o.c.data + (top + i) * o.c.stride,
                              vectors);
        }
    }
}

static void left_block(tkr_strided x, tkr_strided m, tkr_strided c)
{
    _Alignas(64) float rounded[LEFT_DEPTH * WIDTH] = {0};
    for (int64_t top = 0; top < x.rows; top += LEFT_DEPTH) {
        const int64_t depth = smaller(LEFT_DEPTH, x.rows - top);
        double *rows = x.data + top * x.stride;
        for (int64_t k = 0; k < depth; k++)
            round_row(m.data + (top + k) * m.stride, m.cols, rounded + k * WIDTH);
        for (int64_t column = 0; column < x.cols; column += PANEL) {
            const int64_t cols = smaller(PANEL, x.cols - column);
            const left_panel_operands o = {.x = {depth, cols, x.stride, rows + column},
                                           .next = column + cols < x.cols ? rows + column + cols
                                                                          : rows + depth * x.stride,
                                           .m = rounded,
                                           .c = {c.rows, cols, c.stride, c.data + column},
                                           .accumulate = top > 0};
            switch (rounded_up(cols, FLOATS) / FLOATS) {
                UP_TO_3(left_panel, &o)
            }
        }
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
