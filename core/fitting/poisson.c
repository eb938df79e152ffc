/* Counts x as Poisson draws from a non-negative model m. Sweeps raise the log-likelihood
 *
 *     the sum of x log m over the entries, less the sum of m over all cells
 *
 * by expectation maximization. Each number of a factor or the core is multiplied by
 *
 *     the counts that it accounts for / the counts that it predicts
 *
 * The first is a sum over the entries. Where absent entries are zeros, the second comes from the
 * factors' column sums, so no empty cell is visited. Where they are unknown it is a sum over the
 * entries too, and `ridge` counts are added to both that are shared out as in the mean row.
 */
#include <math.h>
#include <string.h>

#include "core/fitting/balance.h"
#include "core/fitting/nonnegative_start.h"
#include "core/fitting/terms.h"
#include "core/known/core_sum.h"
#include "core/known/offsets.h"
#include "core/known/visit.h"
#include "core/solving/objective.h"

/* No number falls under this share of its row's or its core's sum, so that it can come back. */
#define LEAST_SHARE 1e-12

typedef struct {
    const double *weights; /* what a row predicts over all cells; NULL if some are unknown */
    const double *centre;
    double ridge;
    bool shared;
    bool scores; /* a slice's output is then its row, and its losses before that */
} row_prior;

static void keep_above_zero(double *values, int64_t count)
{
    double sum = 0;
    for (int64_t i = 0; i < count; i++)
        sum += values[i];
    const double least = LEAST_SHARE * sum / (double)count + TKR_LEAST_RATE;
    for (int64_t i = 0; i < count; i++)
        values[i] = values[i] > least ? values[i] : least;
}

static void sum_slice(const row_prior *prior, tkr_slice_visit *slice, double *explained,
                      double *predicted)
{
    double *ratios = slice->work + 2 * slice->width;
    tkr_losses *losses = (tkr_losses *)(slice->out + slice->width);
    tkr_batch batch;
    while (tkr_next_batch(slice, &batch)) {
        slice->kernels->dots(batch.count, slice->width, batch.z, tkr_rows_in_turn(slice->row, 0),
                             ratios);
        if (prior->scores)
            tkr_add_losses(&(tkr_scoring){.logarithms = true}, batch.count, batch.values, ratios,
                           losses);
#pragma omp simd
        for (int64_t e = 0; e < batch.count; e++)
            ratios[e] = batch.values[e] / (ratios[e] + TKR_LEAST_RATE);
        slice->kernels->combine(batch.count, slice->width, batch.z, ratios, explained);
        if (prior->weights)
            continue;
        for (int64_t e = 0; e < batch.count; e++)
            ratios[e] = 1;
        slice->kernels->combine(batch.count, slice->width, batch.z, ratios, predicted);
    }
}

TKR_ALSO_FOR_AVX2 static void update_row(const void *context, tkr_slice_visit *slice)
{
    const row_prior *prior = context;
    const int64_t width = slice->width;
    double *explained = slice->work;
    double *predicted = slice->work + width;
    memset(slice->work, 0, 2 * width * sizeof *slice->work);
    sum_slice(prior, slice, explained, predicted);
    for (int64_t j = 0; j < width; j++) {
        const double old = slice->row[j];
        const double above = old * explained[j] + prior->ridge;
        const double below = prior->weights
                                 ? old * prior->weights[j]
                                 : old * (predicted[j] + prior->ridge / prior->centre[j]);
        double ratio = below > 0 ? above / below : 1;
        /* A shared row stands on both sides of its entries, so it takes half the step. */
        if (prior->shared)
            ratio = sqrt(ratio);
        slice->out[j] = old * ratio;
    }
    keep_above_zero(slice->out, width);
}

static bool update_rows(tkr_run *run, const tkr_alternation *state, int mode, bool scores,
                        tkr_matrix *rows)
{
    const uint64_t mark = tkr_mark(run);
    const tkr_known *known = &state->grouped->known;
    const tkr_matrix old = state->model.factors[mode];
    const unsigned group = known->groups[mode];
    row_prior prior = {.ridge = state->ridge, .shared = group != 1U << mode, .scores = scores};
    if (state->zeros_count) {
        double *weights = tkr_take_zeros(run, old.cols, sizeof *weights);
        TKR_TRY(prior.weights = weights);
        FOR_MODES_IN(n, group) {
            const double *own = tkr_column_weights(run, &state->model, n);
            TKR_TRY(own);
            tkr_add(weights, own, old.cols);
        }
    } else {
        tkr_spread spread;
        TKR_TRY(tkr_find_centre(run, known, state->subset, mode, old, &spread));
        tkr_scale_values(spread.centre, old.cols, (spread.rows + 1) / spread.rows);
        prior.centre = spread.centre;
    }
    const tkr_visit visit = {.known = known,
                             .subset = state->subset,
                             .model = &state->model,
                             .modes = group,
                             .rule = update_row,
                             .context = &prior,
                             .work_size = 2 * old.cols + TKR_BATCH,
                             .out_width = old.cols + (scores ? TKR_LOSS_COUNT : 0)};
    TKR_TRY(tkr_visit_slices(run, &visit, rows));
    return tkr_release(run, mark);
}

static bool update_factor(tkr_run *run, const tkr_alternation *state, int mode, tkr_matrix *factor)
{
    TKR_TRY(update_rows(run, state, mode, false, factor));
    if (state->zeros_count)
        return true;
    return tkr_fill_empty_rows(run, &state->grouped->known, state->subset, mode, *factor);
}

/* The counts that each number of the core predicts, for each unit of it. */
static bool core_weights(tkr_run *run, const tkr_alternation *state, const tkr_array *weights)
{
    const tkr_factored *model = &state->model;
    if (!state->zeros_count)
        return tkr_core_sum(run, &state->grouped->known, state->subset, model, TKR_WEIGH_ONE,
                            weights->data, NULL);
    for (int64_t i = 0; i < tkr_array_size(weights); i++)
        weights->data[i] = 1;
    for (int n = 0; n < model->order; n++) {
        const double *sums = tkr_column_sums(run, model->factors[n]);
        TKR_TRY(sums);
        tkr_scale_slices(weights, n, sums);
    }
    return true;
}

/* The loss is how far the log-likelihood is below that of a model that is exact. */
static bool note_losses(tkr_run *run, tkr_losses losses, tkr_alternation *state)
{
    if (state->zeros_count)
        TKR_TRY(tkr_add_zero_cells(run, &state->model, &losses));
    state->squared = losses.squared;
    state->loss =
        fmax(0, state->grouped->best_likelihood[state->subset] - losses.log_sum + losses.model_sum);
    return true;
}

static bool update_core(tkr_run *run, tkr_alternation *state)
{
    const uint64_t mark = tkr_mark(run);
    const tkr_known *known = &state->grouped->known;
    const tkr_factored *model = &state->model;
    const int64_t size = tkr_array_size(&model->core);
    tkr_array predicted = model->core;
    double *explained = tkr_take(run, size, sizeof *explained);
    TKR_TRY(explained);
    TKR_TRY(tkr_take_array(run, &predicted));
    tkr_losses losses;
    TKR_TRY(tkr_core_sum(run, known, state->subset, model, TKR_WEIGH_RATIO, explained, &losses));
    TKR_TRY(note_losses(run, losses, state));
    TKR_TRY(core_weights(run, state, &predicted));
    for (int64_t i = 0; i < size; i++)
        model->core.data[i] *= predicted.data[i] > 0 ? explained[i] / predicted.data[i] : 1;
    keep_above_zero(model->core.data, size);
    return tkr_release(run, mark);
}

/* ---- The start ---- */

/* Counts vary with the root of their mean, so the Krylov subspaces are those of the counts divided
 * by the roots of their slices' totals. Otherwise the largest slices would take them all. */
static bool start(tkr_run *run, const tkr_problem *problem, tkr_alternation *state)
{
    const uint64_t mark = tkr_mark(run);
    tkr_start_values values = {0};
    const tkr_tensor *counts = &problem->data->tensor;
    for (int n = 0; state->zeros_count && n < counts->order; n++)
        TKR_TRY(values.scales[n] = tkr_balancing_scales(run, counts, n, 1, 1));
    TKR_TRY(tkr_start_nonnegative(run, problem, &values, state));
    tkr_release(run, mark);
    return update_core(run, state);
}

const tkr_loss_rules tkr_poisson_rules = {
    .start = start,
    .update_factor = update_factor,
    .update_core = update_core,
    .patience = {.sweeps = 300, .gain = 4e-5},
    .takes_momentum = true,
};

/* ---- A sum of rank-one terms ---- */

/* The last factor takes the turn of the core. As there, the pass that updates it also scores the
 * model as it was, which saves a pass. */
static bool update_last_factor(tkr_run *run, tkr_alternation *state)
{
    const uint64_t mark = tkr_mark(run);
    const int last = state->model.order - 1;
    const tkr_matrix factor = state->model.factors[last];
    tkr_matrix rows;
    TKR_TRY(update_rows(run, state, last, true, &rows));
    const double *sums = tkr_column_sums(run, rows);
    TKR_TRY(sums);
    tkr_losses losses;
    memcpy(&losses, sums + factor.cols, sizeof losses);
    TKR_TRY(note_losses(run, losses, state));
    for (int64_t i = 0; i < factor.rows; i++)
        memcpy(factor.data + i * factor.cols, rows.data + i * rows.cols,
               factor.cols * sizeof(double));
    tkr_give(run, rows.data);
    return tkr_release(run, mark);
}

static bool start_terms(tkr_run *run, const tkr_problem *problem, tkr_alternation *state)
{
    int64_t terms = 1;
    for (int n = 0; n < state->grouped->known.order; n++)
        terms = tkr_max(terms, problem->ranks[n]);
    TKR_TRY(start(run, problem, state));
    state->frozen = 1U << (state->model.order - 1); /* until the core's turn */
    return tkr_core_to_terms(run, terms, &state->model);
}

const tkr_loss_rules tkr_poisson_term_rules = {
    .start = start_terms,
    .update_factor = update_factor,
    .update_core = update_last_factor,
    .patience = {.sweeps = 300, .gain = 5e-5},
    .takes_momentum = true,
};
