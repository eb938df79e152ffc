#ifndef TKR_AUTO_PLAN_H
#define TKR_AUTO_PLAN_H

#include "core/krylov/sweeper.h"
#include "core/methods/method.h"

/* Opens the sweeper that suits the tensor at these widths, or with `in_double` an exact one. */
bool tkr_choose_sweeper(tkr_run *run, tkr_operator *a, const int64_t *widths, bool in_double,
                        tkr_sweeper *s);

/* Sorts the modes so that the two longest that are compressed come last, in the tensor's order.
 * Returns the size of a stack's partial product then, or 0 if there are not two. */
double tkr_stack_modes(int order, const int64_t *dims, const int64_t *widths, int *modes);
/* With a larger one, no stack is used. */
double tkr_largest_stack_partial(double entries);

/* Whether a sweep over a sparse tensor takes seconds. A dense one has no slow tail. */
bool tkr_sweep_is_costly(const tkr_sweeper *s);

/* The multiply-adds to spend on a search for the best corner of the core: a part of a sweep. */
double tkr_corner_effort(const tkr_sweeper *s);

#endif
