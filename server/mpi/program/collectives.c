#include "server/mpi/program/collectives.h"

#include <math.h>
#include <time.h>

/* Large messages go in pieces, which fit MPI's int counts and keep its buffers small. */
#define PIECE_BYTES ((size_t)1 << 20)
#define SPIN_SECONDS 200e-6
/* A nap is this part of the wait so far, within bounds, so a runner between jobs is all but idle.
 */
#define NAP_SHARE 0.01
#define SHORTEST_NAP_SECONDS 20e-6
#define LONGEST_NAP_SECONDS 4e-3

static int piece_of(size_t bytes, size_t done)
{
    const size_t left = bytes > done ? bytes - done : 0;
    return (int)(left < PIECE_BYTES ? left : PIECE_BYTES);
}

void idle_until_done(MPI_Request request)
{
    const double started = MPI_Wtime();
    int done = 0;
    while (MPI_Request_get_status(request, &done, MPI_STATUS_IGNORE) == MPI_SUCCESS && !done) {
        const double waited = MPI_Wtime() - started;
        const double nap =
            fmax(SHORTEST_NAP_SECONDS, fmin(NAP_SHARE * waited, LONGEST_NAP_SECONDS));
        if (waited > SPIN_SECONDS)
            nanosleep(&(struct timespec){.tv_nsec = (long)(nap * 1e9)}, NULL);
    }
}

void broadcast_idly(void *data, int bytes)
{
    MPI_Request request;
    MPI_Ibcast(data, bytes, MPI_BYTE, 0, MPI_COMM_WORLD, &request);
    idle_until_done(request);
    MPI_Wait(&request, MPI_STATUS_IGNORE);
}

void gather_idly(const void *own, int bytes, void *all)
{
    MPI_Request request;
    MPI_Igather(own, bytes, MPI_BYTE, all, bytes, MPI_BYTE, 0, MPI_COMM_WORLD, &request);
    idle_until_done(request);
    MPI_Wait(&request, MPI_STATUS_IGNORE);
}

/* The library opens every step by summing and broadcasting one number, so that is where processes
 * wait for one another, and should idle. */
static bool sum(void *context, double *values, int64_t count)
{
    const size_t bytes = count * sizeof *values;
    ((traffic *)context)->summed += (int64_t)bytes;
    int process = 0;
    MPI_Comm_rank(MPI_COMM_WORLD, &process);
    if (count == 1) {
        const double own = *values;
        MPI_Request request;
        MPI_Ireduce(&own, values, 1, MPI_DOUBLE, MPI_SUM, 0, MPI_COMM_WORLD, &request);
        idle_until_done(request);
        MPI_Wait(&request, MPI_STATUS_IGNORE);
        return true;
    }
    for (size_t done = 0; done < bytes; done += PIECE_BYTES) {
        double *piece = values + done / sizeof *values;
        MPI_Reduce(process == 0 ? MPI_IN_PLACE : piece, process == 0 ? piece : NULL,
                   piece_of(bytes, done) / (int)sizeof *values, MPI_DOUBLE, MPI_SUM, 0,
                   MPI_COMM_WORLD);
    }
    return true;
}

static bool broadcast(void *context, void *data, size_t bytes)
{
    ((traffic *)context)->broadcast += (int64_t)bytes;
    if (bytes == sizeof(double)) {
        broadcast_idly(data, (int)bytes);
        return true;
    }
    for (size_t done = 0; done < bytes; done += PIECE_BYTES)
        MPI_Bcast((char *)data + done, piece_of(bytes, done), MPI_BYTE, 0, MPI_COMM_WORLD);
    return true;
}

static bool exchange(void *context, int to, const void *sent, size_t sent_bytes, int from,
                     void *received, size_t received_bytes)
{
    ((traffic *)context)->exchanged += (int64_t)sent_bytes;
    for (size_t done = 0; done < sent_bytes || done < received_bytes; done += PIECE_BYTES) {
        const int out = piece_of(sent_bytes, done);
        const int in = piece_of(received_bytes, done);
        MPI_Sendrecv(out ? (const char *)sent + done : NULL, out, MPI_BYTE,
                     out ? to : MPI_PROC_NULL, 0, in ? (char *)received + done : NULL, in, MPI_BYTE,
                     in ? from : MPI_PROC_NULL, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    }
    return true;
}

tkr_communicator world_communicator(traffic *counted)
{
    tkr_communicator link = {
        .sum = sum, .broadcast = broadcast, .exchange = exchange, .context = counted};
    MPI_Comm_rank(MPI_COMM_WORLD, &link.process);
    MPI_Comm_size(MPI_COMM_WORLD, &link.processes);
    return link;
}
