/* The minimal Krylov recursion (section 4.1). Each mode in turn multiplies the tensor by the newest
 * vectors of the others and orthogonalizes the result:
 *
 *     u(i+1) from A (v(i), w(i))
 *     v(i+1) from A (u(i+1), w(i))
 *     w(i+1) from A (u(i+1), v(i+1))
 *
 * On a matrix this is Golub-Kahan bidiagonalization. A mode that has its rank, or is complete, goes
 * on contributing to the others (krylov/operands.c). It costs one product a vector, 3k at rank k,
 * and recovers a tensor of exact low rank; on other data its model is rough.
 */
#include "core/krylov/recursion.h"
#include "core/methods/method.h"

bool tkr_minimal(tkr_run *run, const tkr_goal *goal, tkr_fit *fit)
{
    const uint64_t mark = tkr_mark(run);
    tkr_recursion r;
    TKR_TRY(tkr_recursion_begin(run, goal, &r));
    /* Given u(1) and v(1): alpha w(1) = A (u(1), v(1)) */
    TKR_TRY(tkr_recursion_start(run, &r));
    for (int64_t i = 1; i < r.steps; i++) {
        TKR_TRY(tkr_report_step(run, &r, i));
        /* The modes u, v, w in turn. The comments are those for u. */
        for (int turn = 0; turn < goal->a->order; turn++) {
            const int n = tkr_mode_in_turn(&r, turn);
            if (!tkr_is_growing(&r, n))
                continue;
            /* u^ = A (v(i), w(i)) */
            TKR_TRY(tkr_newest_operands(run, &r, n, run->options.small_mode));
            TKR_TRY(tkr_recursion_product(run, &r, n));
            /* h = U' u^
             * alpha u(i+1) = u^ - U h
             * H = [H h; 0 alpha] */
            TKR_TRY(tkr_recursion_extend(run, &r, n, goal->a->norm));
        }
        r.seconds[i] = tkr_elapsed(run);
    }
    TKR_TRY(tkr_recursion_finish(run, &r, fit));
    return tkr_release(run, mark);
}
