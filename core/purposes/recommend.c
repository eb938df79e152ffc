/* The purpose `recommend`: a ranker whose settings are chosen on entries held out, and beside it a
 * model of the values. core/recommending/ranker.h says why the model alone is not enough. */
#include "core/fitting/solvers.h"
#include "core/purposes/events.h"
#include "core/purposes/purpose.h"
#include "core/purposes/refresh.h"
#include "core/recommending/search.h"
#include "core/solving/objective.h"

/* Where the last ranker's training ends, in the progress of the whole call. */
#define RANKER_END 0.87

/* The data on the rows that the model will have: an uncompressed mode has all of its indices. */
static bool restore_whole_modes(tkr_run *run, const tkr_data *data, tkr_data *restored)
{
    *restored = *data;
    for (int n = 0; n < data->tensor.order; n++) {
        const uint32_t *used = data->outline.used[n];
        if (!used || run->options.ranks[n] != TKR_UNCOMPRESSED)
            continue;
        uint32_t *indices = tkr_take(run, data->tensor.count, sizeof *indices);
        TKR_TRY(indices);
        for (int64_t e = 0; e < data->tensor.count; e++)
            indices[e] = used[data->tensor.indices[n][e]];
        restored->tensor.indices[n] = indices;
        restored->tensor.shape[n] = restored->outline.dims[n] = data->shape[n];
        restored->outline.used[n] = NULL;
    }
    return true;
}

/* A ledger may hold nothing but amounts spent, which are then what there is to learn from. */
static bool turn_negatives(tkr_run *run, tkr_tensor *tensor)
{
    for (int64_t e = 0; e < tensor->count; e++) {
        if (tensor->values[e] > 0)
            return true;
    }
    TKR_TRY(tkr_own_values(run, tensor));
    tkr_scale_values(tensor->values, tensor->count, -1);
    return true;
}

static bool learn_ranker(tkr_run *run, const tkr_data *data, bool searches, tkr_ranker_plan *plan,
                         tkr_solution *solution)
{
    const uint64_t mark = tkr_mark(run);
    tkr_data restored;
    TKR_TRY(restore_whole_modes(run, data, &restored));
    TKR_TRY(turn_negatives(run, &restored.tensor));
    if (searches)
        TKR_TRY(tkr_plan_ranker(run, &restored, &solution->objective, &solution->log, plan));
    tkr_begin_stage(run, RANKER_END);
    TKR_TRY(tkr_follow_plan(run, &restored, "ranking", plan, &solution->ranker));
    solution->ranker_size = tkr_ranker_size(&plan->training.shape);
    return tkr_release(run, mark);
}

static bool fit_beside(tkr_run *run, const tkr_data *data, const tkr_ranker_plan *plan,
                       tkr_solution *solution)
{
    tkr_problem problem;
    TKR_TRY(tkr_pose_beside(run, data, &solution->objective, plan, &problem));
    /* The solver counts its sweeps from 0. The rankers' passes count too. */
    const int64_t passes = run->stats.iterations;
    run->stats.iterations = 0;
    TKR_TRY(tkr_fit_problem(run, &problem, solution));
    run->stats.iterations += passes;
    return true;
}

bool tkr_recommend_purpose(tkr_run *run, const tkr_source *source, tkr_data *data,
                           tkr_solution *solution)
{
    tkr_objective *objective = &solution->objective;
    /* Ratings are recommended by the values that they are expected to have. */
    if (objective->missing == TKR_MISSING_UNKNOWN)
        return tkr_fill_gaps(run, source, data, solution);
    for (int n = 0; n < data->tensor.order; n++) {
        if (run->options.fixed_modes[n] && objective->loss != TKR_POISSON)
            objective->nonnegative = run->options.warm_start->kind == TKR_NONNEGATIVE;
    }
    const uint64_t mark = tkr_mark(run);
    tkr_ranker_plan plan;
    TKR_TRY(tkr_prepare_entries(run, source, objective, data));
    TKR_TRY(learn_ranker(run, data, true, &plan, solution));
    if (tkr_chooses_transform(run, data, objective)) {
        objective->transform = plan.training.weighing;
        tkr_release(run, mark);
        TKR_TRY(tkr_prepare_data(run, source, objective, data));
        TKR_TRY(tkr_prepare_entries(run, source, objective, data));
    }
    return fit_beside(run, data, &plan, solution);
}

/* The ranker is trained anew, once, with the earlier settings. */
bool tkr_refresh_recommend(tkr_run *run, const tkr_source *source, tkr_data *data,
                           tkr_solution *solution)
{
    tkr_ranker_plan plan;
    if (solution->objective.missing == TKR_MISSING_UNKNOWN)
        return tkr_refresh_fill(run, source, data, solution);
    if (!tkr_recall_plan(run->options.warm_start, &plan))
        return tkr_fit_as_chosen(run, source, data, solution);
    /* A transform that the search chose is the ranker's weighing, so it must not apply twice. */
    const uint64_t mark = tkr_mark(run);
    tkr_objective plain = solution->objective;
    tkr_data entries = *data;
    if (plain.transform == TKR_LOG1P && plan.training.weighing == TKR_LOG1P) {
        plain.transform = TKR_UNTRANSFORMED;
        TKR_TRY(tkr_prepare_data(run, source, &plain, &entries));
    }
    TKR_TRY(tkr_prepare_entries(run, source, &plain, &entries));
    TKR_TRY(learn_ranker(run, &entries, false, &plan, solution));
    tkr_release(run, mark);
    TKR_TRY(tkr_prepare_entries(run, source, &solution->objective, data));
    return fit_beside(run, data, &plan, solution);
}
