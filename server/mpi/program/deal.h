/* Process 0 reads the stored tensor a chunk at a time and sends each process its even share. */
#ifndef SERVER_MPI_DEAL_H
#define SERVER_MPI_DEAL_H

#include "server/mpi/wire.h"

/* Called by every process. Only process 0 needs more of `job` than its outline and its count of
 * processes. A failure leaves the others waiting, so the caller must end the job. The shard's
 * tensor is the caller's to free either way. */
bool deal_shards(const assignment *job, int process, tkr_shard *shard, store_error *error);

#endif
