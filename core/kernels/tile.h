/* What the vector kernels share. They are written once on the compiler's vector type, and compiled
 * for each instruction set with TKR_LANES doubles a vector.
 *
 * A row is cut into panels of a few vectors that stay in registers. A row whose length is not a
 * multiple of the lanes ends with a vector that overlaps the one before. Both are in one panel,
 * loaded before either is stored, so the shared lanes get the same value twice and matrices need
 * no padding. A tile is TILE_ROWS rows of a panel.
 */
#ifndef TKR_TILE_H
#define TKR_TILE_H

#include "core/kernels/kernels.h"

#if !defined(TKR_LANES) || TKR_LANES == 2
#define LANES 2
#define KERNEL_SET .name = "portable", .narrower = &tkr_scalar_kernels
#define KERNEL_TABLE tkr_portable_kernels
#define STREAMING_TABLE tkr_portable_streaming
#define ROUGH_TABLE tkr_portable_rough
#define ROUGH_STREAMING_TABLE tkr_portable_rough_streaming
#elif TKR_LANES == 4
#define LANES 4
#define KERNEL_SET .name = "avx2", .narrower = &tkr_portable_kernels
#define KERNEL_TABLE tkr_avx2_kernels
#define STREAMING_TABLE tkr_avx2_streaming
#define ROUGH_TABLE tkr_avx2_rough
#define ROUGH_STREAMING_TABLE tkr_avx2_rough_streaming
#else
#define LANES 8
#define KERNEL_SET .name = "avx512", .narrower = &tkr_avx2_kernels
#define KERNEL_TABLE tkr_avx512_kernels
#define STREAMING_TABLE tkr_avx512_streaming
#define ROUGH_TABLE tkr_avx512_rough
#define ROUGH_STREAMING_TABLE tkr_avx512_rough_streaming
#endif

extern const tkr_streaming_kernels STREAMING_TABLE;
extern const struct tkr_rough_kernels ROUGH_TABLE;

typedef double vector __attribute__((vector_size(LANES * sizeof(double)), aligned(8), may_alias));

#define UNROLLED _Pragma("GCC unroll 16")

/* AVX-512 has the registers for twice the rows, which pays where matrices are large. */
#if defined(TKR_TALL_TILES) && LANES == 8
enum { TILE_ROWS = 8, TILE_VECTORS = 3 };
#else
enum { TILE_ROWS = 4, TILE_VECTORS = 3 };
#endif

typedef struct {
    int64_t column; /* where it starts */
    int vectors;
    int64_t last; /* where its last vector starts, from `column` */
} panel;

/* The panel at `column`, of at most `most` vectors. Panels are of even size, so that the last has
 * two vectors or more whenever the row has. */
static inline panel panel_at(int64_t column, int64_t width, int most)
{
    const int64_t left = (width - column + LANES - 1) / LANES;
    if (left <= most)
        return (panel){column, (int)left, width - column - LANES};
    const int vectors = left >= 2 * most ? most : (int)(left + 1) / 2;
    return (panel){column, vectors, (vectors - 1) * LANES};
}

#define FOR_PANELS(name, width, most)                                                              \
    for (panel name = panel_at(0, width, most); (name).column < (width);                           \
         (name) = panel_at((name).column + (name).vectors * LANES, width, most))

TKR_SPECIALIZED vector *at(const double *row, int v, int vectors, int64_t last)
{
    return (vector *)(row + (v == vectors - 1 ? last : v * LANES));
}

/* 1 in the lanes of a panel's last vector that no other one covers, and 0 in the rest. */
TKR_SPECIALIZED const vector *unshared_lanes(int vectors, int64_t last)
{
    static const double MASK[16] = {0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1};
    return (const vector *)(MASK + 8 - ((vectors - 1) * LANES - last));
}

/* Calls `function(..., n, last)` with the panel's vector count as the constant n. */
#define WITH_VECTORS(n, function, panel, ...)                                                      \
    case n:                                                                                        \
        function(__VA_ARGS__, n, (panel).last);                                                    \
        break;
#define UP_TO_3_VECTORS(...)                                                                       \
    WITH_VECTORS(1, __VA_ARGS__) WITH_VECTORS(2, __VA_ARGS__) WITH_VECTORS(3, __VA_ARGS__)

typedef struct {
    vector sum[TILE_ROWS][TILE_VECTORS];
} tile;

/* Adds the outer product of column k of A and a row of B. A full tile leaves just one register for
 * A, so each of its numbers is read only when it is needed. */
TKR_SPECIALIZED void tile_add(tile *t, const double *const a[TILE_ROWS], int64_t k, const double *b,
                              int vectors, int64_t last)
{
    UNROLLED
    for (int i = 0; i < TILE_ROWS; i++) {
        UNROLLED
        for (int v = 0; v < vectors; v++)
            t->sum[i][v] += a[i][k] * *at(b, v, vectors, last);
    }
}

/* The same for a column that lies in one piece. */
TKR_SPECIALIZED void tile_add_column(tile *t, const double *a, const double *b, int vectors,
                                     int64_t last)
{
    const double *rows[TILE_ROWS];
    UNROLLED
    for (int i = 0; i < TILE_ROWS; i++)
        rows[i] = a + i;
    tile_add(t, rows, 0, b, vectors, last);
}

/* What a tile's row is added to: the output, or zeros. Under AVX-512, GCC 12 can compile an `if`
 * around a vector's addition so that only the first lane is added. */
static inline const void *added_to(const void *output, bool accumulate)
{
    static const double ZEROS[TILE_VECTORS * LANES];
    return accumulate ? output : ZEROS;
}

TKR_SPECIALIZED void tile_store_row(tile *t, int i, double *c, bool accumulate, int vectors,
                                    int64_t last)
{
    const double *before = added_to(c, accumulate);
    UNROLLED
    for (int v = 0; v < vectors; v++)
        t->sum[i][v] += *at(before, v, vectors, last);
    UNROLLED
    for (int v = 0; v < vectors; v++)
        *at(c, v, vectors, last) = t->sum[i][v];
}

static inline int64_t row_at(const uint32_t *rows, int64_t i)
{
    return rows ? rows[i] : i;
}

static inline int64_t smaller(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

#endif
