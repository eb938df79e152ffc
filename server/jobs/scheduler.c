#include "server/jobs/scheduler.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "server/jobs/worker.h"
#include "server/runtime/log.h"
#include "server/runtime/task_limit.h"

/* While the next job waits for memory, smaller ones may pass it, but not for ever. */
#define OVERTAKING_SECONDS 30.0
/* Uploads free memory, and operators disk space, without a word to the scheduler. */
#define RETRY_SECONDS 0.1
#define FULL_DISK_RETRY_SECONDS 1.0
/* An idle worker is woken by each change, so this only bounds its wait. */
#define IDLE_SECONDS 3600.0
enum { LOOKAHEAD = 32 };

typedef struct {
    scheduler *owner;
    pthread_t thread;
    running_job *job; /* NULL while idle */
} worker;

struct scheduler {
    const api_service *service;
    metrics *counts;

    pthread_mutex_t claim_mutex; /* one worker reads the queue at a time; guards the next three */
    char served_last[STORE_SPACE_SIZE];
    char blocked_id[STORE_ID_SIZE];
    double blocked_since;

    pthread_mutex_t mutex; /* guards the rest, and each worker's `job` */
    pthread_cond_t changed;
    uint64_t generation;
    bool stopping;
    int64_t waiting;
    int alive;
    int worker_count;
    worker workers[];
};

/* ---- Callbacks for the handlers ---- */

static void announce_change(void *context)
{
    scheduler *s = context;
    pthread_mutex_lock(&s->mutex);
    s->generation++;
    pthread_cond_broadcast(&s->changed);
    pthread_mutex_unlock(&s->mutex);
}

static bool await_change(void *context, uint64_t *seen, double seconds)
{
    scheduler *s = context;
    double deadline = monotonic_seconds() + seconds;
    pthread_mutex_lock(&s->mutex);
    while (s->generation == *seen && !s->stopping) {
        if (!monotonic_wait(&s->changed, &s->mutex, deadline))
            break;
    }
    *seen = s->generation;
    bool serving = !s->stopping;
    pthread_mutex_unlock(&s->mutex);
    return serving;
}

static bool begin_wait(void *context)
{
    scheduler *s = context;
    pthread_mutex_lock(&s->mutex);
    bool admitted = s->waiting < s->service->limits.max_waiting;
    if (admitted)
        s->waiting++;
    pthread_mutex_unlock(&s->mutex);
    return admitted;
}

static void end_wait(void *context)
{
    scheduler *s = context;
    pthread_mutex_lock(&s->mutex);
    s->waiting--;
    pthread_mutex_unlock(&s->mutex);
}

static void stop_jobs(void *context, const char *id)
{
    scheduler *s = context;
    pthread_mutex_lock(&s->mutex);
    for (int i = 0; i < s->worker_count; i++) {
        running_job *job = s->workers[i].job;
        if (job && (strcmp(job->row.id, id) == 0 || strcmp(job->row.tensor_id, id) == 0))
            atomic_store(&job->stop, true);
    }
    pthread_mutex_unlock(&s->mutex);
}

static bool read_progress(void *context, const char *id, tkr_progress *out)
{
    scheduler *s = context;
    bool found = false;
    pthread_mutex_lock(&s->mutex);
    for (int i = 0; i < s->worker_count && !found; i++) {
        running_job *job = s->workers[i].job;
        found = job && strcmp(job->row.id, id) == 0;
        if (found) {
            pthread_mutex_lock(&job->progress_mutex);
            *out = job->progress;
            pthread_mutex_unlock(&job->progress_mutex);
        }
    }
    pthread_mutex_unlock(&s->mutex);
    return found;
}

/* ---- Claiming a job ---- */

/* Shows the job to those who may stop it, and gives it its share of the threads, counting the
 * `queued` jobs behind it that idle workers are about to take. */
static void publish(worker *w, running_job *job, int queued)
{
    scheduler *s = w->owner;
    pthread_mutex_lock(&s->mutex);
    w->job = job;
    int sharing = queued;
    for (int i = 0; i < s->worker_count; i++)
        sharing += s->workers[i].job != NULL;
    job->threads =
        (int)fmax(1, floor((double)s->service->limits.threads / fmin(sharing, s->worker_count)));
    atomic_store(&job->stop, s->stopping);
    pthread_mutex_unlock(&s->mutex);
}

static void let_go(worker *w, running_job *job)
{
    pthread_mutex_lock(&w->owner->mutex);
    w->job = NULL;
    pthread_mutex_unlock(&w->owner->mutex);
    cache_release(job->entries);
    budget_release(job->service->memory, job->reserved);
    stored_tensor_free(&job->tensor);
    pthread_mutex_destroy(&job->progress_mutex);
}

static double bytes_needed(const running_job *job)
{
    return job->row.memory + (job->sharded ? 0 : ceil(store_tensor_bytes(&job->tensor.outline)));
}

/* A job admitted under a larger --max-memory is taken without memory, to be failed. */
static bool reserve_for(running_job *job)
{
    job->sharded = job_is_sharded(job);
    if (bytes_needed(job) > (double)job->service->limits.max_memory)
        return true;
    job->entries = job->sharded ? NULL : find_entries(job->service, &job->tensor);
    double bytes = job->entries ? job->row.memory : bytes_needed(job);
    bool fits = budget_reserve(job->service->memory, bytes);
    job->reserved = fits ? bytes : 0;
    return fits;
}

/* A job on a damaged tensor would stay at the head of the queue for ever. */
static void fail_unstarted(running_job *job, const store_error *cause)
{
    const api_service *service = job->service;
    problem why = {0};
    store_error error;
    problem_from_store(&why, cause);
    if (!store_start_job(service->db, job->row.id, &error))
        return;
    store_fail_job(service->db, job->row.id, why.status, why.code, why.detail, &error);
    service->scheduler.changed(service->scheduler.context);
}

static bool start_job(worker *w, running_job *job, int behind)
{
    store *db = job->service->db;
    store_error error;
    if (!store_get_tensor(db, job->row.tensor_id, &job->tensor, &error)) {
        if (error.status == STORE_DAMAGED)
            fail_unstarted(job, &error);
        return false;
    }
    if (!reserve_for(job))
        return false;
    publish(w, job, behind);
    return store_start_job(db, job->row.id, &error);
}

static bool try_job(worker *w, const queued_job *row, int behind, running_job *job)
{
    const api_service *service = w->owner->service;
    *job = (running_job){.service = service, .row = *row, .progress = {"loading", 0, -1}};
    pthread_mutex_init(&job->progress_mutex, NULL);
    if (start_job(w, job, behind))
        return true;
    let_go(w, job);
    return false;
}

static bool may_overtake(scheduler *s, const queued_job *first)
{
    if (strcmp(s->blocked_id, first->id) != 0) {
        memcpy(s->blocked_id, first->id, sizeof s->blocked_id);
        s->blocked_since = monotonic_seconds();
    }
    return monotonic_seconds() - s->blocked_since < OVERTAKING_SECONDS;
}

/* A job that waits for memory stays in front, however the spaces' turns go meanwhile. */
static void put_blocked_first(const scheduler *s, queued_job *rows, int count)
{
    for (int i = 1; i < count; i++) {
        if (strcmp(rows[i].id, s->blocked_id) != 0)
            continue;
        const queued_job waiting = rows[i];
        memmove(rows + 1, rows, (size_t)i * sizeof *rows);
        rows[0] = waiting;
    }
}

/* `blocked` tells whether there may be jobs that could not be taken. */
static bool claim(worker *w, running_job *job, bool *blocked)
{
    scheduler *s = w->owner;
    queued_job rows[LOOKAHEAD];
    int count = 0;
    store_error error;
    bool claimed = false;
    pthread_mutex_lock(&s->claim_mutex);
    bool queue_read =
        store_peek_queue(s->service->db, s->served_last, LOOKAHEAD, rows, &count, &error);
    *blocked = !queue_read || count > 0;
    put_blocked_first(s, rows, count);
    for (int i = 0; i < count && !claimed; i++) {
        if (i > 0 && !may_overtake(s, &rows[0]))
            break;
        claimed = try_job(w, &rows[i], count - 1 - i, job);
    }
    if (claimed)
        memcpy(s->served_last, job->row.space, sizeof s->served_last);
    pthread_mutex_unlock(&s->claim_mutex);
    return claimed;
}

/* ---- Running it ---- */

/* On a full disk this waits for room. False if the job was stopped first. */
static bool record_failure(scheduler *s, running_job *job, const problem *why)
{
    store_error error;
    uint64_t seen = 0;
    while (!atomic_load(&job->stop)) {
        if (store_fail_job(s->service->db, job->row.id, why->status, why->code, why->detail,
                           &error))
            return true;
        if (error.status == STORE_CONFLICT)
            break;
        await_change(s, &seen, FULL_DISK_RETRY_SECONDS);
    }
    return false;
}

static bool is_stopping(scheduler *s)
{
    pthread_mutex_lock(&s->mutex);
    bool stopping = s->stopping;
    pthread_mutex_unlock(&s->mutex);
    return stopping;
}

static void execute(scheduler *s, running_job *job)
{
    double started = monotonic_seconds();
    problem why = {0};
    /* A job without a reservation can never fit, and reserve_memory says why. */
    bool ok = job->reserved > 0 ? run_job(job, &why)
                                : reserve_memory(s->service, bytes_needed(job), "this job", &why);
    job_state outcome = JOB_SUCCEEDED;
    if (!ok)
        outcome = record_failure(s, job, &why) ? JOB_FAILED : JOB_CANCELLED;
    double seconds = monotonic_seconds() - started;
    bool interrupted = outcome == JOB_CANCELLED && is_stopping(s);
    if (!interrupted)
        metrics_count_job(s->counts, outcome, seconds);
    log_event("job",
              json_pack("{ss ss ss sf ss*}", "id", job->row.id, "tensor_id", job->row.tensor_id,
                        "state", interrupted ? "interrupted" : JOB_STATE_NAMES[outcome], "seconds",
                        seconds, "error", outcome == JOB_FAILED ? why.detail : NULL));
}

static void *work(void *context)
{
    worker *w = context;
    scheduler *s = w->owner;
    uint64_t seen = 0;
    bool blocked = false;
    while (await_change(s, &seen, blocked ? RETRY_SECONDS : IDLE_SECONDS)) {
        running_job job;
        if (!claim(w, &job, &blocked))
            continue;
        announce_change(s);
        execute(s, &job);
        let_go(w, &job);
        announce_change(s);
    }
    pthread_mutex_lock(&s->mutex);
    s->alive--;
    pthread_cond_broadcast(&s->changed);
    pthread_mutex_unlock(&s->mutex);
    return NULL;
}

bool scheduler_start(api_service *service, metrics *counts, scheduler **out, problem *why)
{
    scheduler *s = *out = calloc(1, sizeof *s + service->limits.workers * sizeof *s->workers);
    if (!s)
        return problem_no_memory(why);
    s->service = service;
    s->counts = counts;
    s->generation = 1;
    monotonic_condition_init(&s->changed);
    pthread_mutex_init(&s->mutex, NULL);
    pthread_mutex_init(&s->claim_mutex, NULL);
    service->scheduler = (scheduler_calls){s,          announce_change, stop_jobs,   read_progress,
                                           begin_wait, end_wait,        await_change};
    int code = 0;
    pthread_mutex_lock(&s->mutex);
    while (code == 0 && s->worker_count < service->limits.workers) {
        worker *w = &s->workers[s->worker_count];
        w->owner = s;
        code = pthread_create(&w->thread, NULL, work, w);
        if (code == 0)
            s->worker_count++;
    }
    s->alive = s->worker_count;
    pthread_mutex_unlock(&s->mutex);
    if (code != 0)
        return problem_set(why, 500, "", "cannot start a worker: %s",
                           code == EAGAIN ? TASK_LIMIT_ADVICE : strerror(code));
    return true;
}

bool scheduler_stop(scheduler *s, double seconds)
{
    double deadline = monotonic_seconds() + seconds;
    pthread_mutex_lock(&s->mutex);
    s->stopping = true;
    for (int i = 0; i < s->worker_count; i++) {
        if (s->workers[i].job)
            atomic_store(&s->workers[i].job->stop, true);
    }
    pthread_cond_broadcast(&s->changed);
    while (s->alive > 0) {
        if (!monotonic_wait(&s->changed, &s->mutex, deadline))
            break;
    }
    bool stopped = s->alive == 0;
    pthread_mutex_unlock(&s->mutex);
    return stopped;
}

void scheduler_free(scheduler *s)
{
    if (!s)
        return;
    for (int i = 0; i < s->worker_count; i++)
        pthread_join(s->workers[i].thread, NULL);
    pthread_cond_destroy(&s->changed);
    pthread_mutex_destroy(&s->mutex);
    pthread_mutex_destroy(&s->claim_mutex);
    free(s);
}
