/* How the products of slices.h go through a stack.
 *
 * A thread goes through its share a batch of fibres at a time. Between the sparse half of a product
 * and the dense half lies one row for each fibre of the batch, which stays in cache. A pass costs
 * entries x w + fibres x w^2 for factors of w columns.
 *
 * The comments speak of a matrix S that is stored by rows, with the factor U on its own side and V
 * on the other. One that is stored by columns is S', and the two factors trade places.
 */
#ifndef TKR_STACK_WALK_H
#define TKR_STACK_WALK_H

#include "core/layouts/sparse/stack.h"

enum { BATCH = 96, BATCHES_A_STOP_CHECK = 16, MIXED = 8 /* weights made at a time */ };

/* What the threads of one product share. */
typedef struct {
    tkr_run *run;
    const tkr_stack *stack;
    const tkr_stack_place *shares;
    tkr_rough_matrix factors[2]; /* by side; for an output, its shape */
    tkr_side output;
    bool accumulate;
    tkr_rough_matrix cores; /* the weights' core: one matrix a row, with the output's axis last */
    tkr_rough_matrix mix;   /* no data for the identity */
    float *tables; /* for `gram`: each thread's S X, for a matrix that is stored by columns */
    char *scratch;
    int64_t scratch_bytes;
} product;

/* One thread's way through its share. */
typedef struct {
    const product *product;
    int part;
    tkr_stack_place at;
    int64_t matrix;
    int64_t end; /* of the matrix's fibres in the share */
    tkr_side side;
    tkr_rough_matrix u;
    tkr_rough_matrix v;
    int64_t batches;
    int64_t mixed; /* the first matrix whose weights are in `small` */
    int64_t mixed_end;
    void *small;  /* room for one dense matrix of doubles, or MIXED of floats */
    void *u_rows; /* and for a batch of rows as wide as U's, or as V's */
    void *v_rows;
} walker;

/* For the factors that are set. */
bool tkr_take_stack_scratch(product *p);
walker tkr_begin_stack_walk(const product *p, int part);

/* Adds the walker's matrix's term to `out`. */
typedef void matrix_function(walker *w, float *out);
/* Takes the scratch, and sums every matrix's term on all the threads. */
bool tkr_sum_over_matrices(product *p, matrix_function *add_matrix, tkr_rough_matrix out);

static inline const tkr_rough_kernels *kernels_for(const walker *w, tkr_rough_matrix factor)
{
    return tkr_rough_kernels_for(w->product->run->kernels, factor.stride);
}

static inline int64_t matrix_size(const product *p)
{
    return p->factors[TKR_ROWS].cols * p->factors[TKR_COLUMNS].cols;
}

/* Moves on to the next matrix that has fibres in the share. */
static inline bool next_matrix(walker *w)
{
    const product *p = w->product;
    const tkr_stacked *matrices = p->stack->matrices;
    const int64_t share_end = p->shares[w->part + 1].fibre;
    if (w->at.fibre >= share_end)
        return false;
    while (matrices[w->matrix + 1].start.fibre <= w->at.fibre)
        w->matrix++;
    w->end = tkr_min(share_end, matrices[w->matrix + 1].start.fibre);
    w->side = matrices[w->matrix].side;
    w->u = p->factors[w->side];
    w->v = p->factors[!w->side];
    return true;
}

/* The matrix's next fibres, all short or all long. Once the run is to stop, the share ends. */
static inline bool next_batch(walker *w, tkr_rough_fibres *batch)
{
    const tkr_stack *stack = w->product->stack;
    if (++w->batches % BATCHES_A_STOP_CHECK == 0 && tkr_stop_requested(w->product->run))
        w->at = stack->shares[stack->parts];
    const int64_t first_long = stack->matrices[w->matrix].first_long;
    const int64_t end = w->at.fibre < first_long ? tkr_min(w->end, first_long) : w->end;
    *batch = (tkr_rough_fibres){
        .count = tkr_min(BATCH, end - w->at.fibre),
        .lengths = stack->lengths + w->at.fibre,
        .places = stack->places + w->at.entry,
        .values = stack->values ? stack->values + w->at.entry : NULL,
        .exact_values = stack->exact_values ? stack->exact_values + w->at.entry : NULL,
    };
    return batch->count > 0;
}

static inline void advance(walker *w, const tkr_rough_fibres *batch, int64_t entries)
{
    w->at.fibre += batch->count;
    w->at.entry += entries;
}

static inline const uint32_t *batch_indices(const walker *w)
{
    return w->product->stack->indices + w->at.fibre;
}

/* Sets the batch's rows of S V, and returns how many entries that read. */
static inline int64_t gather(const walker *w, const tkr_rough_fibres *batch, tkr_rough_matrix v)
{
    return kernels_for(w, v)->gather(batch, v.data, v.stride, w->v_rows);
}

/* The same for the factor V, or else finds those rows kept. Points `rows` at them. */
int64_t tkr_gather_or_recall(const walker *w, const tkr_rough_fibres *batch, const float **rows);

/* The batch's rows of U, as the operand A. */
static inline tkr_rough_operands rows_of_u(const walker *w, const tkr_rough_fibres *batch)
{
    return (tkr_rough_operands){.rows = batch->count,
                                .cols = w->u.cols,
                                .a_stride = w->u.stride,
                                .a = w->u.data,
                                .a_rows = batch_indices(w)};
}

#endif
