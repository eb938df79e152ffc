#ifndef TKR_SUBSPACES_H
#define TKR_SUBSPACES_H

#include "core/fitting/problem.h"
#include "core/model/fit.h"

/* Plain least squares by `auto`, and then with the shared and fixed modes kept. */
tkr_solver tkr_fit_subspaces;

/* `auto` at the problem's ranks, from the warm start if there is one. */
bool tkr_run_auto(tkr_run *run, const tkr_problem *problem, tkr_operator *a, tkr_patience patience,
                  tkr_fit *fit);

#endif
