/* The library's communicator on MPI_COMM_WORLD. An MPI error ends the whole job, as by default. */
#ifndef SERVER_MPI_COLLECTIVES_H
#define SERVER_MPI_COLLECTIVES_H

#include <mpi.h>

#include "server/mpi/wire.h"

/* The callbacks add to `counted`. */
tkr_communicator world_communicator(traffic *counted);

/* For before an MPI_Wait, which would spin: sleeping leaves the core to those with work. */
void idle_until_done(MPI_Request request);

/* From and to process 0, waiting in that way. */
void broadcast_idly(void *data, int bytes);
void gather_idly(const void *own, int bytes, void *all);

#endif
