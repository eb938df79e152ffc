/* Keeps a few heavy slices from taking every component. Slice i of each mode is multiplied by
 *
 *     (its squared norm / the mean of those + a little) ^ (-balance / 2)
 *
 * before the fit, and its row of the factor is divided by that afterwards. */
#ifndef TKR_BALANCE_H
#define TKR_BALANCE_H

#include "core/fitting/problem.h"

/* The solution is one of the data as it was given, and is measured against that. */
bool tkr_fit_balanced(tkr_run *run, const tkr_problem *problem, tkr_solver *solve,
                      tkr_solution *solution);

/* The scale of each slice of a mode, as scratch, from the sum of its values to this `power`. */
double *tkr_balancing_scales(tkr_run *run, const tkr_tensor *tensor, int mode, int power,
                             double balance);

/* Divides each row of a factor by its scale. */
void tkr_unscale_rows(tkr_matrix factor, const double *scales);

#endif
