#include "core/fitting/problem.h"

#include <math.h>
#include <string.h>

#include "core/methods/method.h"

enum { TRIAL_HASTE = 4 };

tkr_problem tkr_pose_problem(const tkr_run *run, const tkr_data *data,
                             const tkr_objective *objective, int64_t free_rank)
{
    const tkr_options *o = &run->options;
    const tkr_operator *outline = &data->outline;
    tkr_problem problem = {.data = data, .objective = *objective};
    int64_t asked[TKR_MAX_ORDER] = {0};
    for (int n = 0; n < outline->order; n++) {
        problem.compressed[n] = o->ranks[n] != TKR_UNCOMPRESSED;
        asked[n] = o->ranks[n] == TKR_RANK_FREE ? free_rank : o->ranks[n];
        if (o->fixed_modes[n])
            asked[n] = tkr_min(o->warm_start->factors[n].rank, outline->dims[n]);
        problem.ranks[n] = asked[n];
    }
    tkr_make_feasible(TKR_AUTO, outline->order, outline->dims, problem.compressed, problem.ranks);
    for (int n = 0; n < outline->order; n++) {
        if (o->fixed_modes[n])
            problem.ranks[n] = asked[n];
    }
    return problem;
}

bool tkr_has_free_rank(const tkr_options *options, int order)
{
    for (int n = 0; n < order; n++) {
        if (options->ranks[n] == TKR_RANK_FREE && !options->fixed_modes[n])
            return true;
    }
    return false;
}

void tkr_log_trial(const tkr_problem *problem, double value, tkr_search_log *log)
{
    if (log->validation.trial_count == TKR_MOST_TRIALS)
        return;
    tkr_trial *trial = &log->trials[log->validation.trial_count++];
    *trial = (tkr_trial){.regularization = problem->objective.regularization,
                         .transform = problem->objective.transform,
                         .balance = problem->objective.balance,
                         .value = value};
    memcpy(trial->ranks, problem->ranks, sizeof trial->ranks);
}

tkr_patience tkr_patience_of(const tkr_run *run, tkr_patience usual)
{
    const tkr_options *o = &run->options;
    return (tkr_patience){.sweeps = o->max_iterations > 0 ? o->max_iterations : usual.sweeps,
                          .gain = o->convergence > 0 ? o->convergence : usual.gain};
}

tkr_patience tkr_patience_for(const tkr_run *run, bool is_trial, tkr_patience usual)
{
    const tkr_patience full = tkr_patience_of(run, usual);
    if (!is_trial)
        return full;
    return (tkr_patience){(full.sweeps + TRIAL_HASTE - 1) / TRIAL_HASTE, full.gain * TRIAL_HASTE};
}

void tkr_forget_sweeps(tkr_run *run)
{
    run->history_count = 0;
    run->stats.iterations = 0;
    run->stats.converged = false;
}

/* |A - M|^2 = |A|^2 - 2 <A times the factors, G> + |M|^2 */
bool tkr_measure_solution(tkr_run *run, tkr_operator *a, tkr_solution *solution)
{
    const tkr_factored *model = &solution->model;
    tkr_array projection;
    double squares = 0;
    TKR_TRY(a->project(run, a, model->factors, &projection));
    TKR_TRY(tkr_model_squares(run, model, &squares));
    const double overlap = tkr_dot(projection.data, model->core.data, tkr_array_size(&projection));
    tkr_give(run, projection.data);
    const double total = a->norm * a->norm;
    const double noise = TKR_SQUARE_NOISE * a->cancellation;
    solution->squared = total - 2 * overlap + squares;
    if (solution->squared <= noise * total)
        solution->squared = 0;
    solution->error_floor = fmin(1, sqrt(noise));
    return true;
}

void tkr_begin_step(tkr_run *run, double share, double end)
{
    const double reached = run->progress.fraction;
    tkr_begin_stage(run, reached + share * (end > reached ? end - reached : 0));
}
