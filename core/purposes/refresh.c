#include "core/purposes/refresh.h"

#include <string.h>

#include "core/fitting/solvers.h"
#include "core/solving/objective.h"

typedef struct {
    bool kept;
    tkr_objective objective;
    tkr_validation validation;
    tkr_trial trial;
} choices;

/* The trial that the validation's value is of. Where popularity won, it is of rank one. */
static tkr_trial chosen_trial(const tkr_model *model)
{
    const tkr_validation *v = &model->validation;
    for (int64_t i = 0; v->trials && i < v->trial_count; i++) {
        if (v->trials[i].value == v->value)
            return v->trials[i];
    }
    tkr_trial trial = {.regularization = model->objective.regularization,
                       .transform = model->objective.transform,
                       .balance = model->objective.balance,
                       .value = v->value};
    for (int n = 0; n < model->order; n++)
        trial.ranks[n] = model->factors[n].rank;
    return trial;
}

/* Without a purpose, only the ridge weight is ever left open. */
static bool asks_for_the_same(const tkr_options *options, const tkr_model *warm)
{
    const tkr_objective asked = tkr_implied_objective(options);
    const tkr_objective *was = &warm->objective;
    unsigned differs = asked.nonnegative != was->nonnegative ? TKR_GIVEN_NONNEGATIVE : 0;
    differs |= asked.loss != was->loss ? TKR_GIVEN_LOSS : 0;
    differs |= asked.transform != was->transform ? TKR_GIVEN_TRANSFORM : 0;
    differs |= asked.balance != was->balance ? TKR_GIVEN_BALANCE : 0;
    if (options->purpose != warm->purpose || asked.missing != was->missing)
        return false;
    if (options->purpose == TKR_APPROXIMATE)
        return differs == 0 && !tkr_is_given(options, TKR_GIVEN_REGULARIZATION);
    differs |= asked.regularization != was->regularization ? TKR_GIVEN_REGULARIZATION : 0;
    return !tkr_is_given(options, differs);
}

static bool asks_for_its_ranks(const tkr_options *options, int order, const tkr_trial *trial)
{
    for (int n = 0; n < order; n++) {
        const int64_t asked = options->ranks[n];
        const int64_t rows = options->warm_start->factors[n].row_count;
        if (asked > 0 && !options->fixed_modes[n] && tkr_min(asked, rows) != trial->ranks[n] &&
            asked != trial->ranks[n])
            return false;
    }
    return true;
}

bool tkr_keep_choices(tkr_run *run, tkr_team *team, tkr_solution *solution, bool *kept)
{
    const tkr_model *warm = run->options.warm_start;
    choices earlier;
    memset(&earlier, 0, sizeof earlier);
    if (warm && warm->validation.metric != TKR_NO_METRIC) {
        earlier.objective = warm->objective;
        earlier.validation = warm->validation;
        earlier.trial = chosen_trial(warm);
        earlier.kept = asks_for_the_same(&run->options, warm) &&
                       asks_for_its_ranks(&run->options, warm->order, &earlier.trial);
    }
    TKR_TRY(tkr_follow(run, team, &earlier, sizeof earlier));
    *kept = earlier.kept;
    if (!earlier.kept)
        return true;
    solution->objective = earlier.objective;
    solution->log.validation = earlier.validation;
    solution->log.validation.trial_count = 1;
    solution->log.validation.trials = NULL;
    solution->log.trials[0] = earlier.trial;
    return true;
}

tkr_problem tkr_chosen_problem(tkr_run *run, const tkr_data *data, const tkr_solution *solution)
{
    const tkr_options options = run->options;
    for (int n = 0; n < data->tensor.order; n++) {
        if (options.ranks[n] == TKR_RANK_FREE)
            run->options.ranks[n] = solution->log.trials[0].ranks[n];
    }
    const tkr_problem problem = tkr_pose_problem(run, data, &solution->objective, 0);
    run->options = options;
    return problem;
}

bool tkr_fit_as_chosen(tkr_run *run, const tkr_source *source, tkr_data *data,
                       tkr_solution *solution)
{
    (void)source;
    const tkr_problem problem = tkr_chosen_problem(run, data, solution);
    return tkr_fit_problem(run, &problem, solution);
}
