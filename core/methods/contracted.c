/* Krylov subspaces of the contracted products (section 4.5): Lanczos, with full orthogonalization,
 * on each mode's Gram matrix by itself:
 *
 *     u(i+1) from A(n) A(n)' u(i)
 *
 * That matrix is never formed. A vector costs two products, 6k at rank k. The method suits sparse
 * data, where its subspaces tend to the HOSVD's as the rank grows. */
#include <float.h>
#include <math.h>

#include "core/krylov/recursion.h"
#include "core/methods/method.h"

static bool start(tkr_run *run, tkr_recursion *r, int mode);
static bool scale_coefficients(tkr_run *run, const tkr_operator *a, tkr_fit *fit);

/* One step of the Arnoldi procedure (section 3.1), from the vector u. */
static bool lanczos_step(tkr_run *run, tkr_recursion *r, int mode, double *u)
{
    tkr_operator *a = r->a;
    run->stats.tensor_products += 2;
    /* u^ = A(n) A(n)' u(i) */
    TKR_TRY(a->gram(run, a, mode, (tkr_matrix){a->dims[mode], 1, u}, r->modes[mode].operand));
    /* h = U' u^
     * h(i+1,i) u(i+1) = u^ - U h
     * H = [H h; 0 h(i+1,i)] */
    return tkr_recursion_extend(run, r, mode, a->norm * a->norm);
}

bool tkr_contracted(tkr_run *run, const tkr_goal *goal, tkr_fit *fit)
{
    const uint64_t mark = tkr_mark(run);
    const int order = goal->a->order;
    tkr_recursion r;
    TKR_TRY(tkr_recursion_begin(run, goal, &r));
    for (int n = 0; n < order; n++) {
        const tkr_growing_mode *m = &r.modes[n];
        const double started = n == 0 ? 0 : tkr_elapsed(run);
        for (int64_t i = 0; i < r.steps; i++) {
            if (tkr_is_growing(&r, n)) {
                const double done = (n + (double)i / (double)m->target) / order;
                TKR_TRY(tkr_report(run, "recursing", TKR_RECURSION_SHARE * done));
                if (i == 0)
                    TKR_TRY(start(run, &r, n));
                else
                    TKR_TRY(lanczos_step(run, &r, n, m->basis.data + (i - 1) * m->basis.cols));
            }
            /* The modes go one after another, so a step's time is the sum over them. */
            r.seconds[i] += tkr_elapsed(run) - started;
        }
    }
    TKR_TRY(tkr_recursion_finish(run, &r, fit));
    TKR_TRY(scale_coefficients(run, goal->a, fit));
    return tkr_release(run, mark);
}

/* The start in the range is a step from a random vector that is then left out. */
static bool start(tkr_run *run, tkr_recursion *r, int mode)
{
    if (tkr_start_of(run, mode) != TKR_START_RANGE)
        return tkr_start_mode(run, r, mode);
    const tkr_vectors basis = r->modes[mode].basis;
    tkr_random_fill(run, basis.data, basis.cols);
    return lanczos_step(run, r, mode, basis.data);
}

/* The caller's tensor is 2^e A, so its Gram matrix is 2^2e A(n) A(n)'. Exporting a fit multiplies
 * its coefficients by 2^e, and this gives them the other 2^e. */
static bool scale_coefficients(tkr_run *run, const tkr_operator *a, tkr_fit *fit)
{
    double largest = 0;
    for (int n = 0; n < fit->coefficient_count; n++) {
        const tkr_array *h = &fit->coefficients[n];
        for (int64_t i = 0, size = tkr_array_size(h); i < size; i++) {
            largest = fmax(largest, fabs(h->data[i]));
            h->data[i] = ldexp(h->data[i], a->exponent);
        }
    }
    const double exported = ldexp(largest, 2 * a->exponent);
    if (largest > 0 && (isinf(exported) || exported < DBL_MIN))
        return tkr_fail(run, TKR_INVALID,
                        "basis: the coefficients of contracted are squares of the values, too %s "
                        "for a double; rescale the values, or use the hosvd basis",
                        isinf(exported) ? "large" : "small");
    return true;
}
