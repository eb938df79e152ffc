#include "core/fitting/alternation.h"

#include <math.h>

#include "core/model/transfer.h"
#include "core/solving/objective.h"

/* A loss under this share of the values' squares is rounding. */
#define NO_LOSS 1e-26

tkr_alternation tkr_new_alternation(const tkr_run *run, const tkr_loss_rules *rules,
                                    const tkr_problem *problem, const tkr_grouped *grouped)
{
    tkr_alternation state = {.rules = rules,
                             .grouped = grouped,
                             .subset = tkr_trial_subset(grouped),
                             .zeros_count = problem->objective.missing == TKR_MISSING_ZERO,
                             .ridge = problem->objective.regularization};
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

bool tkr_alternate(tkr_run *run, bool is_trial, tkr_alternation *state)
{
    const tkr_patience patience = tkr_patience_for(run, is_trial, state->rules->patience);
    const double norm = state->grouped->data->outline.norm / state->grouped->unit;
    double before = INFINITY;
    bool settled = false;
    for (int sweep = 1; sweep <= patience.sweeps && !settled; sweep++) {
        TKR_TRY(tkr_sweep_entries(run, state));
        settled = fabs(before - state->loss) <= patience.gain * state->loss ||
                  state->loss <= NO_LOSS * norm * norm;
        before = state->loss;
        if (!is_trial) {
            run->stats.iterations++;
            run->stats.converged = settled;
            TKR_TRY(tkr_record(run, tkr_elapsed(run), sqrt(state->squared) / norm));
        }
        /* Nobody knows how many sweeps there will be, so each takes a share of what is left. */
        TKR_TRY(tkr_report(run, is_trial ? "searching" : "sweeping", 1 - pow(0.92, sweep)));
    }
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
