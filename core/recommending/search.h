/* Choosing a ranker's settings on entries held out. */
#ifndef TKR_RANKER_SEARCH_H
#define TKR_RANKER_SEARCH_H

#include "core/recommending/plan.h"

/* For sparse data with a positive value, prepared for `objective`. Where there are too few entries
 * to hold any out, the plan is a likely one and the log stays empty. */
bool tkr_plan_ranker(tkr_run *run, const tkr_data *data, const tkr_objective *objective,
                     tkr_search_log *log, tkr_ranker_plan *plan);

#endif
