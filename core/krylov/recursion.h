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
    int64_t used[TKR_MAX_ORDER]; /* how many vectors of each mode its products have used */
    int64_t turns;               /* its products so far in which a finished mode took part */
} tkr_growing_mode;

/* A recursion's arrays are scratch. */
typedef struct {
    tkr_operator *a;
    tkr_growing_mode modes[TKR_MAX_ORDER];
    int64_t steps;   /* the largest target */
    double *seconds; /* when each step ended */
    int64_t breakdowns;
    int first_mode; /* where each step begins its round of the modes */
} tkr_recursion;

/* The recursion's share of a method's progress. Projecting the core is the rest. */
#define TKR_RECURSION_SHARE 0.8

/* ---- recursion.c ---- */

bool tkr_recursion_begin(tkr_run *run, const tkr_goal *goal, tkr_recursion *r);

static inline int tkr_mode_in_turn(const tkr_recursion *r, int turn)
{
    return (r->first_mode + turn) % r->a->order;
}

static inline bool tkr_is_growing(const tkr_recursion *r, int mode)
{
    return r->modes[mode].basis.rows < r->modes[mode].target;
}

/* How many ways there are to pick one vector from each mode but `mode`. */
static inline double tkr_combinations(const tkr_recursion *r, int mode)
{
    double count = 1;
    for (int n = 0; n < r->a->order; n++)
        count *= n == mode ? 1 : (double)r->modes[n].basis.rows;
    return count;
}

/* The mode's operand becomes A times the others. */
bool tkr_recursion_product(tkr_run *run, tkr_recursion *r, int mode);
/* The same with random operands, or with vectors of ones for the mean of the mode's fibres. */
bool tkr_product_in_range(tkr_run *run, tkr_recursion *r, int mode, bool mean);
/* Adds what is new in the mode's operand to its basis, if anything is. `scale` is the size that
 * such a product has when it is not rounding alone. */
bool tkr_recursion_offer(tkr_run *run, tkr_recursion *r, int mode, double scale, bool *added);
/* Looks for a new vector anywhere in the mode's range. Finding one is a true breakdown; finding
 * none means that the mode is complete. */
bool tkr_recursion_recover(tkr_run *run, tkr_recursion *r, int mode);
/* Offers the operand, and recovers if it holds nothing new. */
bool tkr_recursion_extend(tkr_run *run, tkr_recursion *r, int mode, double scale);

/* Reports the progress before a step. */
bool tkr_report_step(tkr_run *run, const tkr_recursion *r, int64_t step);

/* ---- start.c ---- */

/* The run's `start` for one mode. A mode left out of the given vectors starts in its range. */
tkr_start tkr_start_of(const tkr_run *run, int mode);
/* Gives one mode its first vector by that rule. */
bool tkr_start_mode(tkr_run *run, tkr_recursion *r, int mode);
/* Starts every mode. As in the paper, one of them starts as the product of the others. */
bool tkr_recursion_start(tkr_run *run, tkr_recursion *r);

/* ---- finish.c ---- */

/* The bases as factors. */
bool tkr_recursion_factors(tkr_run *run, const tkr_recursion *r, tkr_fit *fit);
/* Sets the whole fit, the history and the stats, and gives the bases back. */
bool tkr_recursion_finish(tkr_run *run, tkr_recursion *r, tkr_fit *fit);

/* ---- operands.c ---- */

/* Sets the other modes' operands for the next product in `mode`: each one's newest vector or,
 * where it has had no new one, what `small_mode` says. */
bool tkr_newest_operands(tkr_run *run, tkr_recursion *r, int mode, tkr_small_mode small_mode);

/* ---- dominant.c ---- */

/* Replaces the mode's basis by the dominant subspace of A times the other modes' bases. */
bool tkr_keep_dominant_subspace(tkr_run *run, tkr_recursion *r, int mode);

/* ---- pivot.c ---- */

/* Makes the operands of the `free` modes, given as bits, the combinations of their vectors that add
 * most to `mode`. The operands that they have are the start, and stay if nothing can be added. */
bool tkr_optimize_operands(tkr_run *run, tkr_recursion *r, int mode, unsigned free,
                           tkr_pivot pivot);

#endif
