/* tuckerd-mpi: one process of a runner. tuckerd starts it through the launcher, with the name of a
 * socket on which process 0 gets one job after another and reports on them. */
#include <fcntl.h>
#include <malloc.h>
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
#include "server/runtime/heap.h"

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
    int neighbours;     /* the processes on this host, itself included */
    bool beside_daemon; /* that host is the daemon's */
    store *db;          /* NULL until it has been opened */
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

static void greet_daemon(process *self, const char *socket_name)
{
    wire_greeting greeting = wire_own_greeting();
    self->daemon.socket = wire_connect(socket_name);
    if (self->daemon.socket >= 0 &&
        wire_bytes(&self->daemon, WIRE_SEND, &greeting, sizeof greeting))
        return;
    give_up(self,
            (failure_cause){.status = TKR_COMMUNICATION,
                            .error = {"process 0 cannot reach tuckerd. It must run on "
                                      "tuckerd's host, as the same user: list that host first"}});
}

/* False when the daemon has no more jobs. */
static bool fetch_job(process *self)
{
    if (!wire_assignment(&self->daemon, WIRE_RECEIVE, &self->job))
        return false;
    self->lifeline->daemon_socket = self->daemon.socket;
    if (self->job.processes != self->link.processes) {
        failure_cause cause = {.status = TKR_COMMUNICATION};
        snprintf(cause.error.message, sizeof cause.error.message,
                 "MPI joined %d of the %d processes; have the operator check --mpi-launcher (srun "
                 "needs --mpi=pmix)",
                 self->link.processes, self->job.processes);
        give_up(self, cause);
    }
    send_progress(self, &(tkr_progress){"loading", 0, -1});
    return true;
}

/* Waits for the next job, of which the other processes learn what they need to take their shards.
 */
static bool await_job(process *self)
{
    assignment *job = &self->job;
    *job = (assignment){.processes = self->link.processes};
    bool another = self->link.process == 0 && fetch_job(self);
    broadcast_idly(&another, sizeof another);
    if (!another)
        return false;
    broadcast_idly(job->database, sizeof job->database);
    broadcast_idly(job->tensor_id, sizeof job->tensor_id);
    broadcast_idly(&job->outline, sizeof job->outline);
    broadcast_idly(&job->host_threads, sizeof job->host_threads);
    broadcast_idly(&job->options.threads, sizeof job->options.threads);
    return true;
}

static void meet_neighbours(process *self)
{
    MPI_Comm host;
    int first = self->link.process;
    MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &host);
    MPI_Comm_size(host, &self->neighbours);
    MPI_Bcast(&first, 1, MPI_INT, 0, host);
    MPI_Comm_free(&host);
    self->beside_daemon = first == 0;
}

/* The processes of a host divide its processors, or on the daemon's host the job's share. */
static int default_threads(const process *self)
{
    const long threads =
        self->beside_daemon ? self->job.host_threads : sysconf(_SC_NPROCESSORS_ONLN);
    const long share = threads / self->neighbours;
    const double most = fmin(omp_get_max_threads(), MAX_THREADS);
    return (int)fmax(1, fmin((double)share, most));
}

/* SQLite's log works only within one host. A process that cannot read is sent its shard. */
static void open_database(process *self)
{
    if (self->db || !self->beside_daemon)
        return;
    failure_cause cause = {0};
    const bool opened = store_open(self->job.database, STORE_READER, &self->db, &cause.storage);
    if (!opened && self->link.process == 0)
        give_up(self, cause);
}

/* Nobody accounts for an idle runner's memory, and the next job's peak must be its own. */
static void give_memory_back(void)
{
    static const char RESET_PEAK = '5';
    malloc_trim(0);
    const int file = open("/proc/self/clear_refs", O_WRONLY | O_CLOEXEC);
    if (file < 0)
        return;
    if (write(file, &RESET_PEAK, 1) < 0)
        perror("tuckerd-mpi: cannot reset the peak of memory");
    close(file);
}

static void send_result(process *self, int64_t entries, tkr_model *model)
{
    struct rusage used;
    getrusage(RUSAGE_SELF, &used);
    shard_usage usage = {entries, self->job.options.threads, used.ru_maxrss * 1024,
                         self->beside_daemon};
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

static void run_job(process *self)
{
    self->traffic = (traffic){0};
    open_database(self);
    tkr_options *options = &self->job.options;
    if (options->threads == 0)
        options->threads = default_threads(self);
    failure_cause cause = {0};
    tkr_shard shard;
    if (!deal_shards(&self->job, self->link.process, self->db, &shard, &cause.storage))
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
    give_memory_back();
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
    keep_heap_warm();
    process self = {.lifeline = &line, .daemon = {.socket = -1}};
    self.link = world_communicator(&self.traffic);
    meet_neighbours(&self);
    if (self.link.process == 0)
        greet_daemon(&self, argv[1]);
    while (await_job(&self))
        run_job(&self);
    assignment_free(&self.job);
    store_close(self.db);
    MPI_Finalize();
    return EXIT_SUCCESS;
}
