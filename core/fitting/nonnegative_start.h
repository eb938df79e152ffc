/* From orthonormal factors to non-negative ones that span nearly the same spaces.
 *
 * Non-negative columns can be nearly orthogonal only if they hardly overlap. So each factor is
 * turned until its columns are as sparse as they can be, and what is then negative is cut off. */
#ifndef TKR_NONNEGATIVE_START_H
#define TKR_NONNEGATIVE_START_H

#include "core/fitting/alternation.h"

/* Turns the model, whose factors are orthonormal or the identity, and gives it these ranks. A
 * factor with a column for each row becomes the identity. Shared modes get the factor of the first,
 * and a non-negative warm start of the same ranks replaces it all. Each number is then raised by
 * about `lift` times its array's mean. Only the pattern of the core is of use, not its size. */
bool tkr_make_nonnegative(tkr_run *run, const tkr_data *data, const int64_t *ranks, double lift,
                          tkr_factored *model);

/* Whether the warm start has non-negative factors of these ranks, so no Krylov start is needed. */
bool tkr_has_nonnegative_warm_start(tkr_run *run, const tkr_data *data, const int64_t *ranks,
                                    bool *has);

/* The `start` of the rules that work entry by entry, but for the size of the core. `values` says
 * what the Krylov subspaces are of. */
bool tkr_start_nonnegative(tkr_run *run, const tkr_problem *problem, const tkr_start_values *values,
                           tkr_alternation *state);

/* Lowers u A u' / 2 - u b' over u >= 0, a coordinate at a time. A is whole, and b is overwritten.
 */
void tkr_descend_nonnegative(int64_t width, const double *a, double *b, int passes, double *u);

#endif
