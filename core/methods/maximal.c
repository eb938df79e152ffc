/* The maximal Krylov recursion (section 4.2). Each mode's loop multiplies the tensor by every
 * combination of the other modes' vectors not used before, so at order 3 the bases grow as 1, 2, 3,
 * 6, 19, 115. After whole loops A (V, W) = (U) H holds exactly, where H is the core.
 *
 * A loop that would pass the rank keeps the dominant subspace of its products instead, found
 * without forming them. Those last loops are most of the cost, about that of one HOOI sweep.
 */
#include <string.h>

#include "core/krylov/eigen.h"
#include "core/krylov/recursion.h"
#include "core/methods/method.h"

#define DOMINANT_CONVERGENCE 1e-6
enum { MAX_RESTARTS = 30 };

/* The combinations in all, or those already used. */
static double combinations(const tkr_recursion *r, int mode, bool used)
{
    double count = 1;
    for (int n = 0; n < r->a->order; n++)
        count *= n == mode ? 1 : (double)(used ? r->modes[mode].used[n] : r->modes[n].basis.rows);
    return count;
}

static bool whole_loop(tkr_run *run, tkr_recursion *r, int mode)
{
    for (int64_t number = 0; number < (int64_t)combinations(r, mode, false); number++) {
        bool is_new = false;
        int64_t rest = number;
        for (int n = r->a->order - 1; n >= 0; n--) {
            const tkr_growing_mode *m = &r->modes[n];
            if (n == mode)
                continue;
            is_new |= rest % m->basis.rows >= r->modes[mode].used[n];
            tkr_copy_vector(m->basis, rest % m->basis.rows, m->operand);
            rest /= m->basis.rows;
        }
        TKR_TRY(!is_new || (tkr_recursion_product(run, r, mode) &&
                            tkr_recursion_offer(run, r, mode, r->a->norm, &(bool){0})));
    }
    return true;
}

static bool dominant_loop(tkr_run *run, tkr_recursion *r, int mode)
{
    tkr_growing_mode *m = &r->modes[mode];
    tkr_fit fit;
    tkr_eigenproblem problem = {.a = r->a,
                                .mode = mode,
                                .factors = fit.factors,
                                .rank = m->target,
                                .max_restarts = MAX_RESTARTS,
                                .convergence = DOMINANT_CONVERGENCE};
    TKR_TRY(tkr_recursion_factors(run, r, &fit) &&
            tkr_leading_subspace(run, &problem, &fit.factors[mode]));
    if (problem.significant > m->basis.rows) {
        tkr_transpose(run, fit.factors[mode], m->basis.data);
        m->basis.rows = problem.significant;
    }
    tkr_give_fit(run, &fit);
    return true;
}

static bool loop(tkr_run *run, tkr_recursion *r, int mode)
{
    tkr_growing_mode *m = &r->modes[mode];
    const int64_t before = m->basis.rows;
    const double fresh = combinations(r, mode, false) - combinations(r, mode, true);
    TKR_TRY((double)before + fresh <= (double)m->target ? whole_loop(run, r, mode)
                                                        : dominant_loop(run, r, mode));
    for (int n = 0; n < r->a->order; n++)
        m->used[n] = r->modes[n].basis.rows;
    for (int64_t step = before; step < m->basis.rows; step++)
        r->seconds[step] = tkr_elapsed(run);
    return true;
}

static int64_t missing_vectors(const tkr_recursion *r)
{
    int64_t missing = 0;
    for (int n = 0; n < r->a->order; n++)
        missing += r->modes[n].target - r->modes[n].basis.rows;
    return missing;
}

bool tkr_maximal(tkr_run *run, const tkr_goal *goal, tkr_fit *fit)
{
    const uint64_t mark = tkr_mark(run);
    const int order = goal->a->order;
    tkr_recursion r;
    TKR_TRY(tkr_recursion_begin(run, goal, &r) && tkr_recursion_start(run, &r));
    const double at_start = (double)missing_vectors(&r);
    for (int64_t missing; (missing = missing_vectors(&r)) > 0;) {
        TKR_TRY(
            tkr_report(run, "recursing", TKR_RECURSION_SHARE * (1 - (double)missing / at_start)));
        for (int n = 0; n < order; n++)
            TKR_TRY(!tkr_is_growing(&r, n) || loop(run, &r, n));
        const bool stalled = missing_vectors(&r) == missing;
        for (int n = 0; stalled && n < order; n++)
            TKR_TRY(!tkr_is_growing(&r, n) || tkr_recursion_recover(run, &r, n));
    }
    TKR_TRY(tkr_recursion_finish(run, &r, fit));
    if (fit->coefficient_count > 0) { /* H takes the place of the Hessenberg matrices */
        while (fit->coefficient_count > 0)
            tkr_give(run, fit->coefficients[--fit->coefficient_count].data);
        tkr_array *h = &fit->coefficients[fit->coefficient_count++];
        *h = fit->core;
        TKR_TRY(tkr_hold_array(run, h));
        memcpy(h->data, fit->core.data, tkr_array_size(h) * sizeof *h->data);
    }
    return tkr_release(run, mark);
}
