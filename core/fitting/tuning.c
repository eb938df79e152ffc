#include "core/fitting/tuning.h"

#include <math.h>
#include <string.h>

#include "core/fitting/footprint.h"
#include "core/fitting/penalty.h"
#include "core/known/offsets.h"

#define RIDGE_STEP 3.0
/* The first weight takes about this share off a direction as strong as all that the offsets leave.
 */
#define FIRST_SHRINKAGE 0.05
/* A step that gains less than this is not followed by another. */
#define WORTHWHILE 2e-3
/* The share of what the offsets leave that is taken for noise, before anything is known. */
#define LIKELY_NOISE 0.3
#define LIKELY_COUNTS 0.3
/* Where the offsets leave nothing, a weight of 0 would let spare columns run off in the gaps. */
#define LEAST_VARIANCE 1e-9
enum { MOST_WEIGHTS = 10 };

static const tkr_loss_rules *rules_for(const tkr_objective *objective)
{
    if (objective->loss == TKR_POISSON)
        return &tkr_poisson_rules;
    return objective->nonnegative ? &tkr_nonnegative_rules : &tkr_ridge_rules;
}

/* In a Bayesian reading the weight is the noise's variance over that of a factor's numbers. */
static double likely_ridge(const tkr_objective *objective, const tkr_grouped *grouped)
{
    if (objective->loss == TKR_POISSON)
        return grouped->variance > 0 ? LIKELY_COUNTS : 0;
    const double length = tkr_balanced_length(&grouped->known);
    return LIKELY_NOISE * fmax(grouped->variance, LEAST_VARIANCE) *
           pow(length, 2.0 / grouped->known.order);
}

/* A search starts from a heavy weight and eases it. A fit that starts with a light one can run off
 * where no entry is known, and later weights do not bring it back. */
static double first_ridge(const tkr_objective *objective, const tkr_grouped *grouped)
{
    const double likely = likely_ridge(objective, grouped);
    if (objective->loss == TKR_POISSON || !tkr_can_validate(grouped))
        return likely;
    const double length = tkr_balanced_length(&grouped->known);
    const double order = grouped->known.order;
    const double strength = pow(fmax(grouped->variance, LEAST_VARIANCE), order / (order + 1));
    return FIRST_SHRINKAGE * strength * grouped->known.counts[TKR_TRAINING] / (length * length);
}

static bool try_candidate(tkr_run *run, tkr_search_log *log, tkr_candidate *c)
{
    tkr_begin_step(run, 0.15, TKR_SEARCH_END);
    TKR_TRY(tkr_alternate(run, true, &c->state));
    TKR_TRY(tkr_held_out_error(run, c->state.grouped, &c->state.model, &c->error));
    tkr_log_trial(&c->problem, c->error, log);
    return true;
}

/* Keeps the better of the two in `best`, and gives the other back. */
static void keep_better(tkr_run *run, tkr_candidate *other, tkr_candidate *best)
{
    if (other->error < best->error) {
        tkr_give_factored(run, &best->state.model);
        *best = *other;
    } else {
        tkr_give_factored(run, &other->state.model);
    }
}

/* Multiplies the weight by `step` for as long as that helps. Each fit starts from the last. */
static bool walk(tkr_run *run, double step, tkr_search_log *log, tkr_candidate *best, bool *moved)
{
    double haste = 1;
    for (int tried = 1; tried < MOST_WEIGHTS; tried++) {
        const double before = best->error;
        tkr_candidate next = *best;
        next.state.model = (tkr_factored){0};
        TKR_TRY(tkr_copy_factored(run, &best->state.model, &next.state.model));
        next.state.ridge *= step * haste;
        next.problem.objective.regularization = next.state.ridge;
        if (step < 1)
            TKR_TRY(tkr_reseed(run, next.problem.objective.nonnegative, &next.state));
        TKR_TRY(try_candidate(run, log, &next));
        keep_better(run, &next, best);
        if (!(best->error < (1 - WORTHWHILE) * before))
            break;
        *moved = true;
        /* Where the error falls as fast as the weight there is little noise, so go faster. */
        if (step < 1)
            haste = fmin(1, 2 * pow(best->error / before, 2));
    }
    return true;
}

bool tkr_tune_ridge(tkr_run *run, const tkr_problem *problem, const tkr_grouped *grouped,
                    tkr_search_log *log, tkr_candidate *best)
{
    const bool chooses = problem->objective.regularization == TKR_AUTO_REGULARIZATION;
    *best = (tkr_candidate){.problem = *problem, .error = INFINITY};
    if (chooses)
        best->problem.objective.regularization = first_ridge(&problem->objective, grouped);
    best->state = tkr_new_alternation(run, rules_for(&problem->objective), &best->problem, grouped);
    TKR_TRY(tkr_report(run, "starting", 0));
    TKR_TRY(best->state.rules->start(run, &best->problem, &best->state));
    if (!tkr_can_validate(grouped))
        return true;
    TKR_TRY(try_candidate(run, log, best));
    if (!chooses || best->state.ridge == 0)
        return true;
    bool moved = false;
    TKR_TRY(walk(run, 1 / RIDGE_STEP, log, best, &moved));
    if (moved)
        return true;
    return walk(run, RIDGE_STEP, log, best, &moved);
}

bool tkr_tune_ranks(tkr_run *run, const tkr_objective *objective, const tkr_grouped *grouped,
                    int64_t most, double gain, tkr_search_log *log, tkr_candidate *best)
{
    const tkr_problem first = tkr_pose_problem(run, grouped->data, objective, 2);
    TKR_TRY(tkr_tune_ridge(run, &first, grouped, log, best));
    best->free_rank = 2;
    for (int64_t rank = 4; rank <= most && tkr_can_validate(grouped); rank *= 2) {
        const tkr_problem problem = tkr_pose_problem(run, grouped->data, objective, rank);
        const bool same = memcmp(problem.ranks, best->problem.ranks, sizeof problem.ranks) == 0;
        bool can = false;
        TKR_TRY(tkr_can_try(run, &problem, &can));
        if (same || !can)
            break;
        tkr_candidate next;
        TKR_TRY(tkr_tune_ridge(run, &problem, grouped, log, &next));
        if (!(next.error < (1 - gain) * best->error)) {
            tkr_give_factored(run, &next.state.model);
            break;
        }
        next.free_rank = rank;
        keep_better(run, &next, best);
    }
    return true;
}

bool tkr_finish_candidate(tkr_run *run, tkr_candidate *candidate, tkr_solution *solution)
{
    tkr_alternation *state = &candidate->state;
    state->subset = TKR_EVERYTHING;
    tkr_begin_stage(run, TKR_FIT_END);
    TKR_TRY(tkr_alternate(run, candidate->problem.is_trial, state));
    solution->objective = candidate->problem.objective;
    if (tkr_can_validate(state->grouped))
        solution->log.validation.value = candidate->error;
    return tkr_finish_grouped(run, state->grouped, &state->model, solution);
}

bool tkr_fit_entries(tkr_run *run, const tkr_problem *problem, tkr_solution *solution)
{
    const uint64_t mark = tkr_mark(run);
    const bool chooses = problem->objective.regularization == TKR_AUTO_REGULARIZATION;
    tkr_grouped grouped;
    TKR_TRY(tkr_group_data(run, problem->data, &problem->objective, chooses, &grouped));
    if (tkr_can_validate(&grouped))
        TKR_TRY(tkr_begin_validation(run, &grouped, &solution->log));
    tkr_candidate best;
    TKR_TRY(tkr_tune_ridge(run, problem, &grouped, &solution->log, &best));
    TKR_TRY(tkr_finish_candidate(run, &best, solution));
    tkr_give_factored(run, &grouped.offsets);
    return tkr_release(run, mark);
}
