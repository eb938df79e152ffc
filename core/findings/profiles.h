/* Slices as short rows of numbers. */
#ifndef TKR_PROFILES_H
#define TKR_PROFILES_H

#include "core/queries/query.h"

/* A mode of a higher rank is reduced to this many leading directions. */
enum { TKR_PROFILE_WIDTH = 64 };

/* One row for each of the factor's kept rows, as scratch. The inner product of two rows is that of
 * the model's slices, over the model's squared norm. */
bool tkr_slice_profiles(tkr_run *run, const tkr_model *model, int mode, tkr_matrix *profiles);

#endif
