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

/* The largest partial product of a sparse tensor that a method may form, to work on a short mode.
 */
#define TKR_OPEN_ENTRIES_LIMIT 4e7

#endif
