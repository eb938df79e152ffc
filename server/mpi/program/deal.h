/* Each process gets an even share of the stored tensor. Those that can open the database read their
 * own, side by side. Process 0 reads the others' a chunk at a time, and sends it. */
#ifndef SERVER_MPI_DEAL_H
#define SERVER_MPI_DEAL_H

#include "server/mpi/wire.h"

/* Called by every process, with `db` NULL on those that cannot read; process 0 must. A failure
 * leaves the others waiting, so the caller must end the job. Process 0 is the one to fail when
 * another cannot read a chunk. The shard's tensor is the caller's to free either way. */
bool deal_shards(const assignment *job, int process, store *db, tkr_shard *shard,
                 store_error *error);

#endif
