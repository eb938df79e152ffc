/* Were the entries spread evenly but for the sizes of the slices, the Hessian would be
 *
 *     entries x the Kronecker product of the matrices U' D U / entries
 *
 * where D holds those sizes. That matrix is inverted through the small ones' eigenvectors, and as a
 * preconditioner it makes two steps enough for a sweep. */
#include "core/fitting/ridge_core.h"

#include <float.h>
#include <math.h>

#include "core/known/core_sum.h"

/* Keeps a direction that has died out from being divided by, relative to the largest. */
#define LEAST_CURVATURE 1e-14

typedef struct {
    tkr_matrix vectors[TKR_MAX_ORDER];
    tkr_matrix transposed[TKR_MAX_ORDER];
    tkr_array inverse; /* of the eigenvalues */
} preconditioner;

static bool weighted_gram(tkr_run *run, const tkr_known *known, tkr_subset subset, int mode,
                          tkr_matrix factor, tkr_matrix *gram)
{
    tkr_matrix weighted;
    TKR_TRY(tkr_take_matrix(run, factor.rows, factor.cols, &weighted));
    const double entries = known->counts[subset] * __builtin_popcount(known->groups[mode]);
    for (int64_t i = 0; i < factor.rows; i++) {
        const double weight = sqrt(tkr_row_size(known, subset, mode, i) / entries);
        for (int64_t j = i * factor.cols; j < (i + 1) * factor.cols; j++)
            weighted.data[j] = weight * factor.data[j];
    }
    TKR_TRY(tkr_factor_gram(run, weighted, gram));
    tkr_give(run, weighted.data);
    return true;
}

static bool build_preconditioner(tkr_run *run, const tkr_known *known, tkr_subset subset,
                                 double ridge, const tkr_factored *model, preconditioner *p)
{
    p->inverse = model->core;
    const int64_t size = tkr_array_size(&p->inverse);
    TKR_TRY(tkr_take_array(run, &p->inverse));
    for (int64_t i = 0; i < size; i++)
        p->inverse.data[i] = known->counts[subset];
    for (int n = 0; n < model->order; n++) {
        tkr_matrix gram;
        double *values = NULL;
        TKR_TRY(weighted_gram(run, known, subset, n, model->factors[n], &gram));
        TKR_TRY(tkr_eigenpairs(run, gram, &p->vectors[n], &values));
        TKR_TRY(tkr_take_transposed(run, p->vectors[n], &p->transposed[n]));
        tkr_scale_slices(&p->inverse, n, values);
    }
    const double least = ridge + LEAST_CURVATURE * p->inverse.data[0] + sqrt(DBL_MIN);
    for (int64_t i = 0; i < size; i++)
        p->inverse.data[i] = 1 / (p->inverse.data[i] + least);
    return true;
}

/* `out` is held. */
static bool precondition(tkr_run *run, const preconditioner *p, const tkr_array *r, tkr_array *out)
{
    tkr_array turned;
    TKR_TRY(tkr_apply_to_modes(run, r, p->transposed, -1, &turned));
    for (int64_t i = 0; i < tkr_array_size(r); i++)
        turned.data[i] *= p->inverse.data[i];
    TKR_TRY(tkr_apply_to_modes(run, &turned, p->vectors, -1, out));
    tkr_give(run, turned.data);
    return true;
}

static void add_multiple(double *y, double scale, const double *x, int64_t count)
{
#pragma omp simd
    for (int64_t i = 0; i < count; i++)
        y[i] += scale * x[i];
}

bool tkr_improve_core(tkr_run *run, const tkr_known *known, tkr_subset subset, double ridge,
                      int steps, tkr_factored *model, double *squared)
{
    const uint64_t mark = tkr_mark(run);
    const int64_t size = tkr_array_size(&model->core);
    double *core = model->core.data;
    preconditioner p;
    TKR_TRY(build_preconditioner(run, known, subset, ridge, model, &p));
    tkr_factored direction = *model;
    tkr_array descent = model->core;
    double *curved = tkr_take(run, size, sizeof *curved);
    TKR_TRY(curved);
    TKR_TRY(direction.core.data = tkr_take_zeros(run, size, sizeof(double)));
    TKR_TRY(tkr_take_array(run, &descent));

    tkr_losses losses;
    TKR_TRY(tkr_core_sum(run, known, subset, model, TKR_WEIGH_RESIDUAL, descent.data, &losses));
    add_multiple(descent.data, -ridge, core, size);
    double loss = losses.squared + ridge * tkr_dot(core, core, size);
    double last_slope = INFINITY;
    for (int step = 0; step < steps; step++) {
        tkr_array scaled;
        TKR_TRY(precondition(run, &p, &descent, &scaled));
        const double slope = tkr_dot(descent.data, scaled.data, size);
        tkr_scale_values(direction.core.data, size, last_slope > 0 ? slope / last_slope : 0);
        tkr_add(direction.core.data, scaled.data, size);
        tkr_give(run, scaled.data);
        last_slope = slope;

        TKR_TRY(tkr_core_sum(run, known, subset, &direction, TKR_WEIGH_MODEL, curved, NULL));
        add_multiple(curved, ridge, direction.core.data, size);
        const double curvature = tkr_dot(direction.core.data, curved, size);
        const double length = curvature > DBL_MIN ? slope / curvature : 0;
        add_multiple(core, length, direction.core.data, size);
        add_multiple(descent.data, -length, curved, size);
        loss -= length * slope;
    }
    *squared = fmax(0, loss - ridge * tkr_dot(core, core, size));
    TKR_TRY(tkr_follow(run, known->team, core, size * sizeof *core));
    return tkr_release(run, mark);
}
