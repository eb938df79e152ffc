/* A model whose factors need not be orthonormal. Its arrays are held by the run.
 *
 *     with a core       m(i, j, k) = sum of G(a, b, c) U(i, a) V(j, b) W(k, c)
 *     without one       m(i, j, k) = sum of U(i, t) V(j, t) W(k, t)
 *     with `offsets`    that sum over all but the last column l,
 *                       plus constant + U(i, l) + V(j, l) + W(k, l)
 */
#ifndef TKR_FACTORED_H
#define TKR_FACTORED_H

#include "core/known/together.h"
#include "core/linalg/array.h"

typedef struct {
    int order;
    tkr_matrix factors[TKR_MAX_ORDER];
    tkr_array core; /* no data for a sum of rank-one terms */
    bool offsets;   /* only without a core */
    double constant;
} tkr_factored;

void tkr_give_factored(tkr_run *run, tkr_factored *model);
/* Gives back what `copy` held before. */
bool tkr_copy_factored(tkr_run *run, const tkr_factored *model, tkr_factored *copy);
/* Gives the other processes process 0's model, in which no factor is the identity. */
bool tkr_share_factored(tkr_run *run, tkr_team *team, tkr_factored *model);

/* Makes the other modes of a group, given as bits, copies of its first mode's factor. */
bool tkr_tie_factors(tkr_run *run, unsigned group, tkr_factored *model);

/* A held matrix of zeros. */
bool tkr_hold_zeros(tkr_run *run, int64_t rows, int64_t cols, tkr_matrix *matrix);
/* Writes an identity out. Any other factor stays as it is. */
bool tkr_spell_out(tkr_run *run, tkr_matrix *factor);
/* Drops columns from the end, or adds columns of zeros. */
bool tkr_set_width(tkr_run *run, int64_t cols, tkr_matrix *factor);

void tkr_scale_values(double *values, int64_t count, double scale);
void tkr_scale_columns(tkr_matrix matrix, const double *scales);
void tkr_scale_slices(const tkr_array *array, int mode, const double *scales);
/* The sums of the columns, and of their squares, as scratch. */
double *tkr_column_sums(tkr_run *run, tkr_matrix matrix);
double *tkr_column_squares(tkr_run *run, tkr_matrix matrix);

/* G(n) = M G(n), in place of the held G. */
bool tkr_apply_to_mode(tkr_run *run, tkr_matrix m, int mode, tkr_array *core);
/* The same with matrices[n] in every mode but `skipped`, which may be -1. A matrix without data
 * is the identity. `product` is held. */
bool tkr_apply_to_modes(tkr_run *run, const tkr_array *core, const tkr_matrix *matrices,
                        int skipped, tkr_array *product);

/* U'U as scratch; the identity for the identity. */
bool tkr_factor_gram(tkr_run *run, tkr_matrix factor, tkr_matrix *gram);
/* The sum of G(n) G(n)' over a group of modes, as scratch. */
bool tkr_group_gram(tkr_run *run, const tkr_array *core, unsigned group, tkr_matrix *gram);
/* The next three are over all the cells of a model without offsets. */
bool tkr_model_squares(tkr_run *run, const tkr_factored *model, double *squares);
bool tkr_model_sum(tkr_run *run, const tkr_factored *model, double *sum);
/* How much the sum grows with each number in a row of this mode's factor, as scratch. */
double *tkr_column_weights(tkr_run *run, const tkr_factored *model, int mode);

/* S = V diag(values) V' for a positive semidefinite S. The values descend. Both are scratch. */
bool tkr_eigenpairs(tkr_run *run, tkr_matrix s, tkr_matrix *vectors, double **values);

#endif
