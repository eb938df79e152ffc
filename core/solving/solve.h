#ifndef TKR_SOLVE_H
#define TKR_SOLVE_H

#include "core/solving/options.h"

/* Runs the method of the run's options on an operator that is not zero: once for given ranks, and
 * with growing ranks for a tolerance. `tensor` gives the sizes for the memory bound. The fit ends
 * with its core, in the basis asked for. */
bool tkr_solve(tkr_run *run, const tkr_tensor *tensor, tkr_operator *a, tkr_fit *fit);

#endif
