/* Which two modes a ranker is for, and which of their indices are one thing. */
#ifndef TKR_ROLES_H
#define TKR_ROLES_H

#include "core/fitting/data.h"
#include "core/recommending/ranker.h"

/* Two modes that hold much the same things, such as the ends of links, or else the two longest.
 * Time comes last. Every other mode but time is a possible context. The width is left at 0. */
bool tkr_cast_modes(tkr_run *run, const tkr_data *data, tkr_ranker_shape *shape);

/* As tkr_training has them, on the data's indices and as scratch. NULL if there are only a few. */
bool tkr_find_twins(tkr_run *run, const tkr_data *data, const int *pair, const uint32_t **twins);

#endif
