/* A sparse tensor as a stack of sparse matrices S, with products in single precision.
 *
 * Two long modes are the sides of the matrices, and the other modes together number them. A small
 * array that goes with the stack has one dense matrix for each S, so its axes are the other modes
 * and then the two sides.
 *
 * A side's factor may change only when a product has just written it, or before an exact
 * projection. Processes rely on that to send each factor once, and a stack to multiply by it once.
 */
#ifndef TKR_SLICES_H
#define TKR_SLICES_H

#include "core/linalg/array.h"
#include "core/linalg/rough_matrix.h"

typedef enum { TKR_ROWS, TKR_COLUMNS } tkr_side;

typedef struct {
    int modes[TKR_MAX_ORDER]; /* the tensor's mode for each axis; the rows' is before the columns'
                               */
    int64_t widths[2];        /* the most columns that the sides' factors will have */
} tkr_slicing;

/* One small matrix M for each S: `core` times `mix` along the last axis before the sides. */
typedef struct {
    tkr_array core;
    tkr_matrix mix;
    bool accumulate; /* the product is added to the output */
} tkr_slice_weights;

typedef struct tkr_slices tkr_slices;

struct tkr_slices {
    void *state;
    /* The sum of S' S X. */
    bool (*gram)(tkr_run *run, tkr_slices *s, tkr_rough_matrix x, tkr_rough_matrix out);
    /* The squared norm of each row, summed over the matrices. `out` has a stride of 1. */
    bool (*row_squares)(tkr_run *run, tkr_slices *s, tkr_rough_matrix out);
    /* With M from `weights`: the sum of S V M' for the rows, or of S' U M for the columns. `other`
     * is V or U. */
    bool (*expand)(tkr_run *run, tkr_slices *s, tkr_side side, tkr_rough_matrix other,
                   const tkr_slice_weights *weights, tkr_rough_matrix out);
    /* Each U' S V, for the factors of the two sides. `exactly` asks for double precision. */
    bool (*project)(tkr_run *run, tkr_slices *s, const tkr_rough_matrix *factors, bool exactly,
                    double *out);
    /* Gives the stack's memory back. */
    bool (*close)(tkr_run *run, tkr_slices *s);
};

#endif
