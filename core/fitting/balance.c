#include "core/fitting/balance.h"

#include <math.h>

#include "core/solving/objective.h"

/* Of the mean slice. Without it the lightest slices, which are mostly chance, would be scaled up
 * until they took the components instead. */
#define LIGHT_SLICE 0.25

static void add_slice_weights(const tkr_tensor *t, int mode, int power, double *weights)
{
    int64_t stride = 1;
    for (int n = mode + 1; t->layout == TKR_DENSE && n < t->order; n++)
        stride *= t->shape[n];
    for (int64_t first = 0; first < t->count; first += stride) {
        const int64_t index =
            t->layout == TKR_DENSE ? first / stride % t->shape[mode] : t->indices[mode][first];
        for (int64_t e = first; e < first + stride; e++)
            weights[index] += power == 2 ? t->values[e] * t->values[e] : t->values[e];
    }
}

double *tkr_balancing_scales(tkr_run *run, const tkr_tensor *tensor, int mode, int power,
                             double balance)
{
    const int64_t dimension = tensor->shape[mode];
    double *scales = tkr_take_zeros(run, dimension, sizeof *scales);
    if (!scales)
        return NULL;
    FOR_MODES_IN(n, tkr_mode_group(&run->options, tensor->order, mode))
        add_slice_weights(tensor, n, power, scales);
    double mean = 0;
    for (int64_t i = 0; i < dimension; i++)
        mean += scales[i] / (double)dimension;
    /* A fixed factor must come back as it is. */
    const bool scaled = mean > 0 && !run->options.fixed_modes[mode];
    for (int64_t i = 0; i < dimension; i++)
        scales[i] = scaled ? pow(scales[i] / mean + LIGHT_SLICE, -balance / 2) : 1;
    return scales;
}

void tkr_unscale_rows(tkr_matrix factor, const double *scales)
{
    for (int64_t i = 0; i < factor.rows; i++)
        tkr_scale_values(factor.data + i * factor.cols, factor.cols, 1 / scales[i]);
}

static void scale_mode(const tkr_tensor *t, int mode, const double *scales)
{
    if (t->layout == TKR_SPARSE) {
        for (int64_t e = 0; e < t->count; e++)
            t->values[e] *= scales[t->indices[mode][e]];
        return;
    }
    const tkr_array cells = tkr_cells_of(t);
    tkr_scale_slices(&cells, mode, scales);
}

static void unscale_mode(tkr_factored *model, int mode, double *scales)
{
    if (model->factors[mode].data) {
        tkr_unscale_rows(model->factors[mode], scales);
        return;
    }
    for (int64_t i = 0; i < model->factors[mode].rows; i++)
        scales[i] = 1 / scales[i];
    tkr_scale_slices(&model->core, mode, scales);
}

bool tkr_fit_balanced(tkr_run *run, const tkr_problem *problem, tkr_solver *solve,
                      tkr_solution *solution)
{
    const tkr_data *given = problem->data;
    tkr_tensor tensor = given->tensor;
    TKR_TRY(tkr_own_values(run, &tensor));
    double *scales[TKR_MAX_ORDER] = {0};
    for (int n = 0; n < tensor.order; n++) {
        scales[n] = tkr_balancing_scales(run, &given->tensor, n, 2, problem->objective.balance);
        TKR_TRY(scales[n]);
        scale_mode(&tensor, n, scales[n]);
    }
    const tkr_data data = tkr_data_with(run, given, &tensor);
    tkr_problem balanced = *problem;
    balanced.data = &data;
    TKR_TRY(solve(run, &balanced, solution));

    for (int n = 0; n < tensor.order; n++)
        unscale_mode(&solution->model, n, scales[n]);
    if (solution->kind == TKR_PROJECTION)
        solution->kind = TKR_ORTHONORMAL;
    if (problem->is_trial)
        return true;
    tkr_operator a;
    TKR_TRY(tkr_data_operator(run, given, problem->ranks, &a));
    return tkr_measure_solution(run, &a, solution);
}
