/* A whole job: one start, or several of which the best is kept. */
#ifndef TKR_STARTS_H
#define TKR_STARTS_H

#include "core/fitting/values.h"

/* The options have been checked. Only process 0 gets the model, which the caller frees even after
 * a failure. */
bool tkr_run_starts(tkr_run *run, const tkr_source *source, tkr_model *model);

#endif
