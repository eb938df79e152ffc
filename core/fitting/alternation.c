#include "core/fitting/alternation.h"

#include <math.h>

#include "core/model/transfer.h"
#include "core/solving/objective.h"

/* A loss under this share of the values' squares is rounding. */
#define NO_LOSS 1e-26
/* Large counts show a small misfit plainly, and `anomalies` would report it. */
#define MOST_FINENESS 25.0

static double fineness_of(const tkr_problem *problem)
{
    if (problem->objective.loss != TKR_POISSON)
        return 1;
    return fmax(1, fmin(MOST_FINENESS, problem->data->mean));
}

tkr_alternation tkr_new_alternation(const tkr_run *run, const tkr_loss_rules *rules,
                                    const tkr_problem *problem, const tkr_grouped *grouped)
{
    tkr_alternation state = {.rules = rules,
                             .grouped = grouped,
                             .subset = tkr_trial_subset(grouped),
                             .zeros_count = problem->objective.missing == TKR_MISSING_ZERO,
                             .ridge = problem->objective.regularization,
                             .fineness = fineness_of(problem)};
    for (int n = 0; n < grouped->known.order; n++)
        state.frozen |= (unsigned)run->options.fixed_modes[n] << n;
    return state;
}

bool tkr_sweep_entries(tkr_run *run, tkr_alternation *state)
{
    const tkr_known *known = &state->grouped->known;
    for (int n = 0; n < known->order; n++) {
        if (state->frozen >> n & 1 || !tkr_leads_group(known->groups[n], n))
            continue;
        tkr_matrix factor;
        TKR_TRY(state->rules->update_factor(run, state, n, &factor));
        tkr_replace_matrix(run, &state->model.factors[n], factor);
        TKR_TRY(tkr_tie_factors(run, known->groups[n], &state->model));
    }
    TKR_TRY(state->rules->update_core(run, state));
    return tkr_follow(run, known->team, &state->loss, sizeof state->loss);
}

/* `last` becomes the values as they were. A number may lose half, so that it stays positive. */
static void push_on(double *values, double *last, int64_t count, double momentum)
{
#pragma omp simd
    for (int64_t i = 0; i < count; i++) {
        const double value = values[i];
        const double pushed = value + momentum * (value - last[i]);
        values[i] = pushed > value / 2 ? pushed : value / 2;
        last[i] = value;
    }
}

/* Carries the model on the way that the last sweep took it, the further the longer the loss has
 * been falling. This is Nesterov's momentum. */
static void push_model(int falling_sweeps, tkr_factored *model, tkr_factored *last)
{
    const double momentum = falling_sweeps / (falling_sweeps + 3.0);
    for (int n = 0; n < last->order; n++) {
        const tkr_matrix factor = model->factors[n];
        push_on(factor.data, last->factors[n].data, factor.rows * factor.cols, momentum);
    }
    if (last->core.data)
        push_on(model->core.data, last->core.data, tkr_array_size(&model->core), momentum);
}

bool tkr_alternate(tkr_run *run, bool is_trial, tkr_alternation *state)
{
    tkr_patience usual = state->rules->patience;
    if (!is_trial)
        usual.gain /= state->fineness;
    const tkr_patience patience = tkr_patience_for(run, is_trial, usual);
    const double norm = state->grouped->data->outline.norm / state->grouped->unit;
    double before = INFINITY;
    tkr_factored last = {0};
    if (state->rules->takes_momentum)
        TKR_TRY(tkr_copy_factored(run, &state->model, &last));
    int falling_sweeps = 0;
    bool settled = false;
    for (int sweep = 1; sweep <= patience.sweeps && !settled; sweep++) {
        if (last.order > 0)
            push_model(falling_sweeps, &state->model, &last);
        TKR_TRY(tkr_sweep_entries(run, state));
        /* A rise after a push is an overshoot, and no sign that the loss has settled. */
        const bool falls = state->loss < before;
        const bool overshot = state->rules->takes_momentum && !falls && falling_sweeps > 0;
        settled = !overshot && fabs(before - state->loss) <= patience.gain * state->loss;
        settled |= state->loss <= NO_LOSS * norm * norm;
        falling_sweeps = falls && sweep > 1 ? falling_sweeps + 1 : 0;
        before = state->loss;
        run->stats.iterations++;
        if (!is_trial) {
            run->stats.converged = settled;
            TKR_TRY(tkr_record(run, tkr_elapsed(run), sqrt(state->squared) / norm));
        }
        /* Nobody knows how many sweeps there will be, so each takes a share of what is left. */
        TKR_TRY(tkr_report(run, is_trial ? "searching" : "sweeping", 1 - pow(0.92, sweep)));
    }
    tkr_give_factored(run, &last);
    return true;
}

int64_t tkr_useful_rank(int order, const int64_t *ranks, const bool *compressed, int mode)
{
    double others = 1;
    for (int n = 0; n < order; n++)
        others *= n == mode ? 1 : (double)ranks[n];
    return compressed[mode] ? ranks[mode] : (int64_t)fmin((double)ranks[mode], others);
}

bool tkr_warm_factor(tkr_run *run, const tkr_data *data, int mode, tkr_matrix *factor)
{
    const tkr_model *warm = run->options.warm_start;
    tkr_factored found = {0};
    if (warm && warm->factors[mode].rows) {
        found.order = 1;
        TKR_TRY(tkr_import_rows(run, &data->outline, mode, &warm->factors[mode], found.factors));
    }
    TKR_TRY(tkr_share_factored(run, data->team, &found));
    *factor = found.factors[0];
    return true;
}
