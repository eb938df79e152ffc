/* The entries as the stack of matrices of slices.h, in 4 or 8 bytes an entry and 8 a fibre.
 *
 * A product costs w^2 for each fibre, so each matrix is stored by rows or by columns, whichever
 * makes fewer. Its fibres are in order of length.
 *
 * Each sweep multiplies a matrix twice by the same factor. The first product's rows are kept for
 * the long fibres, where they are far fewer than the entries.
 */
#ifndef TKR_STACK_H
#define TKR_STACK_H

#include "core/layouts/slices.h"
#include "core/layouts/sparse/tree.h"

/* Fibres of this length or more are in no order among themselves. */
enum { TKR_LONGEST_ORDERED = 64 };

/* Where a fibre lies. */
typedef struct {
    int64_t fibre;
    int64_t entry;
} tkr_stack_place;

typedef struct {
    tkr_stack_place start;
    tkr_side side;      /* whether its fibres are rows or columns */
    int64_t first_long; /* the fibre from which on its products are kept */
    int64_t first_kept; /* the row that keeps that fibre's */
} tkr_stacked;

typedef struct {
    int64_t count;
    tkr_stacked *matrices; /* and one more, which starts at the end */
    int64_t dims[2];
    uint32_t *indices;    /* of each fibre, on its own side */
    uint32_t *lengths;    /* of each fibre */
    uint32_t *places;     /* of each entry, on the other side */
    double unit;          /* multiplies every value */
    float *values;        /* NULL for ones */
    double *exact_values; /* NULL if `values` are exact */
    int parts;
    tkr_stack_place *shares; /* where each thread starts, and the end */
    tkr_rough_matrix kept;
    /* For the matrices of each side: whether those rows are of the present factor. A product that
     * changes a factor clears it for the other side, and one that fills the rows sets it. */
    bool is_kept[2];
} tkr_stack;

/* Prices in cycles, for one pass. They balance the threads and choose each matrix's side. */
typedef struct {
    double entry;
    double fibre;
} tkr_stack_prices;

/* ---- stack.c ---- */

/* The slices' state is a tkr_stack, whose arrays are held. */
bool tkr_open_stack(tkr_run *run, const tkr_entries *entries, const tkr_slicing *slicing,
                    tkr_slices *slices);

/* ---- stack_entries.c ---- */

/* Puts each matrix's entries together, sorted by row and column. Their columns go to `places`, and
 * their rows to `rows`, as scratch. There are no fibres yet. */
bool tkr_stack_entries(tkr_run *run, const tkr_entries *entries, const tkr_slicing *slicing,
                       tkr_stack *stack, uint32_t **rows);

/* ---- stack_fibres.c ---- */

/* Makes the fibres of those entries, and spoils `rows`. */
bool tkr_stack_fibres(tkr_run *run, tkr_stack_prices prices, uint32_t *rows, tkr_stack *stack);

/* ---- stack_gram.c, stack_expand.c and stack_project.c: the products of slices.h ---- */

bool tkr_stack_gram(tkr_run *run, tkr_slices *s, tkr_rough_matrix x, tkr_rough_matrix out);
bool tkr_stack_row_squares(tkr_run *run, tkr_slices *s, tkr_rough_matrix out);
bool tkr_stack_expand(tkr_run *run, tkr_slices *s, tkr_side side, tkr_rough_matrix other,
                      const tkr_slice_weights *weights, tkr_rough_matrix out);
bool tkr_stack_project(tkr_run *run, tkr_slices *s, const tkr_rough_matrix *factors, bool exactly,
                       double *out);

#endif
