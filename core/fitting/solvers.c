#include "core/fitting/solvers.h"

#include "core/fitting/balance.h"
#include "core/fitting/hals.h"
#include "core/fitting/krylov_start.h"
#include "core/fitting/subspaces.h"
#include "core/fitting/tuning.h"

static bool works_by_entries(const tkr_objective *objective)
{
    return objective->missing == TKR_MISSING_UNKNOWN || objective->loss == TKR_POISSON;
}

static bool is_nonnegative(const tkr_objective *objective)
{
    return objective->nonnegative;
}

/* The first that suits is taken. */
static const struct {
    bool (*suits)(const tkr_objective *objective); /* NULL for any */
    tkr_solver *solve;
} SOLVERS[] = {
    {works_by_entries, tkr_fit_entries},
    {is_nonnegative, tkr_fit_hals},
    {NULL, tkr_fit_subspaces},
};

bool tkr_fit_problem(tkr_run *run, const tkr_problem *problem, tkr_solution *solution)
{
    size_t row = 0;
    while (SOLVERS[row].suits && !SOLVERS[row].suits(&problem->objective))
        row++;
    solution->objective = problem->objective;
    if (problem->objective.balance > 0)
        return tkr_fit_balanced(run, problem, SOLVERS[row].solve, solution);
    return SOLVERS[row].solve(run, problem, solution);
}

bool tkr_fit_apart(tkr_run *run, const tkr_problem *problem, tkr_solution *solution)
{
    tkr_options options = run->options;
    options.progress = NULL;
    tkr_run inner;
    tkr_begin_inner_run(run, &options, &inner);
    if (tkr_fit_problem(&inner, problem, solution)) {
        const tkr_factored found = solution->model;
        solution->model = (tkr_factored){0};
        tkr_copy_factored(run, &found, &solution->model);
    }
    run->stats.iterations += inner.stats.iterations;
    return tkr_end_inner_run(run, &inner);
}
