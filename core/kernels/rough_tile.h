/* What the kernels in single precision share. A vector holds twice as many floats as doubles. */
#ifndef TKR_ROUGH_TILE_H
#define TKR_ROUGH_TILE_H

#include "core/kernels/rough.h"
#include "core/kernels/tile.h"

enum {
    FLOATS = 2 * LANES,              /* in a vector */
    TILE_SUMS = LANES == 8 ? 24 : 12 /* what the registers hold beside the operands */
};

extern const tkr_streaming_kernels ROUGH_STREAMING_TABLE;

typedef float floats __attribute__((vector_size(FLOATS * sizeof(float)), aligned(4), may_alias));
typedef float half __attribute__((vector_size(LANES * sizeof(float)), aligned(4), may_alias));

/* Calls `function(..., n)` with `vectors` as the constant n. */
#define WITH(n, function, ...)                                                                     \
    case n:                                                                                        \
        function(__VA_ARGS__, n);                                                                  \
        break;
#define UP_TO_3(...) WITH(1, __VA_ARGS__) WITH(2, __VA_ARGS__) WITH(3, __VA_ARGS__)

/* How many of the vectors that are left go into the next panel. Panels are of even size. */
static inline int next_panel(int64_t left, int most)
{
    const int64_t panels = (left + most - 1) / most;
    return (int)((left + panels - 1) / panels);
}

TKR_SPECIALIZED void widen_vector(const float *numbers, vector *wide)
{
    UNROLLED
    for (int lane = 0; lane < LANES; lane++)
        (*wide)[lane] = (*(const half *)numbers)[lane];
}

TKR_SPECIALIZED int tile_height(int vectors)
{
    return TKR_ROUGH_UNIT * vectors <= TILE_SUMS ? TKR_ROUGH_UNIT : TKR_ROUGH_UNIT / 2;
}

/* Adds a column, whose numbers are `step` apart, times a row. */
TKR_SPECIALIZED void add_outer_product(floats sum[][TKR_ROUGH_PANEL], const float *column,
                                       int64_t step, const floats *row, int vectors)
{
    const int height = tile_height(vectors);
    UNROLLED
    for (int i = 0; i < height; i++) {
        UNROLLED
        for (int v = 0; v < vectors; v++)
            sum[i][v] += column[i * step] * row[v];
    }
}

#endif
