#include "server/mpi/runners.h"

#include <poll.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "api/resources/clock.h"
#include "server/mpi/wire.h"

#define PROGRAM_NAME "tuckerd-mpi"
/* For the launcher to wind up, and to say what happened. */
#define GRACE_SECONDS 3.0

struct mpi_runners {
    const char *command;

    pthread_mutex_t mutex; /* guards the rest */
    double keep_seconds;
    runner kept; /* has no processes if none is kept */
    double kept_until;
    int launching; /* these may be waiting for the very slots that a kept runner would hold */
};

/* The program is installed beside the daemon. */
static bool find_program(char path[PATH_MAX])
{
    const ssize_t length = readlink("/proc/self/exe", path, PATH_MAX - sizeof PROGRAM_NAME);
    char *slash = length > 0 ? memrchr(path, '/', length) : NULL;
    if (!slash)
        return false;
    memcpy(slash + 1, PROGRAM_NAME, sizeof PROGRAM_NAME);
    return access(path, X_OK) == 0;
}

const char *mpi_why_unavailable(const char *command)
{
    char program[PATH_MAX];
    if (!find_program(program))
        return "this server has no MPI support: " PROGRAM_NAME ", which is built when Open MPI is "
               "installed, is not beside tuckerd";
    return command && command[0] ? NULL : "this server was started without --mpi-launcher";
}

/* ---- Launching and ending ---- */

typedef struct {
    const launcher *launcher;
    const store_stop *stop;
} launch_watch;

static bool may_still_come(void *context)
{
    const launch_watch *watch = context;
    return store_may_go_on(watch->stop, &(store_error){0}) && !launcher_has_exited(watch->launcher);
}

static bool launch(const char *command, int processes, const store_stop *stop, runner *out,
                   problem *failure)
{
    char program[PATH_MAX];
    if (!command || !find_program(program))
        return problem_set(failure, 422, "mpi_unavailable", "processes: %s",
                           mpi_why_unavailable(command));
    char name[WIRE_NAME_SIZE];
    char count[16];
    snprintf(count, sizeof count, "%d", processes);
    launch_watch watch = {&out->launcher, stop};
    const wire listener = {wire_listen(name), may_still_come, &watch};
    if (listener.socket < 0)
        return problem_set(failure, 500, "mpi_failed", "cannot open a socket for " PROGRAM_NAME);
    const char *const arguments[] = {"-n", count, program, name, NULL};
    const bool started = launcher_start(&out->launcher, command, arguments, failure);
    out->processes = processes;
    out->socket = started ? wire_accept(&listener) : -1;
    close(listener.socket);
    return started;
}

/* Process 0 takes the closed socket as the sign that no job follows. */
void runner_end(runner *r, bool at_once, char account[PROBLEM_DETAIL_SIZE])
{
    if (r->socket >= 0)
        close(r->socket);
    launcher_end(&r->launcher, at_once ? 0 : GRACE_SECONDS, account, PROBLEM_DETAIL_SIZE);
    *r = (runner){0};
}

static void end_if_any(runner *r)
{
    char account[PROBLEM_DETAIL_SIZE];
    if (r->processes > 0)
        runner_end(r, false, account);
}

/* ---- Keeping ---- */

mpi_runners *runners_new(const char *command, double keep_seconds)
{
    mpi_runners *all = malloc(sizeof *all);
    if (!all)
        return NULL;
    *all = (mpi_runners){.command = command, .keep_seconds = keep_seconds};
    pthread_mutex_init(&all->mutex, NULL);
    return all;
}

void runners_free(mpi_runners *all)
{
    if (!all)
        return;
    pthread_mutex_destroy(&all->mutex);
    free(all);
}

/* With the mutex held. */
static runner swap_kept(mpi_runners *all, runner replacement)
{
    const runner earlier = all->kept;
    all->kept = replacement;
    all->kept_until = monotonic_seconds() + all->keep_seconds;
    return earlier;
}

/* An idle process 0 says nothing, so anything to read is the end of its socket. */
static bool has_died(const runner *r)
{
    struct pollfd socket = {.fd = r->socket, .events = POLLIN};
    return launcher_has_exited(&r->launcher) || poll(&socket, 1, 0) > 0;
}

void runners_expire(mpi_runners *all)
{
    runner expired = {0};
    pthread_mutex_lock(&all->mutex);
    if (all->kept.processes > 0 && (monotonic_seconds() >= all->kept_until || has_died(&all->kept)))
        expired = swap_kept(all, (runner){0});
    pthread_mutex_unlock(&all->mutex);
    end_if_any(&expired);
}

void runners_stop_keeping(mpi_runners *all)
{
    pthread_mutex_lock(&all->mutex);
    all->keep_seconds = 0;
    runner last = swap_kept(all, (runner){0});
    pthread_mutex_unlock(&all->mutex);
    end_if_any(&last);
}

bool runner_take(mpi_runners *all, int processes, const store_stop *stop, runner *out,
                 problem *failure)
{
    pthread_mutex_lock(&all->mutex);
    *out = swap_kept(all, (runner){0});
    const bool suits = out->processes == processes && !has_died(out);
    all->launching += !suits;
    pthread_mutex_unlock(&all->mutex);
    if (suits)
        return true;

    end_if_any(out);
    const bool started = launch(all->command, processes, stop, out, failure);
    pthread_mutex_lock(&all->mutex);
    all->launching--;
    pthread_mutex_unlock(&all->mutex);
    return started;
}

void runner_keep(mpi_runners *all, runner *r)
{
    pthread_mutex_lock(&all->mutex);
    if (all->keep_seconds > 0 && all->launching == 0)
        *r = swap_kept(all, *r);
    pthread_mutex_unlock(&all->mutex);
    end_if_any(r);
}
