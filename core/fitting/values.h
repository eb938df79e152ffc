/* The first steps from the caller's tensor to what a solver reads. What they make is scratch. */
#ifndef TKR_VALUES_H
#define TKR_VALUES_H

#include "core/known/together.h"

/* The caller's tensor, or this process's shard of it. */
typedef struct {
    tkr_team *team; /* NULL for one process */
    tkr_shard shard;
} tkr_source;

/* Replaces a dense tensor or shard by a list of its cells: all but the NaN if `keeps_zeros`, and
 * otherwise all but the zeros. */
bool tkr_list_cells(tkr_run *run, const tkr_source *source, bool keeps_zeros, tkr_tensor *entries);

/* Applies the objective's transform to the tensor's values. Fails on a negative value that the
 * transform or the loss cannot take, and names it. */
bool tkr_transform_values(tkr_run *run, const tkr_objective *objective, tkr_tensor *tensor);

/* Gives the tensor values of its own, to change. */
bool tkr_own_values(tkr_run *run, tkr_tensor *tensor);

/* Gives a sparse tensor, whose order and count are set, uninitialized arrays. */
bool tkr_take_entries(tkr_run *run, tkr_tensor *entries);

/* A dense tensor as an array. It borrows the values. */
tkr_array tkr_cells_of(const tkr_tensor *tensor);

#endif
