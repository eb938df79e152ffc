/* The optimized minimal recursion (section 4.3). After a few minimal steps, each new vector comes
 * from the combinations of the other modes' vectors that make its new part largest:
 *
 *     max | (I - W W') A (U theta, V eta) |   over unit theta and eta
 *
 * pivot.c has the four ways of solving that. With t inner Krylov steps it costs about 9kt products
 * at rank k, and its model is much closer to the HOSVD's than that of `minimal`.
 */
#include "core/krylov/recursion.h"
#include "core/methods/method.h"

static bool optimal(tkr_run *run, tkr_recursion *r, int mode)
{
    if (r->modes[mode].basis.rows < run->options.warmup_steps)
        return tkr_newest_operands(run, r, mode, run->options.small_mode);
    return tkr_newest_operands(run, r, mode, TKR_SMALL_RANDOM) &&
           tkr_optimize_operands(run, r, mode, ~(1U << mode), run->options.pivot);
}

bool tkr_optimized(tkr_run *run, const tkr_goal *goal, tkr_fit *fit)
{
    return tkr_recurse(run, goal, optimal, fit);
}
