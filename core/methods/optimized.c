/* The optimized minimal recursion (section 4.3). After a few minimal steps, each new vector comes
 * from the combinations of the other modes' vectors that make its new part largest:
 *
 *     max | (I - W W') A (U theta, V eta) |   over unit theta and eta
 *
 * krylov/pivot.c has the four ways of solving that. With t inner Krylov steps it costs about 9kt
 * products at rank k, and its model is much closer to the HOSVD's than that of `minimal`.
 */
#include "core/krylov/recursion.h"
#include "core/methods/method.h"

bool tkr_optimized(tkr_run *run, const tkr_goal *goal, tkr_fit *fit)
{
    const tkr_options *o = &run->options;
    const uint64_t mark = tkr_mark(run);
    tkr_recursion r;
    TKR_TRY(tkr_recursion_begin(run, goal, &r));
    TKR_TRY(tkr_recursion_start(run, &r));
    for (int64_t i = 1; i < r.steps; i++) {
        TKR_TRY(tkr_report_step(run, &r, i));
        /* The modes u, v, w in turn. The comments are those for w. */
        for (int turn = 0; turn < goal->a->order; turn++) {
            const int n = tkr_mode_in_turn(&r, turn);
            if (!tkr_is_growing(&r, n))
                continue;
            if (r.modes[n].basis.rows < o->warmup_steps) {
                TKR_TRY(tkr_newest_operands(run, &r, n, o->small_mode));
            } else {
                /* theta and eta, searched for from the newest vectors */
                TKR_TRY(tkr_newest_operands(run, &r, n, TKR_SMALL_RANDOM));
                TKR_TRY(tkr_optimize_operands(run, &r, n, ~(1U << n), o->pivot));
            }
            /* w^ = A (U theta, V eta) */
            TKR_TRY(tkr_recursion_product(run, &r, n));
            /* alpha w(i+1) = (I - W W') w^ */
            TKR_TRY(tkr_recursion_extend(run, &r, n, goal->a->norm));
        }
        r.seconds[i] = tkr_elapsed(run);
    }
    TKR_TRY(tkr_recursion_finish(run, &r, fit));
    return tkr_release(run, mark);
}
