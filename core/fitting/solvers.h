/* The solvers for an objective that is settled. To add one: a file here, and a row in solvers.c. */
#ifndef TKR_SOLVERS_H
#define TKR_SOLVERS_H

#include "core/fitting/problem.h"

/* Picks the solver for the problem's objective, and balances the data around it. */
tkr_solver tkr_fit_problem;

/* The same in one process and in a run of its own, so that a search can make many fits without
 * their indices adding up. It reports no progress. */
tkr_solver tkr_fit_apart;

#endif
