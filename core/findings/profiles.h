/* Slices as short rows of numbers. */
#ifndef TKR_PROFILES_H
#define TKR_PROFILES_H

#include "core/queries/query.h"

/* A mode of a higher rank is reduced to this many leading directions. */
enum { TKR_PROFILE_WIDTH = 64 };

/* One row for each of the factor's kept rows, as scratch. The inner product of two rows is that of
 * the model's slices, over the model's squared norm. */
bool tkr_slice_profiles(tkr_run *run, const tkr_model *model, int mode, tkr_matrix *profiles);

/* The same for the tensor's own slices, projected on the span of the model's and on a scale of
 * their own. Falls back on the model's where entries are unknown or the mode is uncompressed. */
bool tkr_projected_profiles(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor,
                            int mode, tkr_matrix *profiles);

#endif
