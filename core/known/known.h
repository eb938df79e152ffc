/* A tensor's entries, once for each mode, grouped by that mode's index.
 *
 * A factor's row depends on its own slice alone, so rows are solved independently, and give the
 * same bits on any number of threads. Across processes each slice lies whole on one of them.
 * Memory is order x (4 x order + 4) bytes an entry.
 */
#ifndef TKR_KNOWN_H
#define TKR_KNOWN_H

#include "core/known/split.h"

typedef enum { TKR_TRAINING, TKR_HELD_OUT, TKR_EVERYTHING } tkr_subset;

/* Slice i has its training entries from start[2i], and those held out from start[2i + 1]. */
typedef struct {
    int64_t *start;
    uint32_t *indices[TKR_MAX_ORDER]; /* NULL for the grouping's own mode */
    double *values;
    int64_t first_row; /* this process has the slices from here */
    int64_t end_row;
    double *sizes; /* as `start` is laid out: how many entries there are on all processes */
} tkr_grouping;

typedef struct {
    tkr_team *team; /* NULL for one process */
    int order;
    int64_t dims[TKR_MAX_ORDER];
    unsigned groups[TKR_MAX_ORDER]; /* the modes that have one factor with each, as bits */
    double counts[TKR_EVERYTHING + 1];
    tkr_grouping by[TKR_MAX_ORDER];
} tkr_known;

/* Groups a sparse tensor, or this process's part of it, with its values times `scale`. The run's
 * options say which modes are shared. All of `known` is scratch. */
bool tkr_group_entries(tkr_run *run, tkr_team *team, const tkr_tensor *entries, double scale,
                       const tkr_split *split, tkr_known *known);

static inline int64_t tkr_slice_begin(const tkr_grouping *g, tkr_subset subset, int64_t row)
{
    return g->start[2 * row + (subset == TKR_HELD_OUT)];
}

static inline int64_t tkr_slice_end(const tkr_grouping *g, tkr_subset subset, int64_t row)
{
    return g->start[2 * row + 1 + (subset != TKR_TRAINING)];
}

/* The entries on all processes that a factor's row takes part in, in every mode of its group. */
double tkr_row_size(const tkr_known *known, tkr_subset subset, int mode, int64_t row);

#endif
