/* A job that is warm-started from one of the same purpose keeps that job's choices, and does not
 * search again. Its validation is the earlier one, with the chosen trial alone. */
#ifndef TKR_REFRESH_H
#define TKR_REFRESH_H

#include "core/fitting/problem.h"

/* Unless the options ask for something else, sets the solution's objective and log to the warm
 * start's choices. Every process gets the same answer. */
bool tkr_keep_choices(tkr_run *run, tkr_team *team, tkr_solution *solution, bool *kept);

/* The problem that the solution's one trial stands for, on this data. */
tkr_problem tkr_chosen_problem(tkr_run *run, const tkr_data *data, const tkr_solution *solution);

/* The plainest refresh: the solver for that problem, from the warm start. */
bool tkr_fit_as_chosen(tkr_run *run, const tkr_source *source, tkr_data *data,
                       tkr_solution *solution);

#endif
