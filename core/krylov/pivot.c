/* Four ways to a good rank-one approximation of the projected tensor C (sections 4.3 and 5.1). Each
 * improves `weights`, one unit vector for each reduced mode of C. */
#include <math.h>
#include <string.h>

#include "core/krylov/projected.h"
#include "core/krylov/sweep.h"

#define RANK_ONE_CONVERGENCE 1e-4 /* the relative gain at which the power method stops */
#define LANCZOS_BREAKDOWN 1e-10   /* what is left of a unit vector that holds nothing new */
enum {
    MAX_POWER_SWEEPS = 50,
    LANCZOS_STEPS = 10,
    CORE_VECTORS = 3 /* as in the footnote of section 5.1 */
};

typedef struct {
    tkr_projection projection;
    tkr_operator c;
    double *weights[TKR_MAX_ORDER]; /* in the extended mode, room for a vector */
} pivoting;

static bool is_reduced(const pivoting *p, int mode)
{
    return mode != p->projection.mode;
}

/* A recursion on C of at most `steps` vectors a mode, that has the weights as its first. */
static bool begin_inner(tkr_run *run, pivoting *p, int64_t steps, tkr_recursion *inner)
{
    tkr_goal goal = {.a = &p->c};
    for (int n = 0; n < p->c.order; n++) {
        goal.compressed[n] = true;
        goal.ranks[n] = tkr_min(steps, p->c.dims[n]);
    }
    TKR_TRY(tkr_recursion_begin(run, &goal, inner));
    for (int n = 0; n < p->c.order; n++) {
        if (!is_reduced(p, n))
            continue;
        memcpy(inner->modes[n].operand, p->weights[n], p->c.dims[n] * sizeof(double));
        TKR_TRY(tkr_recursion_extend(run, inner, n, 0));
    }
    return true;
}

/* One minimal step in one mode of the inner recursion. */
static bool inner_step(tkr_run *run, tkr_recursion *inner, int mode)
{
    TKR_TRY(tkr_newest_operands(run, inner, mode, TKR_SMALL_RANDOM));
    TKR_TRY(tkr_recursion_product(run, inner, mode));
    return tkr_recursion_extend(run, inner, mode, inner->a->norm);
}

/* t minimal steps on C, then the best rank-one approximation of their t x t x t core. */
static bool by_krylov(tkr_run *run, pivoting *p)
{
    const int mode = p->projection.mode;
    tkr_recursion inner;
    TKR_TRY(begin_inner(run, p, run->options.inner_steps, &inner));
    TKR_TRY(inner_step(run, &inner, mode));
    for (int64_t step = 1; step < inner.steps; step++) {
        for (int n = 0; n < p->c.order; n++) {
            if (tkr_is_growing(&inner, n))
                TKR_TRY(inner_step(run, &inner, n));
        }
    }
    tkr_fit fit;
    const int64_t ones[TKR_MAX_ORDER] = {1, 1, 1, 1, 1, 1, 1, 1};
    TKR_TRY(tkr_recursion_factors(run, &inner, &fit));
    TKR_TRY(p->c.project(run, &p->c, fit.factors, &fit.core));
    TKR_TRY(tkr_fit_truncate(run, ones, &fit));
    for (int n = 0; n < p->c.order; n++)
        memcpy(p->weights[n], fit.factors[n].data, p->c.dims[n] * sizeof(double));
    tkr_give_fit(run, &fit);
    return true;
}

/* The higher-order power method, from the Krylov answer. */
static bool by_rank_one(tkr_run *run, pivoting *p)
{
    TKR_TRY(by_krylov(run, p));
    double size = 0;
    double before = -1;
    for (int sweep = 0; sweep < MAX_POWER_SWEEPS && size - before > RANK_ONE_CONVERGENCE * size;
         sweep++) {
        before = size;
        for (int n = 0; n < p->c.order; n++) {
            run->stats.tensor_products++;
            TKR_TRY(p->c.contract(run, &p->c, n, (const double *const *)p->weights, p->weights[n]));
            size = tkr_normalize(run, p->weights[n], p->c.dims[n]);
        }
    }
    return true;
}

/* The leading eigenvector of C(n) C(n)', by Lanczos from a random vector. */
static bool leading_vector(tkr_run *run, pivoting *p, int mode)
{
    const int64_t size = p->c.dims[mode];
    const int64_t most = tkr_min(LANCZOS_STEPS, size);
    double *x = p->weights[mode];
    tkr_matrix basis, images;
    TKR_TRY(tkr_take_matrix(run, most, size, &basis));
    TKR_TRY(tkr_take_matrix(run, most, size, &images));
    tkr_random_fill(run, x, size);
    double length = tkr_normalize(run, x, size);
    for (basis.rows = 0; basis.rows < most && length > LANCZOS_BREAKDOWN;) {
        double *image = images.data + basis.rows * size;
        memcpy(basis.data + basis.rows++ * size, x, size * sizeof *x);
        TKR_TRY(p->c.gram(run, &p->c, mode, (tkr_matrix){size, 1, x}, image));
        memcpy(x, image, size * sizeof *x);
        tkr_normalize(run, x, size);
        TKR_TRY(tkr_orthogonalize(run, basis, x, NULL));
        length = tkr_normalize(run, x, size);
    }
    tkr_array small = {2, {basis.rows, basis.rows}, NULL};
    tkr_matrix vectors;
    TKR_TRY(tkr_take_array(run, &small));
    for (int64_t j = 0; j < basis.rows; j++)
        TKR_TRY(tkr_coordinates(run, basis, images.data + j * size, small.data + j * basis.rows));
    TKR_TRY(tkr_mode_svd(run, &small, 0, &vectors, &(double *){0}));
    tkr_transpose(run, vectors, small.data);
    tkr_combine(run, basis, small.data, x);
    return true;
}

static bool by_hosvd(tkr_run *run, pivoting *p)
{
    for (int n = 0; n < p->c.order; n++) {
        if (is_reduced(p, n))
            TKR_TRY(leading_vector(run, p, n));
    }
    return true;
}

/* The core's slice for the newest vector of the extended mode. */
static bool newest_slice(tkr_run *run, const tkr_projection *p, tkr_fit *slice)
{
    *slice = (tkr_fit){.order = p->a->order};
    for (int n = 0; n < slice->order; n++) {
        tkr_vectors basis = p->bases[n];
        if (n == p->mode)
            basis = (tkr_vectors){1, basis.cols, basis.data + (basis.rows - 1) * basis.cols};
        TKR_TRY(tkr_vectors_to_factor(run, basis, &slice->factors[n]));
    }
    TKR_TRY(p->a->project(run, p->a, slice->factors, &slice->core));
    for (int n = 0; n < slice->order; n++)
        tkr_replace_matrix(run, &slice->factors[n], tkr_identity(slice->core.shape[n]));
    return true;
}

/* The slice's leading singular vectors, weighted by their singular values. In their basis the
 * slice's diagonal holds those values with the signs that make the vectors go together. */
static bool by_core(tkr_run *run, pivoting *p)
{
    tkr_fit slice;
    const bool all[TKR_MAX_ORDER] = {true, true, true, true, true, true, true, true};
    TKR_TRY(newest_slice(run, &p->projection, &slice));
    TKR_TRY(tkr_fit_to_hosvd(run, all, &slice));
    int64_t count = CORE_VECTORS;
    int64_t diagonal_step = 0;
    for (int n = 0; n < slice.order; n++) {
        const bool spread = slice.core.shape[n] > 1;
        count = spread ? tkr_min(count, slice.core.shape[n]) : count;
        diagonal_step = diagonal_step * slice.core.shape[n] + spread;
    }
    bool signed_yet = false;
    for (int n = 0; n < slice.order; n++) {
        const tkr_matrix vectors = slice.factors[n];
        for (int64_t i = 0; is_reduced(p, n) && i < vectors.rows; i++) {
            p->weights[n][i] = 0;
            for (int64_t k = 0; k < tkr_min(count, vectors.cols); k++) {
                const double value = slice.core.data[k * diagonal_step];
                p->weights[n][i] +=
                    (signed_yet ? fabs(value) : value) * vectors.data[i * vectors.cols + k];
            }
        }
        signed_yet |= vectors.cols > 1;
    }
    tkr_give_fit(run, &slice);
    return true;
}

bool tkr_optimize_operands(tkr_run *run, tkr_recursion *r, int mode, unsigned free, tkr_pivot pivot)
{
    static bool (*const PIVOTS[])(tkr_run *, pivoting *) = {[TKR_PIVOT_KRYLOV] = by_krylov,
                                                            [TKR_PIVOT_HOSVD] = by_hosvd,
                                                            [TKR_PIVOT_RANK1] = by_rank_one,
                                                            [TKR_PIVOT_CORE] = by_core};
    const uint64_t mark = tkr_mark(run);
    const int order = r->a->order;
    pivoting p = {.projection = {.a = r->a, .mode = mode}};
    for (int n = 0; n < order; n++) {
        const tkr_growing_mode *m = &r->modes[n];
        const tkr_vectors basis =
            n == mode || free >> n & 1 ? m->basis : (tkr_vectors){1, m->basis.cols, m->operand};
        p.projection.bases[n] = basis;
        p.weights[n] = tkr_take(run, n == mode ? basis.cols : basis.rows, sizeof(double));
        TKR_TRY(p.weights[n]);
        if (n != mode)
            TKR_TRY(tkr_coordinates(run, basis, m->operand, p.weights[n]));
    }
    p.c = tkr_projected_operator(&p.projection);
    TKR_TRY(PIVOTS[pivot](run, &p));
    for (int n = 0; n < order; n++) {
        if (n == mode || !(free >> n & 1))
            continue;
        const double length = tkr_normalize(run, p.weights[n], p.c.dims[n]);
        if (length > 0)
            tkr_combine(run, r->modes[n].basis, p.weights[n], r->modes[n].operand);
    }
    return tkr_release(run, mark);
}
