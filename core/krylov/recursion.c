#include "core/krylov/recursion.h"

#include <math.h>
#include <string.h>

/* The share of a product that is left after orthogonalizing. A recursion's own vector must keep
 * the first, or rounding has too large a part in it. A probe is taken down to the second, and
 * proves a breakdown only above the third. */
#define KEPT_BY_PRODUCT 1e-9
#define KEPT_BY_PROBE 1e-12
#define KEPT_BY_STRONG_PROBE 1e-7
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
        TKR_TRY(m->operand = tkr_take(run, a->dims[n], sizeof *m->operand));
        if (!goal->compressed[n])
            continue;
        TKR_TRY(tkr_take_matrix(run, m->target, a->dims[n], &m->basis) &&
                tkr_take_matrix(run, m->target, m->target, &m->hessenberg));
        memset(m->hessenberg.data, 0, m->target * m->target * sizeof(double));
        m->basis.rows = 0;
        r->steps = tkr_max(r->steps, m->target);
    }
    TKR_TRY(r->seconds = tkr_take(run, r->steps, sizeof *r->seconds));
    memset(r->seconds, 0, r->steps * sizeof *r->seconds);
    return true;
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
    if ((*added = kept > KEPT_BY_PRODUCT))
        append_operand(m, true);
    return true;
}

/* A vector in the mode's range: A times random vectors, or times vectors of ones for the mean. */
static bool product_in_range(tkr_run *run, tkr_recursion *r, int mode, bool mean)
{
    for (int n = 0; n < r->a->order; n++) {
        double *operand = r->modes[n].operand;
        if (!mean)
            tkr_random_fill(run, operand, r->a->dims[n]);
        for (int64_t i = 0; mean && i < r->a->dims[n]; i++)
            operand[i] = 1;
    }
    return tkr_recursion_product(run, r, mode);
}

bool tkr_recursion_recover(tkr_run *run, tkr_recursion *r, int mode)
{
    tkr_growing_mode *m = &r->modes[mode];
    for (int probe = 0; probe < PROBES; probe++) {
        double kept = 0;
        TKR_TRY(product_in_range(run, r, mode, false) && take_out_known(run, m, 0, NULL, &kept));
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
    return tkr_recursion_offer(run, r, mode, scale, &added) &&
           (added || tkr_recursion_recover(run, r, mode));
}

/* Divided by its largest entry, so that its length can be squared. */
static void take_given(const tkr_operator *a, int mode, const double *given, double *operand)
{
    double largest = 0;
    for (int64_t i = 0; i < a->dims[mode]; i++) {
        operand[i] = given[tkr_tensor_index(a, mode, i)];
        largest = fmax(largest, fabs(operand[i]));
    }
    for (int64_t i = 0; largest > 0 && i < a->dims[mode]; i++)
        operand[i] /= largest;
}

bool tkr_start_mode(tkr_run *run, tkr_recursion *r, int mode)
{
    const tkr_start start = run->options.start;
    double *operand = r->modes[mode].operand;
    if (start == TKR_START_RANGE || start == TKR_START_MEAN)
        return product_in_range(run, r, mode, start == TKR_START_MEAN) &&
               tkr_recursion_extend(run, r, mode, r->a->norm);
    if (start == TKR_START_RANDOM)
        tkr_random_fill(run, operand, r->a->dims[mode]);
    else
        take_given(r->a, mode, run->options.start_vectors[mode], operand);
    return tkr_recursion_extend(run, r, mode, 0);
}

bool tkr_recursion_start(tkr_run *run, tkr_recursion *r)
{
    const int last = r->a->order - 1;
    for (int n = 0; n <= last; n++) {
        if (!tkr_is_growing(r, n))
            continue;
        if (n < last || run->options.start == TKR_START_GIVEN)
            TKR_TRY(tkr_start_mode(run, r, n));
        else
            TKR_TRY(tkr_newest_operands(run, r, n, TKR_SMALL_RANDOM) &&
                    tkr_recursion_product(run, r, n) &&
                    tkr_recursion_extend(run, r, n, r->a->norm));
    }
    r->seconds[0] = tkr_elapsed(run);
    return true;
}

bool tkr_recursion_factors(tkr_run *run, const tkr_recursion *r, tkr_fit *fit)
{
    *fit = (tkr_fit){.order = r->a->order};
    for (int n = 0; n < fit->order; n++)
        TKR_TRY(tkr_vectors_to_factor(run, r->modes[n].basis, &fit->factors[n]));
    return true;
}

/* The model of step s is the core's leading block of that size, so one pass over the core gives
 * every step's error. */
static bool record_steps(tkr_run *run, const tkr_recursion *r, const tkr_fit *fit)
{
    double *gains = tkr_take(run, r->steps, sizeof *gains);
    TKR_TRY(gains);
    memset(gains, 0, r->steps * sizeof *gains);
    int64_t at[TKR_MAX_ORDER] = {0};
    int64_t steps = 1;
    for (int64_t cell = 0, size = tkr_array_size(&fit->core); cell < size; cell++) {
        int64_t step = 0;
        for (int n = 0; n < fit->order; n++)
            step = fit->factors[n].data ? tkr_max(step, at[n]) : step;
        gains[step] += fit->core.data[cell] * fit->core.data[cell];
        steps = tkr_max(steps, step + 1);
        for (int n = fit->order - 1; n >= 0 && ++at[n] == fit->core.shape[n]; n--)
            at[n] = 0;
    }
    for (int64_t step = steps - 2; step >= 0; step--)
        gains[step] += gains[step + 1];
    double seconds = 0;
    for (int64_t step = 0; step < steps; step++) {
        const tkr_fit leading = {.residual =
                                     fit->residual + (step + 1 < steps ? gains[step + 1] : 0)};
        seconds = fmax(seconds, r->seconds[step]);
        TKR_TRY(tkr_record(run, seconds, tkr_fit_error(r->a, &leading)));
    }
    run->stats.iterations += steps;
    return true;
}

/* k x (k - 1) for k vectors. */
static bool keep_hessenberg(tkr_run *run, const tkr_growing_mode *m, tkr_array *h)
{
    const int64_t k = m->hessenberg.data ? m->basis.rows : 1;
    *h = (tkr_array){2, {k, k - 1}, NULL};
    TKR_TRY(tkr_hold_array(run, h));
    tkr_transpose_block((tkr_strided){k - 1, k, m->hessenberg.cols, m->hessenberg.data}, h->data,
                        k - 1);
    return true;
}

bool tkr_recursion_finish(tkr_run *run, tkr_recursion *r, tkr_fit *fit)
{
    *fit = (tkr_fit){.order = r->a->order};
    for (int n = 0; n < fit->order; n++) {
        tkr_growing_mode *m = &r->modes[n];
        TKR_TRY(tkr_vectors_to_factor(run, m->basis, &fit->factors[n]));
        tkr_give(run, m->basis.data);
        if (run->options.basis == TKR_BASIS_KRYLOV)
            TKR_TRY(keep_hessenberg(run, m, &fit->coefficients[fit->coefficient_count++]));
    }
    run->stats.breakdowns += r->breakdowns;
    run->stats.converged = true;
    return tkr_report(run, "projecting", TKR_RECURSION_SHARE) && tkr_fit_project(run, r->a, fit) &&
           record_steps(run, r, fit);
}
