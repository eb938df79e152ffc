/* The purpose `patterns`: a model of parts that add up, and no more of them than the data bears
 * out.
 *
 * A log, a graph or any tensor of counts gets a Poisson sum of rank-one terms, each of which is one
 * pattern. Their number rises while they predict the events that are held out. Measurements get
 * non-negative least squares, at the ranks that predict the cells that are held out. Negative
 * values rule non-negative factors out, and so may the options.
 */
#include <math.h>

#include "core/fitting/footprint.h"
#include "core/fitting/solvers.h"
#include "core/fitting/terms.h"
#include "core/fitting/tuning.h"
#include "core/purposes/events.h"
#include "core/purposes/purpose.h"
#include "core/solving/objective.h"
#include "core/tensor/tensor.h"

/* A tensor with more zeros than this share of its cells is one of events. */
#define MOSTLY_ZEROS 0.5
#define HELD_OUT_EVENTS 0.25
/* More parts must add this share to all that has been gained over popularity, or take it off what
 * is left. Where counts are large little is left, and a part that is missing passes for an anomaly.
 */
#define EVENT_GAIN 0.02
/* And the first gain must be this share of popularity's squared error, to be more than chance. */
#define LEAST_GAIN 5e-4
/* Twice the ranks must lower the error of measurements by this share. */
#define MEASUREMENT_GAIN 0.05
/* The ranks of a large dense tensor are chosen on this many cells, or so many for each index. */
#define SAMPLED_CELLS 5e5
#define CELLS_PER_INDEX 30.0
/* Further starts are made while entries x terms x starts stays under this. */
#define START_WORK 3e7

enum { MOST_MEASURED_RANK = 16, FEWEST_EVENTS = 8, MOST_MISSES = 2, MOST_STARTS = 4 };
static const int64_t PARTS[] = {1, 2, 3, 4, 6, 8, 12, 16, 24, 32};

static bool holds_events(const tkr_data *data, const tkr_objective *objective)
{
    if (objective->missing == TKR_MISSING_UNKNOWN)
        return false;
    double cells = 1;
    for (int n = 0; n < data->tensor.order; n++)
        cells *= (double)data->tensor.shape[n];
    double zeros = cells;
    for (int64_t e = 0; e < data->tensor.count; e++)
        zeros -= data->tensor.values[e] != 0;
    const bool counts = !data->has_fraction && !data->has_negative;
    return counts || zeros > MOSTLY_ZEROS * cells || objective->loss == TKR_POISSON;
}

static void choose_objective(const tkr_run *run, const tkr_data *data, bool events,
                             tkr_objective *objective)
{
    const tkr_options *o = &run->options;
    if (!tkr_is_given(o, TKR_GIVEN_NONNEGATIVE) && objective->loss != TKR_POISSON)
        objective->nonnegative = !data->has_negative;
    for (int n = 0; n < data->tensor.order; n++) {
        if (o->fixed_modes[n])
            objective->nonnegative = o->warm_start->kind == TKR_NONNEGATIVE;
    }
    const bool rules_out = objective->balance > 0 || objective->regularization > 0 ||
                           !objective->nonnegative || data->has_negative;
    if (events && !rules_out && !tkr_is_given(o, TKR_GIVEN_LOSS))
        objective->loss = TKR_POISSON;
}

/* ---- Events ---- */

static bool takes_terms(const tkr_run *run, const tkr_problem *problem)
{
    for (int n = 0; n < problem->data->tensor.order; n++) {
        if (run->options.ranks[n] != TKR_RANK_FREE)
            return false;
    }
    return problem->objective.loss == TKR_POISSON && !tkr_has_tied_modes(&run->options) &&
           !run->options.warm_start;
}

/* Counts have many local optima, so the last fit goes on from the best of a few starts. */
static bool fit_terms(tkr_run *run, const tkr_problem *problem, int64_t terms,
                      tkr_solution *solution)
{
    const uint64_t mark = tkr_mark(run);
    tkr_grouped grouped;
    TKR_TRY(tkr_group_data(run, problem->data, &problem->objective, false, &grouped));
    const double affordable = START_WORK / (problem->data->outline.entries * (double)terms);
    const int starts = problem->is_trial ? 1 : (int)fmax(1, fmin(MOST_STARTS, affordable));
    tkr_alternation best = {.loss = INFINITY};
    for (int start = 0; start < starts; start++) {
        tkr_alternation next = tkr_new_alternation(run, &tkr_poisson_term_rules, problem, &grouped);
        tkr_begin_step(run, 0.15, problem->is_trial ? TKR_SEARCH_END : TKR_FIT_END);
        TKR_TRY(next.rules->start(run, problem, &next));
        TKR_TRY(tkr_alternate(run, true, &next));
        const bool better = start == 0 || next.loss < best.loss;
        tkr_give_factored(run, better ? &best.model : &next.model);
        best = better ? next : best;
    }
    if (!problem->is_trial) {
        tkr_begin_stage(run, TKR_FIT_END);
        TKR_TRY(tkr_alternate(run, false, &best));
    }
    TKR_TRY(tkr_terms_to_core(run, &best.model));
    solution->objective = problem->objective;
    TKR_TRY(tkr_finish_grouped(run, &grouped, &best.model, solution));
    return tkr_release(run, mark);
}

static bool fit_parts(tkr_run *run, const tkr_problem *problem, int64_t parts,
                      tkr_solution *solution)
{
    if (takes_terms(run, problem))
        return fit_terms(run, problem, parts, solution);
    if (!problem->is_trial)
        return tkr_fit_problem(run, problem, solution);
    tkr_begin_step(run, 0.15, TKR_SEARCH_END);
    TKR_TRY(tkr_fit_apart(run, problem, solution));
    return tkr_report(run, "searching", 1);
}

/* The squared error, over all cells, of the events held out against what the fit expects there. */
static bool try_parts(tkr_run *run, const tkr_event_split *split, tkr_operator *held_out,
                      tkr_problem *problem, int64_t parts, double *squared)
{
    tkr_solution *trial = tkr_take_zeros(run, 1, sizeof *trial);
    TKR_TRY(trial);
    problem->is_trial = true;
    TKR_TRY(fit_parts(run, problem, parts, trial));
    tkr_array *core = &trial->model.core;
    tkr_scale_values(core->data, tkr_array_size(core), split->share / (1 - split->share));
    TKR_TRY(tkr_measure_solution(run, held_out, trial));
    *squared = trial->squared;
    tkr_give_factored(run, &trial->model);
    tkr_give(run, trial);
    return true;
}

static double root_mean_square(const tkr_data *data, double squared)
{
    for (int n = 0; n < data->tensor.order; n++)
        squared /= (double)data->outline.dims[n];
    return ldexp(sqrt(squared), data->outline.exponent);
}

/* Popularity alone: a model of rank one, whatever ranks the options give. */
static bool score_popularity(tkr_run *run, const tkr_event_split *split, tkr_operator *held_out,
                             const tkr_objective *objective, double *squared)
{
    const tkr_options options = run->options;
    for (int n = 0; n < TKR_MAX_ORDER; n++) {
        run->options.ranks[n] = TKR_RANK_FREE;
        run->options.fixed_modes[n] = false;
    }
    run->options.warm_start = NULL;
    tkr_problem problem = tkr_pose_problem(run, &split->training, objective, 1);
    TKR_TRY(try_parts(run, split, held_out, &problem, 1, squared));
    run->options = options;
    return true;
}

static bool count_parts(tkr_run *run, const tkr_event_split *split, const tkr_objective *objective,
                        tkr_search_log *log, int64_t *parts)
{
    const tkr_data *data = &split->training;
    const bool chooses = tkr_has_free_rank(&run->options, data->tensor.order);
    tkr_operator held_out;
    double baseline = 0;
    TKR_TRY(tkr_data_operator(run, &split->held_out, run->options.ranks, &held_out));
    TKR_TRY(score_popularity(run, split, &held_out, objective, &baseline));
    double best = chooses ? baseline : INFINITY;
    int64_t longest = 1;
    for (int n = 0; n < data->tensor.order; n++)
        longest = tkr_max(longest, data->outline.dims[n]);
    *parts = 1;
    int misses = 0;
    for (size_t i = 1; i < sizeof PARTS / sizeof *PARTS && misses < MOST_MISSES; i++) {
        tkr_problem problem = tkr_pose_problem(run, data, objective, PARTS[i]);
        bool can = true;
        double squared = 0;
        if (i > 1)
            TKR_TRY(tkr_can_try(run, &problem, &can));
        if (!can || (i > 1 && (!chooses || PARTS[i] > longest)))
            break;
        TKR_TRY(try_parts(run, split, &held_out, &problem, PARTS[i], &squared));
        tkr_log_trial(&problem, root_mean_square(data, squared), log);
        misses++;
        const double worthwhile = EVENT_GAIN * fmin(baseline - squared, squared);
        if (best - squared > fmax(worthwhile, LEAST_GAIN * baseline)) {
            best = squared;
            *parts = PARTS[i];
            misses = 0;
        }
    }
    log->validation.metric = TKR_RMSE;
    log->validation.value = root_mean_square(data, best);
    log->validation.baseline = root_mean_square(data, baseline);
    log->validation.held_out = split->count;
    return true;
}

static bool find_in_events(tkr_run *run, const tkr_data *data, tkr_solution *solution)
{
    const tkr_objective objective = solution->objective;
    tkr_event_split split;
    TKR_TRY(tkr_split_events(run, data, HELD_OUT_EVENTS, &split));
    int64_t parts = 2;
    if (split.count >= FEWEST_EVENTS && split.training.outline.norm > 0)
        TKR_TRY(count_parts(run, &split, &objective, &solution->log, &parts));
    const tkr_problem problem = tkr_pose_problem(run, data, &objective, parts);
    return fit_parts(run, &problem, parts, solution);
}

/* ---- Measurements ---- */

/* Some of a dense tensor's cells, or all of a sparse one's entries. */
static bool sample_cells(tkr_run *run, const tkr_tensor *all, tkr_tensor *sample)
{
    *sample = *all;
    if (all->layout == TKR_SPARSE)
        return true;
    double indices = 0;
    for (int n = 0; n < all->order; n++)
        indices += (double)all->shape[n];
    sample->layout = TKR_SPARSE;
    sample->count = tkr_min(all->count, (int64_t)fmax(SAMPLED_CELLS, CELLS_PER_INDEX * indices));
    TKR_TRY(tkr_take_entries(run, sample));
    /* One cell from each of so many runs, which keeps them distinct and in order. */
    const double run_length = (double)all->count / (double)sample->count;
    for (int64_t e = 0; e < sample->count; e++) {
        const int64_t first = (int64_t)((double)e * run_length);
        const int64_t end = tkr_min(all->count, (int64_t)((double)(e + 1) * run_length));
        const int64_t cell = first + (int64_t)(tkr_mix_bits(e) % tkr_max(1, end - first));
        int64_t at[TKR_MAX_ORDER];
        tkr_locate_entry(all, cell, at);
        for (int n = 0; n < all->order; n++)
            sample->indices[n][e] = (uint32_t)at[n];
        sample->values[e] = all->values[cell];
    }
    return true;
}

static bool find_in_measurements(tkr_run *run, const tkr_source *source, const tkr_data *data,
                                 tkr_solution *solution)
{
    const tkr_objective objective = solution->objective;
    const bool unknown = objective.missing == TKR_MISSING_UNKNOWN;
    const uint64_t mark = tkr_mark(run);
    tkr_objective on_known = objective;
    on_known.missing = TKR_MISSING_UNKNOWN;
    on_known.balance = 0;
    tkr_data known = *data;
    if (!unknown) {
        tkr_source sample = {0};
        TKR_TRY(sample_cells(run, &source->shard.tensor, &sample.shard.tensor));
        TKR_TRY(tkr_prepare_data(run, &sample, &on_known, &known));
    }
    tkr_grouped grouped;
    tkr_candidate best;
    TKR_TRY(tkr_group_data(run, &known, &on_known, true, &grouped));
    if (tkr_can_validate(&grouped))
        TKR_TRY(tkr_begin_validation(run, &grouped, &solution->log));
    TKR_TRY(tkr_tune_ranks(run, &on_known, &grouped, MOST_MEASURED_RANK, MEASUREMENT_GAIN,
                           &solution->log, &best));
    if (unknown)
        return tkr_finish_candidate(run, &best, solution);

    solution->log.validation.value = best.error;
    tkr_give_factored(run, &best.state.model);
    tkr_release(run, mark);
    const tkr_problem problem = tkr_pose_problem(run, data, &objective, best.free_rank);
    return tkr_fit_problem(run, &problem, solution);
}

bool tkr_find_patterns(tkr_run *run, const tkr_source *source, tkr_data *data,
                       tkr_solution *solution)
{
    const bool events = holds_events(data, &solution->objective);
    choose_objective(run, data, events, &solution->objective);
    if (!events)
        return find_in_measurements(run, source, data, solution);
    TKR_TRY(tkr_prepare_entries(run, source, &solution->objective, data));
    return find_in_events(run, data, solution);
}
