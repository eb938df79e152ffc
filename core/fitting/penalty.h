/* The ridge penalty of the squared loss on known entries:
 *
 *     ridge x (|G|^2 + for each factor, the trace of its scatter)
 *
 * The scatter is about the factor's centre (known/offsets.h), so a row with few entries is drawn to
 * the mean slice and not to zero. That slice holds the other modes' offsets.
 */
#ifndef TKR_PENALTY_H
#define TKR_PENALTY_H

#include "core/fitting/alternation.h"
#include "core/known/visit.h"

/* What the rule for a row needs. */
typedef struct {
    double ridge;
    const double *centre;
    double step; /* toward the new row: less than 1 where the row also stands in its own design */
} tkr_row_prior;

/* A factor's update by a rule that takes a tkr_row_prior as its context. */
bool tkr_update_rows(tkr_run *run, const tkr_alternation *state, int mode, tkr_slice_rule *rule,
                     tkr_matrix *factor);
/* The slice's equations with the penalty's added. */
tkr_normal_equations tkr_penalized_equations(const tkr_row_prior *prior, tkr_slice_visit *slice);
/* Moves the slice's `out` from the solved row back toward the old one, as the prior's step says. */
void tkr_damp_row(const tkr_row_prior *prior, tkr_slice_visit *slice);

/* Trades size between each factor and the core so that the penalty is least. The model stays the
 * same. Sweeps alone would take very long over that. With `signs_matter` the columns are only
 * scaled. Sets the state's loss from its residual. */
bool tkr_rebalance(tkr_run *run, bool signs_matter, tkr_alternation *state);

/* Adds a little noise to the factors, so that directions that have died out can grow again. */
bool tkr_reseed(tkr_run *run, bool nonnegative, tkr_alternation *state);

/* The size of a factor's columns at which a model of values near 1 is about in balance. */
double tkr_balanced_length(const tkr_known *known);

#endif
