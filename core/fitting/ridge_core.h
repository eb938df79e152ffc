/* The core of a ridge model of known entries, for factors that stay as they are. */
#ifndef TKR_RIDGE_CORE_H
#define TKR_RIDGE_CORE_H

#include "core/known/factored.h"
#include "core/known/known.h"

/* Lowers the squared residual plus ridge |G|^2 by so many steps of conjugate gradients, each one
 * pass over the entries. `squared` is the residual after them. */
bool tkr_improve_core(tkr_run *run, const tkr_known *known, tkr_subset subset, double ridge,
                      int steps, tkr_factored *model, double *squared);

#endif
