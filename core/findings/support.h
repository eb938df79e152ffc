/* Holds a pattern to the events: its leading items must really have met. */
#ifndef TKR_SUPPORT_H
#define TKR_SUPPORT_H

#include "core/queries/query.h"

/* The combinations of items that are looked up, and how many items of one mode at most. */
enum { TKR_CHECKED_CELLS = 1 << 20, TKR_CHECKED_ITEMS = 256 };

/* `groups` has each mode's items by falling share of the pattern, which holds `events` events.
 * Lowers the scores of the items that the tensor does not bear out, perhaps to 0. */
bool tkr_check_support(tkr_run *run, const tkr_tensor *tensor, unsigned time_modes, double events,
                       tkr_pattern_group *groups);

#endif
