/* The core that fits a tensor best under a model's factors, constraint and loss. */
#include "core/queries/refit.h"

#include <math.h>

#include "core/queries/listing.h"
#include "core/queries/regression.h"

#define TOLERANCE 1e-11

/* ---- Non-negative least squares over every cell: one `project`, then work on the core alone ----
 */

typedef struct {
    tkr_overlap overlap;
    tkr_array core;
} overlapping;

static bool multiply_overlap(tkr_run *run, const tkr_quadratic *q, const double *x, double *product)
{
    const overlapping *o = q->context;
    tkr_array core = o->core;
    core.data = (double *)x;
    return tkr_apply_overlap(run, &o->overlap, &core, product);
}

/* Starts from the multiple of the model's own core that fits best. */
static bool solve_nonnegative(tkr_run *run, const tkr_model *model, const double *projected,
                              double *x, double *model_squares)
{
    const int64_t size = tkr_array_size(&model->core);
    overlapping o = {.core = model->core};
    tkr_scaled_core own;
    double *gradient = tkr_take(run, 2 * size, sizeof *gradient);
    TKR_TRY(gradient);
    double *diagonal = gradient + size;
    TKR_TRY(tkr_measure_overlap(run, model, -1, &o.overlap));
    TKR_TRY(tkr_scale_core(run, model, &own));
    double ranks = 0;
    for (int n = 0; n < model->order; n++)
        ranks += model->factors[n].rows ? (double)model->factors[n].rank : 0;
    const int64_t products = tkr_affordable_products((double)size * ranks);
    tkr_quadratic q = {size, true, multiply_overlap, &o, diagonal, products, TOLERANCE};
    TKR_TRY(multiply_overlap(run, &q, own.array.data, gradient));
    const double squares = tkr_dot(own.array.data, gradient, size);
    const double cross = fmax(0, tkr_dot(own.array.data, projected, size));
    const double multiple = squares > 0 ? cross / squares : 0;
    for (int64_t i = 0; i < size; i++) {
        x[i] = multiple * own.array.data[i];
        gradient[i] = multiple * gradient[i] - projected[i];
        diagonal[i] = 1; /* the columns have norm 1 */
    }
    TKR_TRY(tkr_minimize(run, &q, gradient, x));
    TKR_TRY(multiply_overlap(run, &q, x, gradient));
    *model_squares = tkr_dot(x, gradient, size);
    return true;
}

bool tkr_refit_nonnegative_core(tkr_run *run, tkr_pairing *pairing, double *core, tkr_norms *norms)
{
    tkr_operator *a = &pairing->a;
    const int64_t size = tkr_array_size(&pairing->model->core);
    tkr_array projected;
    double modelled = 0;
    TKR_TRY(a->project(run, a, pairing->factors, &projected));
    TKR_TRY(tkr_core_to_model(run, pairing, &projected));
    TKR_TRY(solve_nonnegative(run, pairing->model, projected.data, core, &modelled));
    const double own = a->norm * a->norm;
    *norms = tkr_norms_of_fit((tkr_fit_squares){
        .tensor = own,
        .core = tkr_sum_squares(run, core, size),
        .residual = fmax(0, own - 2 * tkr_dot(core, projected.data, size) + modelled),
        .noise = TKR_SQUARE_NOISE * a->cancellation,
        .exponent = a->exponent,
    });
    return tkr_scale_back(run, core, size, a->exponent);
}

/* ---- Entry by entry ---- */

static bool predict(tkr_run *run, const tkr_regression *r, const double *x, double *predicted)
{
    return tkr_predict_entries(run, r->context, x, predicted);
}

static bool gather(tkr_run *run, const tkr_regression *r, const double *weights, double *sums)
{
    return tkr_gather_entries(run, r->context, weights, false, sums);
}

static bool curvature(tkr_run *run, const tkr_regression *r, const double *weights,
                      double *diagonal)
{
    return tkr_gather_entries(run, r->context, weights, true, diagonal);
}

/* Each number of the core is expected to move by about its own size, or by the usual size there.
 * The largest mostly holds the data's mean, so it hardly counts toward what is usual. */
static bool take_stiffness(tkr_run *run, const tkr_listing *list, const double **stiffness)
{
    const int64_t size = tkr_array_size(&list->core);
    double largest = 0;
    for (int64_t i = 0; i < size; i++)
        largest = fmax(largest, pow(list->core.data[i], 2));
    const double others = fmax(0, tkr_array_squares(run, &list->core) - largest);
    const double usual = (others + largest / (double)size) / (double)size;
    double noise = 0;
    double *diagonal = tkr_take(run, size, sizeof *diagonal);
    TKR_TRY(diagonal);
    TKR_TRY(tkr_noise_variance(run, list->model, list->exponent, &noise));
    for (int64_t i = 0; i < size; i++)
        diagonal[i] = usual > 0 ? noise / (usual + pow(list->core.data[i], 2)) : 0;
    *stiffness = diagonal;
    return true;
}

static bool regress_core(tkr_run *run, tkr_descent *descent, double *x)
{
    const tkr_listing *list = descent->list;
    tkr_regression r = {.model = list->model,
                        .size = tkr_array_size(&list->core),
                        .count = list->count,
                        .values = list->values,
                        .context = descent,
                        .predict = predict,
                        .gather = gather,
                        .curvature = curvature,
                        .centre = list->core.data,
                        .max_products = tkr_affordable_products(2 * tkr_descent_work(descent))};
    tkr_array totals = {0};
    if (tkr_has_unknowns(list->model))
        TKR_TRY(take_stiffness(run, list, &r.stiffness));
    else
        TKR_TRY(tkr_cell_totals(run, list, &totals));
    r.totals = totals.data;
    return tkr_regress(run, &r, x);
}

bool tkr_refit_core_by_entry(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor,
                             const tkr_alignment *alignment, double *core, tkr_norms *norms)
{
    tkr_listing list;
    tkr_descent descent;
    TKR_TRY(tkr_list_entries(run, model, tensor, alignment, -1, &list));
    TKR_TRY(tkr_begin_descent(run, &list, &descent));
    tkr_array fitted = list.core;
    TKR_TRY(tkr_take_array(run, &fitted));
    TKR_TRY(regress_core(run, &descent, fitted.data));
    int levels[TKR_MAX_ORDER];
    for (int level = 0; level < list.order; level++)
        levels[list.modes[level]] = level;
    tkr_permute(run, &fitted, levels, core);

    double *predicted = tkr_take(run, list.count, sizeof *predicted);
    TKR_TRY(predicted);
    TKR_TRY(tkr_predict_entries(run, &descent, fitted.data, predicted));
    const int64_t size = tkr_array_size(&fitted);
    tkr_fit_squares squares = {.tensor = tkr_sum_squares(run, list.values, list.count),
                               .core = tkr_array_squares(run, &fitted),
                               .noise = TKR_SQUARE_NOISE * TKR_SQUARE_NOISE,
                               .exponent = list.exponent};
    if (!tkr_has_unknowns(model)) { /* the model at the cells without an entry is residual too */
        tkr_array whole = model->core;
        tkr_array weighted;
        whole.data = core;
        TKR_TRY(tkr_weigh_core(run, model, &whole, -1, &weighted));
        const double listed = tkr_sum_squares(run, predicted, list.count);
        squares.residual = fmax(0, tkr_dot(core, weighted.data, size) - listed);
        squares.noise = TKR_SQUARE_NOISE;
    }
    tkr_add_scaled(predicted, -1, list.values, list.count);
    squares.residual += tkr_sum_squares(run, predicted, list.count);
    *norms = tkr_norms_of_fit(squares);
    return tkr_scale_back(run, core, size, list.exponent);
}
