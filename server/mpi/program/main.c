/* tuckerd-mpi: one process of a job. tuckerd starts it through the launcher, with the name of a
 * socket on which process 0 gets the job and reports on it. */
#include <math.h>
#include <mpi.h>
#include <omp.h>
#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "api/resources/team.h"
#include "server/mpi/program/collectives.h"
#include "server/mpi/program/deal.h"

enum { EXIT_USAGE = 2, WATCH_MILLISECONDS = 100 };

static const char USAGE[] =
    "Usage: tuckerd-mpi SOCKET\n"
    "One process of a job with \"processes\" above 1. It is not run by hand: tuckerd starts it\n"
    "through the command of its --mpi-launcher.\n\n"
    "Options:\n"
    "  --help     print this and exit\n"
    "  --version  print the version and exit\n";

typedef struct {
    pid_t parent;
    atomic_int daemon_socket; /* -1 except while process 0 owes the daemon an answer */
} lifeline;

typedef struct {
    lifeline *lifeline;
    wire daemon; /* on process 0 */
    traffic traffic;
    tkr_communicator link;
    assignment job;
} process;

/* Ends this process when its launcher or the daemon is gone, however they went, and whatever the
 * main thread is blocked in. */
static void *watch(void *context)
{
    lifeline *line = context;
    for (;;) {
        struct pollfd daemon = {.fd = line->daemon_socket, .events = POLLRDHUP};
        const bool hung_up = poll(&daemon, 1, WATCH_MILLISECONDS) > 0;
        if ((hung_up && line->daemon_socket >= 0) || getppid() != line->parent)
            _exit(EXIT_FAILURE);
    }
}

static bool send_report(process *self, report r)
{
    if (r.kind != REPORT_PROGRESS)
        self->lifeline->daemon_socket = -1;
    return wire_bytes(&self->daemon, WIRE_SEND, &r, sizeof r);
}

static void send_progress(void *context, const tkr_progress *progress)
{
    report r = {.fraction = progress->fraction, .relative_error = progress->relative_error};
    snprintf(r.phase, sizeof r.phase, "%s", progress->phase);
    send_report(context, r);
}

/* For a failure that the other processes do not know of. The launcher then ends them. */
static _Noreturn void give_up(process *self, failure_cause cause)
{
    if (self->daemon.socket < 0 || !send_report(self, (report){REPORT_FAILURE, .cause = cause}))
        fprintf(stderr, "tuckerd-mpi: %s%s\n", cause.storage.message, cause.error.message);
    _exit(EXIT_FAILURE);
}

static bool receive_assignment(process *self, const char *socket_name)
{
    self->daemon.socket = wire_connect(socket_name);
    self->lifeline->daemon_socket = self->daemon.socket;
    if (self->daemon.socket < 0)
        return false;
    wire_greeting greeting = wire_own_greeting();
    if (!wire_bytes(&self->daemon, WIRE_SEND, &greeting, sizeof greeting))
        return false;
    return wire_assignment(&self->daemon, WIRE_RECEIVE, &self->job);
}

static void fetch_job(process *self, const char *socket_name)
{
    failure_cause cause = {.status = TKR_COMMUNICATION};
    if (!receive_assignment(self, socket_name)) {
        cause.error = (tkr_error){"process 0 cannot reach tuckerd. It must run on tuckerd's host, "
                                  "as the same user: list that host first"};
        give_up(self, cause);
    }
    if (self->job.processes != self->link.processes) {
        snprintf(cause.error.message, sizeof cause.error.message,
                 "MPI joined %d of the %d processes; have the operator check --mpi-launcher (srun "
                 "needs --mpi=pmix)",
                 self->link.processes, self->job.processes);
        give_up(self, cause);
    }
    send_progress(self, &(tkr_progress){"loading", 0, -1});
}

/* The other processes learn what they need to take their shards. */
static void share_job(process *self)
{
    assignment *job = &self->job;
    MPI_Bcast(&job->outline, sizeof job->outline, MPI_BYTE, 0, MPI_COMM_WORLD);
    MPI_Bcast(&job->host_threads, 1, MPI_INT, 0, MPI_COMM_WORLD);
    MPI_Bcast(&job->options.threads, 1, MPI_INT, 0, MPI_COMM_WORLD);
    job->processes = self->link.processes;
}

/* The processes of a host divide its processors, or on the daemon's host the job's share. */
static int default_threads(const process *self)
{
    MPI_Comm host;
    int neighbours = 1;
    int first = self->link.process;
    MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &host);
    MPI_Comm_size(host, &neighbours);
    MPI_Bcast(&first, 1, MPI_INT, 0, host);
    MPI_Comm_free(&host);
    const long share =
        (first == 0 ? self->job.host_threads : sysconf(_SC_NPROCESSORS_ONLN)) / neighbours;
    const double most = fmin(omp_get_max_threads(), MAX_THREADS);
    return (int)fmax(1, fmin((double)share, most));
}

static void send_result(process *self, int64_t entries, tkr_model *model)
{
    struct rusage used;
    getrusage(RUSAGE_SELF, &used);
    shard_usage usage = {entries, self->job.options.threads, used.ru_maxrss * 1024};
    if (self->link.process > 0) {
        MPI_Send(&usage, sizeof usage, MPI_BYTE, 0, 0, MPI_COMM_WORLD);
        return;
    }
    /* If the daemon has gone these fail, and there is nobody to tell. */
    send_report(self, (report){.kind = REPORT_SUCCESS});
    wire_bytes(&self->daemon, WIRE_SEND, &self->traffic, sizeof self->traffic);
    for (int p = 0; p < self->link.processes; p++) {
        if (p > 0)
            MPI_Recv(&usage, sizeof usage, MPI_BYTE, p, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
        wire_bytes(&self->daemon, WIRE_SEND, &usage, sizeof usage);
    }
    wire_model(&self->daemon, WIRE_SEND, model);
}

static void run_job(process *self, const char *socket_name)
{
    if (self->link.process == 0)
        fetch_job(self, socket_name);
    share_job(self);
    tkr_options *options = &self->job.options;
    if (options->threads == 0)
        options->threads = default_threads(self);
    failure_cause cause = {0};
    tkr_shard shard;
    if (!deal_shards(&self->job, self->link.process, &shard, &cause.storage))
        give_up(self, cause);

    options->progress = send_progress;
    options->context = self;
    tkr_model model;
    cause.status = tkr_decompose_shard(&shard, &self->link, options, &model, &cause.error);
    if (cause.status == TKR_OK)
        send_result(self, shard.tensor.count, &model);
    else if (self->link.process == 0)
        send_report(self, (report){REPORT_FAILURE, .cause = cause});
    tkr_model_free(&model);
    tkr_tensor_free(&shard.tensor);
    assignment_free(&self->job);
}

int main(int argc, char **argv)
{
    if (argc == 2 && strcmp(argv[1], "--version") == 0)
        return puts("tuckerd-mpi " TKR_VERSION) < 0;
    if (argc == 2 && strcmp(argv[1], "--help") == 0)
        return fputs(USAGE, stdout) < 0;
    if (argc != 2 || argv[1][0] == '-') {
        fputs(USAGE, stderr);
        return EXIT_USAGE;
    }
    static lifeline line = {.daemon_socket = -1};
    line.parent = getppid();
    pthread_t watcher;
    if (pthread_create(&watcher, NULL, watch, &line) != 0) {
        fputs("tuckerd-mpi: cannot start a thread\n", stderr);
        return EXIT_FAILURE;
    }
    int provided = 0;
    MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &provided);
    tkr_use_serial_blas();
    process self = {.lifeline = &line, .daemon = {.socket = -1}};
    self.link = world_communicator(&self.traffic);
    run_job(&self, argv[1]);
    MPI_Finalize();
    return EXIT_SUCCESS;
}
