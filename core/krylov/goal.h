/* What a method is asked for. */
#ifndef TKR_GOAL_H
#define TKR_GOAL_H

#include "core/model/fit.h"

typedef struct {
    tkr_operator *a;
    bool compressed[TKR_MAX_ORDER];
    /* As tkr_make_feasible leaves them. An uncompressed mode has its dimension here. */
    int64_t ranks[TKR_MAX_ORDER];
    int max_iterations;
    double convergence;
} tkr_goal;

/* The largest partial product that a method may form: these multiples of the tensor's entries, and
 * for a sparse tensor never more than the limit. */
#define TKR_DENSE_OPEN_SHARE 0.25
#define TKR_SPARSE_OPEN_SHARE 4.0
#define TKR_STACK_OPEN_SHARE 12.0 /* in single precision, where that is the only large one */
#define TKR_OPEN_ENTRIES_LIMIT 4e7

#endif
