/* The vectors that a ranker learns, with their slopes and Adagrad's sums.
 *
 * For one step the rows are dealt out to shares, one a thread. A row's slopes arrive in the same
 * order in any share, so the dealing does not change the result. */
#ifndef TKR_VECTOR_TABLE_H
#define TKR_VECTOR_TABLE_H

#include "core/recommending/softmax.h"

/* Rows are dealt in runs, so that no two threads write to one cache line. */
enum { TKR_DEALT_ROWS = 16 };

typedef struct {
    int64_t rows;
    int64_t width;
    float *values;
    float *slopes;
    float *squares;   /* Adagrad's sum, one a row */
    float *penalties; /* for each unit of weight */
    float *weights;   /* of the answers that a row has had a part in, since its last step */
    uint32_t *is_touched;
    uint32_t *touched; /* room for the shares' lists */
} tkr_vector_table;

typedef struct {
    const tkr_vector_table *table;
    uint32_t part;
    uint32_t parts;
    uint32_t *touched; /* its rows that have a slope */
    int64_t touched_count;
} tkr_table_share;

typedef struct {
    float step;
    float strictness; /* the share of the penalty that applies */
} tkr_pace;

/* Takes the arrays for the rows and the width that are set. All but `values` are zeros. */
bool tkr_take_vector_table(tkr_run *run, tkr_vector_table *table);

/* `parts` is at most the run's threads. */
tkr_table_share tkr_share_of_table(const tkr_vector_table *table, int part, int parts);

static inline bool tkr_owns_row(const tkr_table_share *share, int64_t row)
{
    return (uint32_t)row / TKR_DEALT_ROWS % share->parts == share->part;
}

/* Passes over a row of another share. */
static inline void tkr_add_slope(tkr_table_share *share, int64_t row, float scale,
                                 const float *slope, float weight)
{
    const tkr_vector_table *table = share->table;
    if (!tkr_owns_row(share, row))
        return;
    if (!table->is_touched[row])
        share->touched[share->touched_count++] = (uint32_t)row;
    table->is_touched[row] = true;
    table->weights[row] += weight;
    tkr_add_floats(table->slopes + row * table->width, scale, slope, table->width);
}

/* Moves each of its rows that has a slope, and clears that. */
void tkr_step_share(const tkr_table_share *share, tkr_pace pace);

#endif
