/* The minimal Krylov recursion (section 4.1). Each mode in turn multiplies the tensor by the newest
 * vectors of the others and orthogonalizes the result:
 *
 *     u(i+1) from A (v(i), w(i))     v(i+1) from A (u(i+1), w(i))     w(i+1) from A (u(i+1),
 * v(i+1))
 *
 * On a matrix this is Golub-Kahan bidiagonalization. A mode that has its rank, or is complete, goes
 * on contributing to the others (sections 4.1.2 and 4.4). It costs one product a vector, 3k at rank
 * k, and recovers a tensor of exact low rank; on other data its model is rough.
 */
#include "core/krylov/recursion.h"
#include "core/methods/method.h"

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
    return !finished || small_mode != TKR_SMALL_OPTIMIZED ||
           tkr_optimize_operands(run, r, mode, finished, TKR_PIVOT_KRYLOV);
}

bool tkr_recursion_step(tkr_run *run, tkr_recursion *r, tkr_operand_rule *rule)
{
    for (int n = 0; n < r->a->order; n++)
        TKR_TRY(!tkr_is_growing(r, n) || (rule(run, r, n) && tkr_recursion_product(run, r, n) &&
                                          tkr_recursion_extend(run, r, n, r->a->norm)));
    return true;
}

bool tkr_recurse(tkr_run *run, const tkr_goal *goal, tkr_operand_rule *rule, tkr_fit *fit)
{
    const uint64_t mark = tkr_mark(run);
    tkr_recursion r;
    TKR_TRY(tkr_recursion_begin(run, goal, &r) && tkr_recursion_start(run, &r));
    for (int64_t step = 1; step < r.steps; step++) {
        TKR_TRY(tkr_report(run, "recursing", TKR_RECURSION_SHARE * (double)step / (double)r.steps));
        TKR_TRY(tkr_recursion_step(run, &r, rule));
        r.seconds[step] = tkr_elapsed(run);
    }
    return tkr_recursion_finish(run, &r, fit) && tkr_release(run, mark);
}

static bool newest(tkr_run *run, tkr_recursion *r, int mode)
{
    return tkr_newest_operands(run, r, mode, run->options.small_mode);
}

bool tkr_minimal(tkr_run *run, const tkr_goal *goal, tkr_fit *fit)
{
    return tkr_recurse(run, goal, newest, fit);
}
