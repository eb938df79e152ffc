/* Runs a job in tuckerd-mpi, on several processes. The daemon itself never links MPI. */
#ifndef SERVER_MPI_SESSION_H
#define SERVER_MPI_SESSION_H

#include <jansson.h>

#include "server/mpi/runners.h"
#include "storage/tensors.h"

typedef struct {
    mpi_runners *runners;
    const char *database; /* the file's path */
    const stored_tensor *tensor;
    int processes;
    /* The daemon's share for the job, which the processes on its host divide among them. It
     * counts when the options' `threads`, which is for each process, is 0. */
    int host_threads;
    bool on_one_host; /* set by mpi_decompose */
} mpi_job;

/* tkr_decompose for a tensor that is not loaded; the options' callbacks work as they do there.
 * Adds `load_seconds`, `processes`, `shards` and `traffic` to the object `stats`. A job that
 * fails or is stopped leaves no process. */
bool mpi_decompose(mpi_job *job, const tkr_options *options, tkr_model *model, json_t *stats,
                   problem *failure);

#endif
