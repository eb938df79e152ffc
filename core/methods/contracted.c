/* Krylov subspaces of the contracted products (section 4.5): Lanczos, with full orthogonalization,
 * on each A(n) A(n)' by itself. That matrix is never formed. A vector costs two products, 6k at
 * rank k. It suits sparse data, where its subspaces tend to the HOSVD's as the rank grows. */
#include "core/krylov/recursion.h"
#include "core/methods/method.h"

static bool lanczos_step(tkr_run *run, tkr_recursion *r, int mode, double *from)
{
    tkr_operator *a = r->a;
    run->stats.tensor_products += 2;
    return a->gram(run, a, mode, (tkr_matrix){a->dims[mode], 1, from}, r->modes[mode].operand) &&
           tkr_recursion_extend(run, r, mode, a->norm * a->norm);
}

/* The start in the range is a step from a random vector that is then left out. */
static bool start(tkr_run *run, tkr_recursion *r, int mode)
{
    if (run->options.start != TKR_START_RANGE)
        return tkr_start_mode(run, r, mode);
    const tkr_vectors basis = r->modes[mode].basis;
    tkr_random_fill(run, basis.data, basis.cols);
    return lanczos_step(run, r, mode, basis.data);
}

/* The modes go one after another, so a step's time is the sum of what it took in each. */
static bool lanczos(tkr_run *run, tkr_recursion *r, int mode)
{
    const tkr_growing_mode *m = &r->modes[mode];
    const double started = mode == 0 ? 0 : tkr_elapsed(run);
    for (int64_t step = 0; step < r->steps; step++) {
        if (tkr_is_growing(r, mode)) {
            const double done = (mode + (double)step / (double)m->target) / r->a->order;
            TKR_TRY(tkr_report(run, "recursing", TKR_RECURSION_SHARE * done));
            TKR_TRY(step == 0
                        ? start(run, r, mode)
                        : lanczos_step(run, r, mode, m->basis.data + (step - 1) * m->basis.cols));
        }
        r->seconds[step] += tkr_elapsed(run) - started;
    }
    return true;
}

bool tkr_contracted(tkr_run *run, const tkr_goal *goal, tkr_fit *fit)
{
    const uint64_t mark = tkr_mark(run);
    tkr_recursion r;
    TKR_TRY(tkr_recursion_begin(run, goal, &r));
    for (int n = 0; n < goal->a->order; n++)
        TKR_TRY(lanczos(run, &r, n));
    return tkr_recursion_finish(run, &r, fit) && tkr_release(run, mark);
}
