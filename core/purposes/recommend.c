/* The purpose `recommend`. */
#include "core/purposes/purpose.h"

bool tkr_recommend_purpose(tkr_run *run, const tkr_source *source, tkr_data *data,
                           tkr_solution *solution)
{
    /* Ratings are recommended by the values that they are expected to have. */
    if (solution->objective.missing == TKR_MISSING_UNKNOWN)
        return tkr_fill_gaps(run, source, data, solution);
    return tkr_fail(run, TKR_INVALID, "purpose: recommend needs unknown entries");
}
