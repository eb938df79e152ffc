/* What the other modes contribute to a mode's next product: their newest vectors, as in section
 * 4.1, or a combination of their vectors once they have no new one (sections 4.1.2 and 4.4). */
#include "core/krylov/recursion.h"

static bool random_combination(tkr_run *run, const tkr_growing_mode *m)
{
    double *weights = tkr_take(run, m->basis.rows, sizeof *weights);
    TKR_TRY(weights);
    tkr_random_fill(run, weights, m->basis.rows);
    tkr_normalize(run, weights, m->basis.rows);
    tkr_combine(run, m->basis, weights, m->operand);
    tkr_give(run, weights);
    return true;
}

/* Once a mode has stopped growing, the paper's random combinations are taken in the other modes too
 * (section 5.2), which on dense data gives clearly better subspaces than their newest vectors. */
static bool mixes_every_mode(const tkr_recursion *r, int mode, tkr_small_mode small_mode)
{
    bool stopped = false;
    for (int n = 0; n < r->a->order; n++)
        stopped |= n != mode && !tkr_is_growing(r, n) && r->modes[n].strong > 1 &&
                   r->modes[n].strong == r->modes[mode].used[n];
    return stopped && small_mode == TKR_SMALL_RANDOM;
}

bool tkr_newest_operands(tkr_run *run, tkr_recursion *r, int mode, tkr_small_mode small_mode)
{
    tkr_growing_mode *own = &r->modes[mode];
    const bool mixed = mixes_every_mode(r, mode, small_mode);
    unsigned finished = 0;
    for (int n = 0; n < r->a->order; n++) {
        const tkr_growing_mode *m = &r->modes[n];
        if (n == mode)
            continue;
        const bool fresh = m->strong > own->used[n] && !mixed;
        own->used[n] = m->strong;
        finished |= (unsigned)!fresh << n;
        if (fresh)
            tkr_copy_vector(m->basis, m->strong - 1, m->operand);
        else if (small_mode == TKR_SMALL_CYCLIC)
            tkr_copy_vector(m->basis, own->turns % m->basis.rows, m->operand);
        else
            TKR_TRY(random_combination(run, m));
    }
    own->turns += finished != 0;
    if (!finished || small_mode != TKR_SMALL_OPTIMIZED)
        return true;
    return tkr_optimize_operands(run, r, mode, finished, TKR_PIVOT_KRYLOV);
}
