/* The lines that the paper's recursions share, here for mode u:
 *
 *     u^ = A (v, w)                tkr_recursion_product
 *     h = U' u^                    tkr_recursion_offer, and the next two
 *     alpha u(i+1) = u^ - U h
 *     H = [H h; 0 alpha]
 *
 * Where alpha vanishes, tkr_recursion_recover looks for another vector. */
#include "core/krylov/recursion.h"

#include <math.h>
#include <string.h>

/* Shares of a product that are left after orthogonalizing. */
#define KEPT_BY_PRODUCT 1e-9      /* with less, rounding has too large a part in a new vector */
#define KEPT_BY_PROBE 1e-12       /* a probe with less is nothing new */
#define KEPT_BY_STRONG_PROBE 1e-7 /* a probe with more proves a breakdown */
/* A product this far under its usual scale is rounding alone. */
#define NOISE 1e-14
enum { PROBES = 3 };

bool tkr_recursion_begin(tkr_run *run, const tkr_goal *goal, tkr_recursion *r)
{
    tkr_operator *a = goal->a;
    *r = (tkr_recursion){.a = a};
    for (int n = 0; n < a->order; n++) {
        tkr_growing_mode *m = &r->modes[n];
        if (a->dims[n] > INT32_MAX)
            return tkr_fail(run, TKR_INVALID, "method: mode %d is too long for BLAS; use auto", n);
        m->target = goal->ranks[n];
        m->basis = tkr_identity(a->dims[n]);
        m->operand = tkr_take(run, a->dims[n], sizeof *m->operand);
        TKR_TRY(m->operand);
        if (!goal->compressed[n])
            continue;
        TKR_TRY(tkr_take_matrix(run, m->target, a->dims[n], &m->basis));
        m->hessenberg = (tkr_matrix){m->target, m->target, NULL};
        m->hessenberg.data = tkr_take_zeros(run, m->target * m->target, sizeof(double));
        TKR_TRY(m->hessenberg.data);
        m->basis.rows = 0;
        r->steps = tkr_max(r->steps, m->target);
    }
    r->seconds = tkr_take_zeros(run, r->steps, sizeof *r->seconds);
    return r->seconds != NULL;
}

bool tkr_recursion_product(tkr_run *run, tkr_recursion *r, int mode)
{
    const double *operands[TKR_MAX_ORDER] = {0};
    for (int n = 0; n < r->a->order; n++)
        operands[n] = r->modes[n].operand;
    run->stats.tensor_products++;
    return r->a->contract(run, r->a, mode, operands, r->modes[mode].operand);
}

/* Orthogonalizes and normalizes the operand. `kept` is the share of it that was new. */
static bool take_out_known(tkr_run *run, tkr_growing_mode *m, double scale, double *h, double *kept)
{
    const double before = sqrt(tkr_sum_squares(run, m->operand, m->basis.cols));
    TKR_TRY(tkr_orthogonalize(run, m->basis, m->operand, h));
    const double after = tkr_normalize(run, m->operand, m->basis.cols);
    *kept = after > NOISE * scale ? after / before : 0;
    if (h)
        h[m->basis.rows] = *kept > KEPT_BY_PRODUCT ? after : 0;
    return true;
}

static void append_operand(tkr_growing_mode *m, bool strong)
{
    memcpy(m->basis.data + m->basis.rows++ * m->basis.cols, m->operand,
           m->basis.cols * sizeof(double));
    m->strong = strong ? m->basis.rows : m->strong;
}

bool tkr_recursion_offer(tkr_run *run, tkr_recursion *r, int mode, double scale, bool *added)
{
    tkr_growing_mode *m = &r->modes[mode];
    double *h =
        m->basis.rows > 0 ? m->hessenberg.data + (m->basis.rows - 1) * m->hessenberg.cols : NULL;
    double kept = 0;
    TKR_TRY(take_out_known(run, m, scale, h, &kept));
    *added = kept > KEPT_BY_PRODUCT;
    if (*added)
        append_operand(m, true);
    return true;
}

bool tkr_product_in_range(tkr_run *run, tkr_recursion *r, int mode, bool mean)
{
    for (int n = 0; n < r->a->order; n++) {
        double *operand = r->modes[n].operand;
        if (mean) {
            for (int64_t i = 0; i < r->a->dims[n]; i++)
                operand[i] = 1;
        } else {
            tkr_random_fill(run, operand, r->a->dims[n]);
        }
    }
    return tkr_recursion_product(run, r, mode);
}

bool tkr_recursion_recover(tkr_run *run, tkr_recursion *r, int mode)
{
    tkr_growing_mode *m = &r->modes[mode];
    for (int probe = 0; probe < PROBES; probe++) {
        double kept = 0;
        TKR_TRY(tkr_product_in_range(run, r, mode, false));
        TKR_TRY(take_out_known(run, m, 0, NULL, &kept));
        if (kept > KEPT_BY_PROBE) {
            append_operand(m, kept > KEPT_BY_STRONG_PROBE);
            r->breakdowns += kept > KEPT_BY_STRONG_PROBE;
            return true;
        }
    }
    if (m->basis.rows == 0) { /* only a zero operator has no range; any vector will do */
        tkr_copy_vector(tkr_identity(m->basis.cols), 0, m->operand);
        append_operand(m, false);
    }
    m->target = m->basis.rows;
    return true;
}

bool tkr_recursion_extend(tkr_run *run, tkr_recursion *r, int mode, double scale)
{
    bool added = false;
    TKR_TRY(tkr_recursion_offer(run, r, mode, scale, &added));
    if (added)
        return true;
    return tkr_recursion_recover(run, r, mode);
}

bool tkr_report_step(tkr_run *run, const tkr_recursion *r, int64_t step)
{
    return tkr_report(run, "recursing", TKR_RECURSION_SHARE * (double)step / (double)r->steps);
}
