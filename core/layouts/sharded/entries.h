/* What the processes do together with a sparse tensor's entries. */
#ifndef TKR_SHARDED_ENTRIES_H
#define TKR_SHARDED_ENTRIES_H

#include "core/layouts/sharded/team.h"
#include "core/layouts/sparse/tree.h"

/* tkr_squeeze over all the shards (used_indices.c). */
bool tkr_squeeze_shards(tkr_run *run, tkr_team *team, const tkr_tensor *part, int mode,
                        tkr_column *column, const uint32_t **used);

/* Gives each process its share of the fibres along `mode`, whole, as scratch (fibres.c). */
bool tkr_collect_fibres(tkr_run *run, tkr_team *team, const tkr_entries *entries, int mode,
                        tkr_entries *collected);

#endif
