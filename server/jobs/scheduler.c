#include "server/jobs/scheduler.h"

#include <errno.h>
#include <math.h>
#include <semaphore.h>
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
    pthread_cond_t called;
    bool queue_changed; /* since it last looked, be it by its own claim */
    bool blocked;       /* it left jobs in the queue then */
    running_job *job;   /* NULL while idle; set only with `claim_mutex` held too */
} worker;

struct scheduler {
    const api_service *service;
    metrics *counts;
    sem_t team_formed;

    pthread_mutex_t claim_mutex; /* one worker reads the queue at a time; guards the next three */
    char served_last[STORE_SPACE_SIZE];
    char blocked_id[STORE_ID_SIZE];
    double blocked_since;

    pthread_mutex_t mutex; /* guards the rest, and each worker's state */
    pthread_cond_t changed;
    uint64_t generation;
    bool stopping;
    int64_t waiting;
    int alive;
    int worker_count;
    worker workers[];
};

/* ---- Callbacks for the handlers ---- */

static void tell_clients(scheduler *s)
{
    pthread_mutex_lock(&s->mutex);
    s->generation++;
    pthread_mutex_unlock(&s->mutex);
    pthread_cond_broadcast(&s->changed);
}

static void call_workers(scheduler *s, bool only_blocked)
{
    pthread_mutex_lock(&s->mutex);
    for (int i = 0; i < s->worker_count; i++) {
        worker *w = &s->workers[i];
        if (only_blocked && !w->blocked)
            continue;
        w->queue_changed = true;
        pthread_cond_signal(&w->called);
    }
    pthread_mutex_unlock(&s->mutex);
}

static void announce_change(void *context)
{
    call_workers(context, false);
    tell_clients(context);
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
            pthread_mutex_lock(&job->mutex);
            *out = job->progress;
            pthread_mutex_unlock(&job->mutex);
        }
    }
    pthread_mutex_unlock(&s->mutex);
    return found;
}

/* ---- Claiming a job ---- */

/* Gives the job to the worker, shows it to those who may stop it, and gives it its share of the
 * threads, counting the `queued` jobs behind it that idle workers are about to take. False once the
 * server is stopping. */
static bool publish(worker *w, running_job *job, int queued)
{
    scheduler *s = w->owner;
    const double threads = (double)s->service->limits.threads;
    pthread_mutex_lock(&s->mutex);
    int sharing = 1 + queued;
    for (int i = 0; i < s->worker_count; i++)
        sharing += s->workers[i].job != NULL;
    const double share = fmax(1, floor(threads / fmin(sharing, s->worker_count)));
    job->threads = (int)(job->row.threads ? fmin(job->row.threads, threads) : share);
    const bool serving = !s->stopping;
    if (serving)
        w->job = job;
    pthread_mutex_unlock(&s->mutex);
    return serving;
}

static running_job *job_of(worker *w)
{
    pthread_mutex_lock(&w->owner->mutex);
    running_job *job = w->job;
    pthread_mutex_unlock(&w->owner->mutex);
    return job;
}

static void let_go(worker *w, running_job *job)
{
    pthread_mutex_lock(&w->owner->mutex);
    w->job = NULL;
    pthread_mutex_unlock(&w->owner->mutex);
    job_free(job);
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
    if (!job_read(job, NULL, &error)) {
        if (error.status == STORE_DAMAGED)
            fail_unstarted(job, &error);
        return false;
    }
    if (!job_reserve(job))
        return false;
    if (!publish(w, job, behind))
        return false;
    return store_start_job(db, job->row.id, &error);
}

static bool try_job(worker *w, const queued_job *row, int behind)
{
    running_job *job = job_new(w->owner->service, row);
    if (job && start_job(w, job, behind))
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

/* With `claim_mutex` held. */
static void claim_from_queue(worker *w)
{
    scheduler *s = w->owner;
    queued_job rows[LOOKAHEAD];
    int count = 0;
    store_error error;
    bool claimed = false;
    pthread_mutex_lock(&s->mutex);
    w->queue_changed = false;
    pthread_mutex_unlock(&s->mutex);
    bool queue_read =
        store_peek_queue(s->service->db, s->served_last, LOOKAHEAD, rows, &count, &error);
    put_blocked_first(s, rows, count);
    for (int i = 0; i < count && !claimed; i++) {
        if (i > 0 && !may_overtake(s, &rows[0]))
            break;
        claimed = try_job(w, &rows[i], count - 1 - i);
        if (claimed)
            memcpy(s->served_last, rows[i].space, sizeof s->served_last);
    }
    pthread_mutex_lock(&s->mutex);
    w->blocked = !claimed && (!queue_read || count > 0);
    w->queue_changed |= claimed;
    pthread_mutex_unlock(&s->mutex);
    if (claimed)
        tell_clients(s);
}

/* The job that the worker was handed, or else one from the queue, or NULL. */
static running_job *claim(worker *w)
{
    running_job *job = job_of(w);
    if (job)
        return job;
    pthread_mutex_lock(&w->owner->claim_mutex);
    if (!job_of(w))
        claim_from_queue(w);
    pthread_mutex_unlock(&w->owner->claim_mutex);
    return job_of(w);
}

/* ---- Submitting ---- */

/* With `claim_mutex` held. An idle worker that found the queue empty and has heard of no change
 * since, or NULL. */
static worker *spare_worker(scheduler *s)
{
    worker *spare = NULL;
    pthread_mutex_lock(&s->mutex);
    for (int i = 0; i < s->worker_count && !spare; i++) {
        worker *w = &s->workers[i];
        if (!w->job && !w->blocked && !w->queue_changed)
            spare = w;
    }
    pthread_mutex_unlock(&s->mutex);
    return spare;
}

/* NULL if the job has to go through the queue. */
static running_job *start_at_once(scheduler *s, const new_job *submitted)
{
    pthread_mutex_lock(&s->claim_mutex);
    worker *w = spare_worker(s);
    running_job *job = w ? job_without_row(s->service, submitted) : NULL;
    const bool started = job && publish(w, job, 0);
    if (started)
        memcpy(s->served_last, job->row.space, sizeof s->served_last);
    pthread_mutex_unlock(&s->claim_mutex);
    if (!started) {
        job_free(job);
        return NULL;
    }
    pthread_cond_signal(&w->called);
    return job;
}

/* A commit and its sync take a good part of a short job's time, so the two go on side by side. */
static bool submit(void *context, const new_job *submitted, char id[STORE_ID_SIZE],
                   store_error *error)
{
    scheduler *s = context;
    store *db = s->service->db;
    running_job *job = start_at_once(s, submitted);
    if (!job) {
        const bool queued = store_add_job(db, submitted, s->service->limits.max_queued, id, error);
        announce_change(s);
        return queued;
    }
    memcpy(id, job->row.id, STORE_ID_SIZE);
    const bool stored = store_add_started_job(db, submitted, job->threads, id, error);
    /* Another id means that a twin with the same idempotency key came first. */
    job_settle_row(job, stored && strcmp(id, job->row.id) == 0);
    tell_clients(s);
    return stored;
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
    bool ok = run_job(job, &why);
    if (!job_has_row(job))
        return;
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

/* Waits until the worker has a job or a reason to read the queue. False when it is to end. */
static bool await_work(worker *w)
{
    scheduler *s = w->owner;
    pthread_mutex_lock(&s->mutex);
    const double deadline = monotonic_seconds() + (w->blocked ? RETRY_SECONDS : IDLE_SECONDS);
    while (!w->job && !w->queue_changed && !s->stopping) {
        if (!monotonic_wait(&w->called, &s->mutex, deadline))
            break;
    }
    const bool going_on = w->job || !s->stopping;
    pthread_mutex_unlock(&s->mutex);
    return going_on;
}

static void *work(void *context)
{
    worker *w = context;
    scheduler *s = w->owner;
    /* The first worker gets every job that finds the server idle. */
    if (w == s->workers) {
        team_form_for_good((int)s->service->limits.threads);
        sem_post(&s->team_formed);
    }
    while (await_work(w)) {
        running_job *job = claim(w);
        if (!job)
            continue;
        execute(s, job);
        let_go(w, job);
        tell_clients(s);
        call_workers(s, true);
    }
    team_dismiss();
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
    sem_init(&s->team_formed, 0, 0);
    service->scheduler = (scheduler_calls){
        s, submit, announce_change, stop_jobs, read_progress, begin_wait, end_wait, await_change};
    int code = 0;
    pthread_mutex_lock(&s->mutex);
    while (code == 0 && s->worker_count < service->limits.workers) {
        worker *w = &s->workers[s->worker_count];
        w->owner = s;
        w->queue_changed = true;
        monotonic_condition_init(&w->called);
        code = pthread_create(&w->thread, NULL, work, w);
        if (code == 0)
            s->worker_count++;
    }
    s->alive = s->worker_count;
    pthread_mutex_unlock(&s->mutex);
    if (code != 0)
        return problem_set(why, 500, "", "cannot start a worker: %s",
                           code == EAGAIN ? TASK_LIMIT_ADVICE : strerror(code));
    /* Counting the free tasks takes them all for a moment, so no client may come meanwhile. */
    while (sem_wait(&s->team_formed) != 0 && errno == EINTR) {
    }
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
        pthread_cond_signal(&s->workers[i].called);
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
    for (int i = 0; i < s->worker_count; i++) {
        pthread_join(s->workers[i].thread, NULL);
        pthread_cond_destroy(&s->workers[i].called);
    }
    pthread_cond_destroy(&s->changed);
    pthread_mutex_destroy(&s->mutex);
    pthread_mutex_destroy(&s->claim_mutex);
    sem_destroy(&s->team_formed);
    free(s);
}
