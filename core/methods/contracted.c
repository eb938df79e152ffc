/* Krylov subspaces of the contracted products (section 4.5): Lanczos, with full orthogonalization,
 * on each A(n) A(n)' by itself. That matrix is never formed. A vector costs two products, 6k at
 * rank k. It suits sparse data, where its subspaces tend to the HOSVD's as the rank grows. */
#include "core/methods/recursion.h"

static bool lanczos(tkr_run *run, tkr_recursion *r, int mode, double *elapsed)
{
    tkr_operator *a = r->a;
    tkr_growing_mode *m = &r->modes[mode];
    const double started = tkr_elapsed(run);
    for (int64_t step = 1; step < r->steps; step++) {
        if (tkr_is_growing(r, mode)) {
            const double done = (mode + (double)step / (double)m->target) / a->order;
            const tkr_matrix newest = {m->basis.cols, 1,
                                       m->basis.data + (step - 1) * m->basis.cols};
            run->stats.tensor_products += 2;
            TKR_TRY(tkr_report(run, "recursing", TKR_RECURSION_SHARE * done) &&
                    a->gram(run, a, mode, newest, m->operand) &&
                    tkr_recursion_extend(run, r, mode, a->norm * a->norm));
        }
        elapsed[step] += tkr_elapsed(run) - started;
    }
    return true;
}

/* The modes go one after another, so a step's time is the sum of what it took in each. */
bool tkr_contracted(tkr_run *run, const tkr_goal *goal, tkr_fit *fit)
{
    const uint64_t mark = tkr_mark(run);
    tkr_recursion r;
    TKR_TRY(tkr_recursion_begin(run, goal, &r) && tkr_recursion_start(run, &r, false));
    for (int64_t step = 1; step < r.steps; step++)
        r.seconds[step] = r.seconds[0];
    for (int n = 0; n < goal->a->order; n++)
        TKR_TRY(lanczos(run, &r, n, r.seconds));
    return tkr_recursion_finish(run, &r, fit) && tkr_release(run, mark);
}
