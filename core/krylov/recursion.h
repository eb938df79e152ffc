/* What the paper's recursions share: their bases, their start, and what to do at a breakdown. */
#ifndef TKR_RECURSION_H
#define TKR_RECURSION_H

#include "core/krylov/goal.h"
#include "core/krylov/vectors.h"

typedef struct {
    tkr_vectors basis;
    int64_t target;        /* how many vectors it is to have; lowered once the mode is complete */
    double *operand;       /* what this mode contributes to the next product, or gets from it */
    tkr_matrix hessenberg; /* row j: the coordinates of the product that gave vector j + 1 */
    int64_t strong;        /* its vectors up to the last that was well above rounding */
    int64_t used[TKR_MAX_ORDER]; /* each mode's `strong` at this mode's last product */
    int64_t turns;               /* its products so far in which a finished mode took part */
} tkr_growing_mode;

/* Its arrays are scratch. */
typedef struct {
    tkr_operator *a;
    tkr_growing_mode modes[TKR_MAX_ORDER];
    int64_t steps;   /* the largest target */
    double *seconds; /* when each step ended */
    int64_t breakdowns;
} tkr_recursion;

/* Of the progress; the rest is the core. */
#define TKR_RECURSION_SHARE 0.8

/* ---- recursion.c ---- */

bool tkr_recursion_begin(tkr_run *run, const tkr_goal *goal, tkr_recursion *r);

/* Gives one mode its first vector, as the run's `start` says. */
bool tkr_start_mode(tkr_run *run, tkr_recursion *r, int mode);
/* The same for all, but as in the paper's algorithms the last mode's is the product of the others,
 * unless it was given. */
bool tkr_recursion_start(tkr_run *run, tkr_recursion *r);

static inline bool tkr_is_growing(const tkr_recursion *r, int mode)
{
    return r->modes[mode].basis.rows < r->modes[mode].target;
}

/* The mode's operand becomes A times the others. */
bool tkr_recursion_product(tkr_run *run, tkr_recursion *r, int mode);
/* Adds what is new in the mode's operand to its basis, if anything is. `scale` is the size that
 * such a product has when it is not rounding alone. */
bool tkr_recursion_offer(tkr_run *run, tkr_recursion *r, int mode, double scale, bool *added);
/* Looks for a new vector anywhere in the mode's range. Finding one is a true breakdown; finding
 * none means that the mode is complete. */
bool tkr_recursion_recover(tkr_run *run, tkr_recursion *r, int mode);
/* Offers the operand, and recovers if it holds nothing new. */
bool tkr_recursion_extend(tkr_run *run, tkr_recursion *r, int mode, double scale);

/* The bases as factors. */
bool tkr_recursion_factors(tkr_run *run, const tkr_recursion *r, tkr_fit *fit);
/* Sets the whole fit, the history and the stats, and gives the bases back. */
bool tkr_recursion_finish(tkr_run *run, tkr_recursion *r, tkr_fit *fit);

/* ---- minimal.c ---- */

/* Sets the other modes' operands for the next product in `mode`. */
typedef bool tkr_operand_rule(tkr_run *run, tkr_recursion *r, int mode);

/* Each mode's newest vector or, where it has had no new one, what `small_mode` says. */
bool tkr_newest_operands(tkr_run *run, tkr_recursion *r, int mode, tkr_small_mode small_mode);
/* One new vector for each mode that is growing. */
bool tkr_recursion_step(tkr_run *run, tkr_recursion *r, tkr_operand_rule *rule);
/* A whole method: the start, steps by `rule` until every mode has its rank, and the finish. */
bool tkr_recurse(tkr_run *run, const tkr_goal *goal, tkr_operand_rule *rule, tkr_fit *fit);

/* ---- pivot.c ---- */

/* Makes the operands of the `free` modes, given as bits, the combinations of their vectors that add
 * most to `mode`. The operands that they have are the start, and stay if nothing can be added. */
bool tkr_optimize_operands(tkr_run *run, tkr_recursion *r, int mode, unsigned free,
                           tkr_pivot pivot);

#endif
