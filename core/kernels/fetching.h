/* How the streaming kernels fetch the next block of a large matrix while they multiply this one.
 *
 * Each tile fetches one run of a row, a line in each round of its innermost loop. A burst of
 * fetches would stall the arithmetic, and runs in order let the processor's own prefetcher help.
 */
#ifndef TKR_FETCHING_H
#define TKR_FETCHING_H

#include "core/kernels/tile.h"

typedef struct {
    const double *start;
    int64_t step;
} fetched_run;

typedef struct {
    tkr_strided block; /* its rows that are left */
    int64_t column;
    int64_t step;
} fetcher;

static inline int64_t parts_of(int64_t count, int64_t size)
{
    return (count + size - 1) / size;
}

/* Clipped to the matrix. Past the last row it has no rows, and points at the first. */
static inline tkr_strided block_of(tkr_strided x, int64_t top, int64_t rows, int64_t left,
                                   int64_t cols)
{
    if (top >= x.rows)
        return (tkr_strided){0, 0, x.stride, x.data};
    return (tkr_strided){smaller(rows, x.rows - top), smaller(cols, x.cols - left), x.stride,
                         x.data + top * x.stride + left};
}

/* Shares the block out among so many tiles, of so many rounds each. */
static inline fetcher fetch_in_runs(tkr_strided block, int64_t tiles, int64_t rounds)
{
    if (block.rows == 0)
        return (fetcher){block, 0, 0};
    const int64_t runs_a_row = tiles > block.rows ? (tiles + block.rows / 2) / block.rows : 1;
    return (fetcher){block, 0, parts_of(block.cols, runs_a_row * rounds)};
}

static inline fetched_run next_run(fetcher *f, int64_t rounds)
{
    const fetched_run run = {f->block.data + f->column, f->step};
    f->column += f->step * rounds;
    if (f->column < f->block.cols)
        return run;
    f->column = 0;
    if (--f->block.rows > 0)
        f->block.data += f->block.stride;
    else
        f->step = 0;
    return run;
}

/* A run may end past the matrix, where a fetch does nothing. */
TKR_SPECIALIZED void fetch(fetched_run run, int64_t round)
{
    __builtin_prefetch(run.start + round * run.step, 0, 2);
}

#endif
