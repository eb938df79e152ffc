/* A runner is one launch of tuckerd-mpi: the launcher, its processes, and a socket to process 0.
 * Starting and ending one takes longer than many a job, so the last one is kept for the next. */
#ifndef SERVER_MPI_RUNNERS_H
#define SERVER_MPI_RUNNERS_H

#include "server/mpi/launcher.h"
#include "storage/status.h"

typedef struct {
    launcher launcher;
    int processes;
    int socket; /* -1 if process 0 never came */
    bool has_greeted;
} runner;

/* Safe from any thread. */
typedef struct mpi_runners mpi_runners;

/* Why jobs cannot have several processes here, or NULL if they can. The launcher may be NULL. */
const char *mpi_why_unavailable(const char *command);

/* `command` is such as "mpirun --hostfile hosts". NULL for want of memory. */
mpi_runners *runners_new(const char *command, double keep_seconds);
void runners_free(mpi_runners *all);

/* Ends the kept runner if its time is over. */
void runners_expire(mpi_runners *all);
/* Ends it in any case, and keeps none from now on. */
void runners_stop_keeping(mpi_runners *all);

/* Gives the kept runner if it suits, and else launches one and waits for its process 0 until
 * `stop` says to give up. A runner that is given goes to runner_keep or runner_end. */
bool runner_take(mpi_runners *all, int processes, const store_stop *stop, runner *out,
                 problem *failure);

/* For a runner whose job has succeeded. */
void runner_keep(mpi_runners *all, runner *r);

/* Leaves no process. Unless `at_once`, they have some time to end by themselves. `account` gets
 * what launcher_end says. */
void runner_end(runner *r, bool at_once, char account[PROBLEM_DETAIL_SIZE]);

#endif
