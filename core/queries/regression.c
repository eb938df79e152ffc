/* With m = Z x and y the values, the loss is
 *
 *     squared    |y - m|^2 / 2
 *     Poisson    sum of m - sum of y log m
 *
 * The first is one quadratic. The second takes a few multiplicative steps, which cannot go wrong,
 * and then Newton's, which converge fast. */
#include <math.h>
#include <string.h>

#include "core/queries/regression.h"

enum { MULTIPLICATIVE_STEPS = 4, NEWTON_STEPS = 100, HALVINGS = 40 };
#define SQUARED_TOLERANCE 1e-9
#define NEWTON_TOLERANCE 1e-2 /* of each quadratic, for a problem that is not small */
#define SETTLED 1e-15         /* a gain in the Poisson loss, relative to the sum of the values */
#define LEAST_RATE 1e-100     /* below it the entry's factor rows are as good as zero */
#define LIFT 1e-6             /* of the start above 0, relative to its mean */
/* Added to the Poisson curvature's diagonal, which few entries leave singular. */
#define DAMPING 1e-9
/* No model is trusted further, so that too few entries still fall back on the centre. */
#define LEAST_RELATIVE_NOISE 1e-5

typedef struct {
    const tkr_regression *r;
    double *x;
    double *predicted; /* this and the next two have a number for each entry */
    double *weights;
    double *scratch;
    double *gradient;
    double *curvature;
    double *move;
    int64_t products_left;
} fitting;

/* sums += P x */
static void add_stiffness(const tkr_regression *r, const double *x, double *sums)
{
    for (int64_t i = 0; r->stiffness && i < r->size; i++)
        sums[i] +=
            r->is_small ? tkr_dot(r->stiffness + i * r->size, x, r->size) : r->stiffness[i] * x[i];
}

static bool multiply_curvature(tkr_run *run, const tkr_quadratic *q, const double *x,
                               double *product)
{
    const fitting *f = q->context;
    const tkr_regression *r = f->r;
    TKR_TRY(r->predict(run, r, x, f->scratch));
    for (int64_t e = 0; e < r->count; e++)
        f->scratch[e] *= f->weights[e];
    TKR_TRY(r->gather(run, r, f->scratch, product));
    add_stiffness(r, x, product);
    for (int64_t i = 0; r->model->objective.loss == TKR_POISSON && i < r->size; i++)
        product[i] += DAMPING * f->curvature[i] * x[i];
    return true;
}

/* Moves `x` to the least of the quadratic with f's gradient and weights. Uses the gradient up. */
static bool solve_quadratic(tkr_run *run, fitting *f, double tolerance, double *x)
{
    const tkr_regression *r = f->r;
    const bool nonnegative = !tkr_is_orthonormal(r->model);
    TKR_TRY(r->curvature(run, r, f->weights, f->curvature));
    if (r->stiffness)
        tkr_add(f->curvature, r->stiffness, r->is_small ? r->size * r->size : r->size);
    if (r->is_small) {
        for (int64_t i = 0; r->model->objective.loss == TKR_POISSON && i < r->size; i++)
            f->curvature[i * r->size + i] *= 1 + DAMPING;
        const tkr_matrix h = {r->size, r->size, f->curvature};
        return tkr_minimize_small(run, h, nonnegative, f->gradient, x);
    }
    tkr_quadratic q = {r->size,      nonnegative,      multiply_curvature, f,
                       f->curvature, f->products_left, tolerance};
    TKR_TRY(tkr_minimize(run, &q, f->gradient, x));
    f->products_left = q.products_left - 2; /* the gradient and the diagonal cost as much */
    return true;
}

static bool fit_squares(tkr_run *run, fitting *f)
{
    const tkr_regression *r = f->r;
    TKR_TRY(r->predict(run, r, f->x, f->predicted));
    for (int64_t e = 0; e < r->count; e++) {
        f->scratch[e] = f->predicted[e] - r->values[e];
        f->weights[e] = 1;
    }
    TKR_TRY(r->gather(run, r, f->scratch, f->gradient));
    return solve_quadratic(run, f, SQUARED_TOLERANCE, f->x);
}

/* Sets the predictions and the weights y / m^2, and puts Z'(y / m) in `gradient`. */
static bool gather_ratios(tkr_run *run, const fitting *f)
{
    const tkr_regression *r = f->r;
    TKR_TRY(r->predict(run, r, f->x, f->predicted));
    for (int64_t e = 0; e < r->count; e++) {
        const double inverse = f->predicted[e] > LEAST_RATE ? 1 / f->predicted[e] : 0;
        f->scratch[e] = r->values[e] * inverse;
        f->weights[e] = f->scratch[e] * inverse;
    }
    return r->gather(run, r, f->scratch, f->gradient);
}

static bool start_rates(tkr_run *run, const fitting *f, const double *totals)
{
    const int64_t size = f->r->size;
    double mean = 0;
    for (int64_t i = 0; i < size; i++)
        mean += f->x[i] / (double)size;
    for (int64_t i = 0; i < size; i++)
        f->x[i] += LIFT * mean;
    for (int step = 0; step < MULTIPLICATIVE_STEPS; step++) {
        TKR_TRY(gather_ratios(run, f));
        for (int64_t i = 0; i < size; i++)
            f->x[i] *= totals[i] > 0 ? f->gradient[i] / totals[i] : 1;
    }
    return true;
}

/* How far the Poisson loss falls along `part` of the move, whose predictions are in `scratch`.
 * `slope` and `bend` describe the terms without a logarithm. */
static double gain_along(const fitting *f, double slope, double bend, double part)
{
    double gain = -part * (slope + part * bend / 2);
    for (int64_t e = 0; e < f->r->count; e++) {
        if (f->weights[e] > 0)
            gain += f->r->values[e] * log1p(part * f->scratch[e] / f->predicted[e]);
    }
    return gain;
}

/* `slopes` is room for the gradient of the terms without a logarithm. */
static bool newton_step(tkr_run *run, fitting *f, const double *totals, double *slopes,
                        double *gain)
{
    const tkr_regression *r = f->r;
    const size_t bytes = r->size * sizeof(double);
    TKR_TRY(gather_ratios(run, f));
    for (int64_t i = 0; i < r->size; i++)
        f->move[i] = f->x[i] - r->centre[i];
    memcpy(slopes, totals, bytes);
    add_stiffness(r, f->move, slopes);
    for (int64_t i = 0; i < r->size; i++)
        f->gradient[i] = slopes[i] - f->gradient[i];
    memcpy(f->move, f->x, bytes);
    TKR_TRY(solve_quadratic(run, f, NEWTON_TOLERANCE, f->move));
    tkr_add_scaled(f->move, -1, f->x, r->size);

    TKR_TRY(r->predict(run, r, f->move, f->scratch));
    memset(f->gradient, 0, bytes);
    add_stiffness(r, f->move, f->gradient);
    const double slope = tkr_dot(slopes, f->move, r->size);
    const double bend = tkr_dot(f->gradient, f->move, r->size);
    /* Halving for as long as it gains keeps a rate from being sent almost to 0. */
    double best = 0;
    *gain = 0;
    for (int halving = 0; halving < HALVINGS; halving++) {
        const double part = ldexp(1, -halving);
        const double found = gain_along(f, slope, bend, part);
        if (found > *gain) {
            *gain = found;
            best = part;
        } else if (best > 0) {
            break;
        }
    }
    for (int64_t i = 0; i < r->size; i++)
        f->x[i] = fmax(0, f->x[i] + best * f->move[i]);
    return true;
}

static bool fit_rates(tkr_run *run, fitting *f)
{
    const tkr_regression *r = f->r;
    double *slopes = tkr_take(run, 2 * r->size, sizeof *slopes);
    TKR_TRY(slopes);
    double sum = 0;
    for (int64_t e = 0; e < r->count; e++) {
        f->scratch[e] = 1;
        sum += r->values[e];
    }
    const double *totals = r->totals ? r->totals : slopes + r->size;
    if (!r->totals)
        TKR_TRY(r->gather(run, r, f->scratch, slopes + r->size));
    TKR_TRY(start_rates(run, f, totals));
    for (int step = 0; step < NEWTON_STEPS && (r->is_small || f->products_left > 0); step++) {
        double gain = 0;
        TKR_TRY(newton_step(run, f, totals, slopes, &gain));
        if (gain <= SETTLED * sum)
            break;
    }
    return true;
}

bool tkr_regress(tkr_run *run, const tkr_regression *r, double *x)
{
    const uint64_t mark = tkr_mark(run);
    double *by_entry = tkr_take(run, 3 * r->count, sizeof *by_entry);
    double *vectors = tkr_take(run, r->size * (2 + (r->is_small ? r->size : 1)), sizeof *vectors);
    TKR_TRY(by_entry && vectors);
    fitting f = {.r = r,
                 .x = memcpy(x, r->centre, r->size * sizeof *x),
                 .predicted = by_entry,
                 .weights = by_entry + r->count,
                 .scratch = by_entry + 2 * r->count,
                 .gradient = vectors,
                 .move = vectors + r->size,
                 .curvature = vectors + 2 * r->size,
                 .products_left = r->max_products};
    if (r->model->objective.loss == TKR_POISSON)
        TKR_TRY(fit_rates(run, &f));
    else
        TKR_TRY(fit_squares(run, &f));
    return tkr_release(run, mark);
}

/* A model does not know how many entries it was fitted to, so its relative error is applied to the
 * mean square of its cells. */
bool tkr_noise_variance(tkr_run *run, const tkr_model *model, int exponent, double *variance)
{
    *variance = ldexp(1, -exponent);
    if (model->objective.loss == TKR_POISSON)
        return true;
    const uint64_t mark = tkr_mark(run);
    tkr_scaled_core core;
    tkr_array weighted;
    TKR_TRY(tkr_scale_core(run, model, &core));
    TKR_TRY(tkr_weigh_core(run, model, &core.array, -1, &weighted));
    double mean_square = tkr_dot(core.array.data, weighted.data, tkr_array_size(&weighted));
    for (int n = 0; n < model->order; n++)
        mean_square /= (double)tkr_kept_rows(&model->factors[n]).rows;
    const double error = fmax(LEAST_RELATIVE_NOISE, model->norms.relative_error);
    double noise = ldexp(error * sqrt(mean_square), core.exponent - exponent);
    if (model->validation.metric == TKR_RMSE && model->objective.transform == TKR_UNTRANSFORMED)
        noise = fmax(noise, ldexp(model->validation.value, -exponent));
    *variance = noise * noise;
    return tkr_release(run, mark);
}
