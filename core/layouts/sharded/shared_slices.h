/* The stack of slices.h across processes. Each has the stack of its own entries, process 0 asks for
 * the products, and the terms are summed there. */
#ifndef TKR_SHARED_SLICES_H
#define TKR_SHARED_SLICES_H

#include "core/layouts/operator.h"
#include "core/layouts/sharded/team.h"

/* On process 0, while the others call tkr_serve_slices. */
bool tkr_lead_slices(tkr_run *run, tkr_team *team, tkr_operator *term, const tkr_slicing *slicing,
                     tkr_slices *slices);
/* Returns when process 0 closes its slices. */
bool tkr_serve_slices(tkr_run *run, tkr_team *team, tkr_operator *term);

#endif
