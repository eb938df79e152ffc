/* One process's term of the tensor: an operator with the whole tensor's sizes, indices, scale and
 * norm, whose products add up over the processes to the whole tensor's. Every process must open
 * its term, and call each product, at the same time. A term has no `contract`. */
#ifndef TKR_TERM_H
#define TKR_TERM_H

#include "core/layouts/operator.h"
#include "core/layouts/sharded/team.h"

/* Checks that the shards make one tensor, and gives its outline: a shape and a count, no arrays. */
bool tkr_outline_shards(tkr_run *run, tkr_team *team, const tkr_shard *shard, tkr_tensor *whole);

/* For shards that have been checked. `whole` gets their outline. */
bool tkr_open_term(tkr_run *run, tkr_team *team, const tkr_shard *shard, tkr_tensor *whole,
                   tkr_operator *term);

/* ---- For tkr_open_term, which scales the values and sets the norm and the entry count ---- */

bool tkr_open_sparse_term(tkr_run *run, tkr_team *team, const tkr_tensor *part,
                          const int64_t *ranks, tkr_operator *term);
/* `before` is the number of entries on the processes before this one. */
bool tkr_open_dense_term(tkr_run *run, tkr_team *team, const tkr_shard *shard, int64_t before,
                         tkr_operator *term);

/* The core of a shard without entries. */
bool tkr_hold_zero_core(tkr_run *run, int order, const tkr_matrix *factors, tkr_array *core);

#endif
