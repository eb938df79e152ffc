/* What a method is. To add one: a file here, its name in tkr_method, and a row in table.c. */
#ifndef TKR_METHOD_H
#define TKR_METHOD_H

#include "core/krylov/goal.h"

/* Finds factors of at most the goal's ranks, and the identity for uncompressed modes. Its other
 * options are in the run.
 *
 * `fit` arrives empty or, for a method that takes TKR_OPTION_WARM_START, perhaps with factors of
 * any ranks to start from. The method may leave the core unset. It reports progress, records its
 * history, adds to the run's stats and sets `stats.converged`. A search for a tolerance calls it
 * again with larger ranks; `extra_steps` and `refine` are the caller's business too.
 */
typedef bool tkr_method_function(tkr_run *run, const tkr_goal *goal, tkr_fit *fit);

/* The most that the method's factors have for the goal's `ranks`; `widths` starts as `ranks`. */
typedef void tkr_width_function(int order, const int64_t *dims, int64_t *widths);

typedef struct {
    tkr_method_info info;
    tkr_method_function *solve;
    tkr_width_function *widen; /* NULL if it never goes past the ranks */
    int factor_copies;         /* blocks of that width that it holds for one mode at a time */
    bool uses_gram;
    bool uses_eigensolver; /* whose own blocks `factor_copies` leaves out */
    /* Rounding carries its vectors out of the tensor's range. Under this relative error that is
     * most of the error, and one restart from the result removes it. */
    double restart_below;
} tkr_method_entry;

/* NULL past the last. */
const tkr_method_entry *tkr_method_at(tkr_method method);

/* Lowers each compressed mode's rank to its dimension and to the product of the others. A recursion
 * may have one more than that: its start, which is not one of their products. */
void tkr_make_feasible(tkr_method method, int order, const int64_t *dims, const bool *compressed,
                       int64_t *ranks);

tkr_method_function tkr_auto, tkr_minimal, tkr_optimized, tkr_maximal, tkr_contracted, tkr_hosvd,
    tkr_hooi;
tkr_width_function tkr_auto_widths;

#endif
