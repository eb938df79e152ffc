/* From a solution to the caller's model. */
#ifndef TKR_EXPORT_H
#define TKR_EXPORT_H

#include "core/fitting/problem.h"

/* Offsets and scales are in the core and the factors by now. What is left is to give the factors
 * their form: orthonormal and in the core's singular vectors, or with columns of norm 1 by falling
 * weight. A fixed factor stays as it is. The solution is used up. */
bool tkr_export_solution(tkr_run *run, const tkr_data *data, tkr_solution *solution,
                         tkr_model *model);

#endif
