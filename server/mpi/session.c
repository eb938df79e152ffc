#include "server/mpi/session.h"

#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>

#include "api/http/http.h"
#include "server/mpi/wire.h"

typedef struct {
    mpi_job *job;
    const tkr_options *options;
    runner runner;
    wire wire;
    double started;
    bool stopped;
} session;

/* A tkr_progress promises a phase that lasts for ever, so each name heard is kept once. */
static const char *lasting_phase(const char *phase)
{
    enum { MAX_PHASES = 64 };
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    static char known[MAX_PHASES][WIRE_PHASE_SIZE];
    pthread_mutex_lock(&lock);
    int i = 0;
    while (i < MAX_PHASES - 1 && known[i][0] && strcmp(known[i], phase) != 0)
        i++;
    if (!known[i][0])
        snprintf(known[i], WIRE_PHASE_SIZE, "%s", phase);
    pthread_mutex_unlock(&lock);
    return known[i];
}

static void tell(const session *s, const char *phase, double fraction, double relative_error)
{
    if (s->options->progress)
        s->options->progress(s->options->context, &(tkr_progress){phase, fraction, relative_error});
}

static bool should_stop(void *context)
{
    session *s = context;
    if (s->options->should_stop && s->options->should_stop(s->options->context))
        s->stopped = true;
    return s->stopped;
}

static bool keep_waiting(void *context)
{
    session *s = context;
    return !should_stop(s) && !launcher_has_exited(&s->runner.launcher);
}

static bool hear_greeting(session *s, problem *failure)
{
    const wire_greeting own = wire_own_greeting();
    wire_greeting heard;
    if (!wire_bytes(&s->wire, WIRE_RECEIVE, &heard, sizeof heard))
        return false;
    if (strncmp(heard.version, own.version, sizeof own.version) != 0 ||
        heard.message_sizes != own.message_sizes)
        return problem_set(failure, 500, "mpi_failed",
                           "tuckerd-mpi is of another version than tuckerd; restart tuckerd");
    s->runner.has_greeted = true;
    return true;
}

static bool assign(const session *s, problem *failure)
{
    const mpi_job *job = s->job;
    assignment a = {.outline = job->tensor->outline,
                    .processes = job->processes,
                    .host_threads = job->host_threads,
                    .options = *s->options};
    if (!realpath(job->database, a.database))
        return problem_set(failure, 500, "mpi_failed", "the database's file has been moved");
    memcpy(a.tensor_id, job->tensor->id, sizeof a.tensor_id);
    if (a.options.warm_start)
        a.warm_start = *a.options.warm_start;
    return wire_assignment(&s->wire, WIRE_SEND, &a);
}

/* `*shards` becomes NULL for want of memory. */
static bool receive_shards(const session *s, json_t **shards)
{
    s->job->on_one_host = true;
    for (int p = 0; p < s->job->processes; p++) {
        shard_usage usage;
        if (!wire_bytes(&s->wire, WIRE_RECEIVE, &usage, sizeof usage))
            return false;
        s->job->on_one_host &= usage.beside_daemon;
        json_push(shards, json_pack("{sI sI sI}", "entries", usage.entries, "threads",
                                    usage.threads, "peak_bytes", usage.peak_bytes));
    }
    return true;
}

static bool receive_result(const session *s, tkr_model *model, json_t *stats, problem *failure)
{
    traffic t;
    if (!wire_bytes(&s->wire, WIRE_RECEIVE, &t, sizeof t))
        return false;
    json_t *shards = json_array();
    bool heard = receive_shards(s, &shards);
    if (heard)
        heard = wire_model(&s->wire, WIRE_RECEIVE, model);
    if (!heard) {
        json_decref(shards);
        return false;
    }
    const double load_seconds =
        fmax(0, monotonic_seconds() - s->started - model->stats.compute_seconds);
    json_t *more =
        json_pack("{sf si so s{sI sI sI}}", "load_seconds", load_seconds, "processes",
                  s->job->processes, "shards", shards, "traffic", "summed_bytes", t.summed,
                  "broadcast_bytes", t.broadcast, "exchanged_bytes", t.exchanged);
    if (json_object_update_new(stats, more) != 0)
        return problem_no_memory(failure);
    return true;
}

static bool explain(const failure_cause *cause, problem *failure)
{
    if (cause->storage.status != STORE_OK)
        return problem_from_store(failure, &cause->storage);
    return cause->status == TKR_COMMUNICATION
               ? problem_set(failure, 500, "mpi_failed", "%s", cause->error.message)
               : problem_from_core(failure, cause->status, &cause->error);
}

/* False with `failure` unset means that process 0 fell silent, or that the job is to stop. */
static bool follow_job(session *s, tkr_model *model, json_t *stats, problem *failure)
{
    if (!s->runner.has_greeted && !hear_greeting(s, failure))
        return false;
    if (!assign(s, failure))
        return false;
    report r;
    while (!should_stop(s) && wire_bytes(&s->wire, WIRE_RECEIVE, &r, sizeof r)) {
        if (r.kind == REPORT_SUCCESS)
            return receive_result(s, model, stats, failure);
        if (r.kind == REPORT_FAILURE)
            return explain(&r.cause, failure);
        tell(s, lasting_phase(r.phase), r.fraction, r.relative_error);
    }
    return false;
}

bool mpi_decompose(mpi_job *job, const tkr_options *options, tkr_model *model, json_t *stats,
                   problem *failure)
{
    *model = (tkr_model){0};
    session s = {.job = job, .options = options, .started = monotonic_seconds()};
    tell(&s, "launching", 0, -1);
    if (!runner_take(job->runners, job->processes, &(store_stop){should_stop, &s}, &s.runner,
                     failure))
        return false;
    s.wire = (wire){s.runner.socket, keep_waiting, &s};
    const bool connected = s.wire.socket >= 0;
    problem reported = {0};
    if (connected && follow_job(&s, model, stats, &reported)) {
        runner_keep(job->runners, &s.runner);
        return true;
    }
    char account[PROBLEM_DETAIL_SIZE];
    runner_end(&s.runner, s.stopped, account);
    tkr_model_free(model);
    if (s.stopped)
        problem_set(failure, 503, "stopping", "stopped on request");
    else if (reported.status)
        *failure = reported;
    else if (connected)
        problem_set(failure, 500, "process_lost",
                    "a process of the job ended early; submit it again, on more processes if "
                    "memory ran out. %s",
                    account);
    else
        problem_set(failure, 500, "mpi_failed",
                    "%d processes could not be started; ask for fewer, or have the operator check "
                    "--mpi-launcher. %s",
                    job->processes, account);
    return false;
}
