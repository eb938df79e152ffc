/* Runs a job in tuckerd-mpi, on several processes. The daemon itself never links MPI. */
#ifndef SERVER_MPI_RUNNER_H
#define SERVER_MPI_RUNNER_H

#include <jansson.h>

#include "api/problem/problem.h"
#include "storage/tensors.h"

typedef struct {
    const char *launcher; /* a command such as "mpirun --hostfile hosts" */
    const char *database; /* the file's path */
    const stored_tensor *tensor;
    int processes;
    /* The daemon's share for the job, which the processes on its host divide among them. It
     * counts when the options' `threads`, which is for each process, is 0. */
    int host_threads;
} mpi_job;

/* Why jobs cannot have several processes here, or NULL if they can. The launcher may be NULL. */
const char *mpi_why_unavailable(const char *command);

/* tkr_decompose for a tensor that is not loaded; the options' callbacks work as they do there.
 * Adds `load_seconds`, `processes`, `shards` and `traffic` to the object `stats`. No process is
 * left when it returns. */
bool mpi_decompose(const mpi_job *job, const tkr_options *options, tkr_model *model, json_t *stats,
                   problem *failure);

#endif
