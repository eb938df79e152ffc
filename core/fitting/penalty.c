#include "core/fitting/penalty.h"

#include <math.h>
#include <string.h>

#include "core/known/offsets.h"
#include "core/solving/objective.h"

/* Keeps a row's equations solvable without a ridge, relative to their size. */
#define LEAST_RIDGE 1e-12
/* Keeps a direction that has died out from being divided by, relative to the largest. */
#define LEAST_SIZE 1e-14
/* A direction that a larger weight killed needs a seed to grow from, relative to the factor. */
#define SEED_SIZE 1e-2

bool tkr_update_rows(tkr_run *run, const tkr_alternation *state, int mode, tkr_slice_rule *rule,
                     tkr_matrix *factor)
{
    const tkr_known *known = &state->grouped->known;
    const tkr_matrix old = state->model.factors[mode];
    tkr_spread spread;
    TKR_TRY(tkr_find_centre(run, known, state->subset, mode, old, &spread));
    const double sharers = __builtin_popcount(known->groups[mode]);
    const tkr_row_prior prior = {sharers * state->ridge, spread.centre, 1 / sharers};
    const tkr_visit visit = {.known = known,
                             .subset = state->subset,
                             .model = &state->model,
                             .modes = known->groups[mode],
                             .rule = rule,
                             .context = &prior,
                             .work_size = tkr_normal_size(old.cols),
                             .out_width = old.cols};
    TKR_TRY(tkr_visit_slices(run, &visit, factor));
    tkr_give(run, spread.centre);
    return tkr_fill_empty_rows(run, known, state->subset, mode, *factor);
}

tkr_normal_equations tkr_penalized_equations(const tkr_row_prior *prior, tkr_slice_visit *slice)
{
    const int64_t width = slice->width;
    tkr_normal_equations equations = tkr_slice_equations(slice);
    for (int64_t j = 0; j < width; j++) {
        double *diagonal = equations.gram + j * width + j;
        const double ridge = prior->ridge + LEAST_RIDGE * *diagonal + DBL_MIN;
        *diagonal += ridge;
        equations.right[j] += ridge * prior->centre[j];
    }
    return equations;
}

void tkr_damp_row(const tkr_row_prior *prior, tkr_slice_visit *slice)
{
    for (int64_t j = 0; prior->step < 1 && j < slice->width; j++)
        slice->out[j] = prior->step * slice->out[j] + (1 - prior->step) * slice->row[j];
}

double tkr_balanced_length(const tkr_known *known)
{
    double cells = 1;
    for (int n = 0; n < known->order; n++)
        cells *= (double)known->dims[n];
    return pow(cells, 0.5 / (known->order + 1));
}

/* Multiplies the columns by the eigenvalues to this power. */
static bool scale_by_powers(tkr_run *run, const double *values, double power, tkr_matrix m)
{
    double *scales = tkr_take(run, m.cols, sizeof *scales);
    TKR_TRY(scales);
    for (int64_t j = 0; j < m.cols; j++)
        scales[j] = pow(values[j] + LEAST_SIZE * values[0], power);
    tkr_scale_columns(m, scales);
    return true;
}

/* With the scatter C = L L' and the core's Gram matrix K, let L' K L = V D V'. Then
 *
 *     forward = inverse(L') V D^(1/4)
 *     back    = L V D^(-1/4)
 *
 * make both forward' C forward and back' K back equal to D^(1/2), and forward back' = I. */
static bool find_gauge(tkr_run *run, tkr_matrix scatter, tkr_matrix core_gram, tkr_matrix *forward,
                       tkr_matrix *back)
{
    const int64_t rank = scatter.rows;
    double *sizes = NULL;
    TKR_TRY(tkr_eigenpairs(run, scatter, back, &sizes));
    TKR_TRY(tkr_take_matrix(run, rank, rank, forward));
    memcpy(forward->data, back->data, rank * rank * sizeof(double));
    TKR_TRY(scale_by_powers(run, sizes, -0.5, *forward));
    TKR_TRY(scale_by_powers(run, sizes, 0.5, *back));

    tkr_matrix joint, vectors;
    TKR_TRY(tkr_take_matrix(run, rank, rank, &joint));
    TKR_TRY(tkr_multiply(run, core_gram, *back, core_gram.data));
    TKR_TRY(tkr_inner(run, *back, core_gram, joint.data));
    TKR_TRY(tkr_eigenpairs(run, joint, &vectors, &sizes));
    TKR_TRY(tkr_multiply(run, *forward, vectors, forward->data));
    TKR_TRY(tkr_multiply(run, *back, vectors, back->data));
    TKR_TRY(scale_by_powers(run, sizes, 0.25, *forward));
    return scale_by_powers(run, sizes, -0.25, *back);
}

static bool find_scales(tkr_run *run, tkr_matrix scatter, tkr_matrix core_gram, tkr_matrix *forward,
                        tkr_matrix *back)
{
    const int64_t rank = scatter.rows;
    *forward = (tkr_matrix){rank, rank, tkr_take_zeros(run, rank * rank, sizeof(double))};
    *back = (tkr_matrix){rank, rank, tkr_take_zeros(run, rank * rank, sizeof(double))};
    TKR_TRY(forward->data && back->data);
    for (int64_t at = 0; at < rank * rank; at += rank + 1) {
        const bool alive = scatter.data[at] > 0 && core_gram.data[at] > 0;
        forward->data[at] = alive ? pow(core_gram.data[at] / scatter.data[at], 0.25) : 1;
        back->data[at] = 1 / forward->data[at];
    }
    return true;
}

static double trace_of(tkr_matrix m)
{
    double trace = 0;
    for (int64_t j = 0; j < m.rows; j++)
        trace += m.data[j * m.cols + j];
    return trace;
}

/* Adds the factor's part of the penalty to `size`. */
static bool rebalance_mode(tkr_run *run, bool signs_matter, int mode, tkr_alternation *state,
                           double *size)
{
    const tkr_known *known = &state->grouped->known;
    tkr_factored *model = &state->model;
    const tkr_matrix factor = model->factors[mode];
    tkr_spread spread;
    tkr_matrix core_gram, forward, back;
    TKR_TRY(tkr_measure_spread(run, known, state->subset, mode, factor, &spread));
    TKR_TRY(tkr_group_gram(run, &model->core, 1U << mode, &core_gram));
    bool free = known->groups[mode] == 1U << mode;
    free &= trace_of(spread.scatter) * trace_of(core_gram) > sqrt(DBL_MIN);
    TKR_TRY(tkr_follow(run, known->team, &free, sizeof free));
    if (!free) {
        *size += trace_of(spread.scatter);
        return true;
    }
    if (signs_matter)
        TKR_TRY(find_scales(run, spread.scatter, core_gram, &forward, &back));
    else
        TKR_TRY(find_gauge(run, spread.scatter, core_gram, &forward, &back));
    const size_t bytes = factor.cols * factor.cols * sizeof(double);
    TKR_TRY(tkr_follow(run, known->team, forward.data, bytes));
    TKR_TRY(tkr_follow(run, known->team, back.data, bytes));

    tkr_array core;
    TKR_TRY(tkr_multiply(run, factor, forward, factor.data));
    TKR_TRY(tkr_mode_reduce(run, &model->core, mode, back, &core));
    tkr_replace_array(run, &model->core, core);
    TKR_TRY(tkr_multiply(run, spread.scatter, forward, spread.scatter.data));
    *size += tkr_dot(spread.scatter.data, forward.data, factor.cols * factor.cols);
    return true;
}

bool tkr_rebalance(tkr_run *run, bool signs_matter, tkr_alternation *state)
{
    double size = 0;
    for (int n = 0; n < state->model.order; n++) {
        const uint64_t mark = tkr_mark(run);
        if (!(state->frozen >> n & 1))
            TKR_TRY(rebalance_mode(run, signs_matter, n, state, &size));
        tkr_release(run, mark);
    }
    size += tkr_array_squares(run, &state->model.core);
    state->loss = state->squared + state->ridge * size;
    return true;
}

/* Each column's noise is turned to agree with it. Its own sign is an accident of rounding, which
 * must not change the fit. */
static bool reseed_factor(tkr_run *run, bool nonnegative, tkr_matrix factor)
{
    const int64_t count = factor.rows * factor.cols;
    tkr_matrix noise;
    double *scales = tkr_take(run, factor.cols, sizeof *scales);
    TKR_TRY(scales);
    TKR_TRY(tkr_take_matrix(run, factor.rows, factor.cols, &noise));
    tkr_random_fill(run, noise.data, count);
    for (int64_t i = 0; nonnegative && i < count; i++)
        noise.data[i] = fabs(noise.data[i]);
    tkr_slice_products(&(tkr_array){2, {factor.rows, factor.cols}, factor.data},
                       &(tkr_array){2, {factor.rows, factor.cols}, noise.data}, 1, scales);
    const double size = SEED_SIZE * sqrt(tkr_sum_squares(run, factor.data, count) / (double)count);
    for (int64_t j = 0; j < factor.cols; j++)
        scales[j] = scales[j] < 0 ? -size : size;
    tkr_scale_columns(noise, scales);
    tkr_add(factor.data, noise.data, count);
    return true;
}

bool tkr_reseed(tkr_run *run, bool nonnegative, tkr_alternation *state)
{
    const uint64_t mark = tkr_mark(run);
    for (int n = 0; n < state->model.order; n++) {
        const unsigned group = state->grouped->known.groups[n];
        if (state->frozen >> n & 1 || !tkr_leads_group(group, n))
            continue;
        TKR_TRY(reseed_factor(run, nonnegative, state->model.factors[n]));
        TKR_TRY(tkr_tie_factors(run, group, &state->model));
    }
    tkr_release(run, mark);
    return tkr_share_factored(run, state->grouped->known.team, &state->model);
}
