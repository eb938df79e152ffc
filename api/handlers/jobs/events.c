/* Server-sent events. Both streams send a `state` event, with the job, at each change of state.
 * That of one job sends `progress` between them, and ends with the job. That of all jobs numbers
 * its events, so that a client can resume. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "api/handlers/jobs/job_document.h"
#include "api/handlers/jobs/jobs.h"
#include "storage/job_events.h"

#define PROGRESS_SECONDS 0.1
#define KEEP_ALIVE_SECONDS 2.0 /* also how soon a client that has left is noticed */

typedef struct stream {
    const api_service *service;
    /* True if there is something to send, or never will be again. */
    bool (*look)(struct stream *s);
    double look_seconds; /* how soon to look again when no job has changed state */
    uint64_t seen;
    bool finished;
    output *pending;

    /* Of one job. */
    char id[STORE_ID_SIZE];
    int state; /* as last sent, or -1 */
    json_t *progress;

    /* Of all jobs. */
    char space[STORE_SPACE_SIZE];
    int64_t last_event; /* the number of the last that was sent or passed over */
} stream;

static output *pending_text(stream *s)
{
    if (!s->pending)
        s->pending = output_new();
    return s->pending;
}

static void append_event(stream *s, const char *name, json_t *data)
{
    output *out = pending_text(s);
    output_text(out, "event: ");
    output_text(out, name);
    output_text(out, "\ndata: ");
    output_json_value(out, data);
    output_text(out, "\n\n");
}

static void append_event_id(stream *s)
{
    char line[32];
    snprintf(line, sizeof line, "id: %" PRId64 "\n", s->last_event);
    output_text(pending_text(s), line);
}

static bool look_at_all_jobs(stream *s)
{
    stored_job job;
    store_error error;
    if (!store_next_event(s->service->db, s->space, &s->last_event, &job, &error)) {
        s->finished = error.status != STORE_NOT_FOUND;
        return s->finished;
    }
    append_event_id(s);
    append_event(s, "state", job_document(s->service, &job));
    stored_job_free(&job);
    s->seen = 0; /* more may follow, so the next wait must not block */
    return true;
}

static bool look_at_job(stream *s)
{
    stored_job job;
    store_error error;
    if (!store_get_job(s->service->db, s->id, &job, &error)) {
        s->finished = true;
        return true;
    }
    json_t *progress = progress_document(s->service, &job);
    bool moved = (int)job.state != s->state;
    bool advanced = !json_equal(progress, s->progress);
    if (moved)
        append_event(s, "state", job_document(s->service, &job));
    else if (advanced)
        append_event(s, "progress", json_incref(progress));
    json_decref(s->progress);
    s->progress = progress;
    s->state = (int)job.state;
    s->finished = job_has_ended(&job);
    stored_job_free(&job);
    return moved || advanced;
}

static void await_event(stream *s)
{
    const scheduler_calls *scheduler = &s->service->scheduler;
    double deadline = monotonic_seconds() + KEEP_ALIVE_SECONDS;
    while (monotonic_seconds() < deadline) {
        s->finished = !scheduler->await_change(scheduler->context, &s->seen, s->look_seconds);
        if (s->finished)
            return;
        if (s->look(s))
            return;
    }
    output_text(pending_text(s), ":\n\n");
}

static ssize_t read_events(void *state, char *into, size_t size)
{
    stream *s = state;
    for (;;) {
        ssize_t count = s->pending ? output_read(s->pending, into, size) : 0;
        if (count != 0)
            return count;
        output_free(s->pending);
        s->pending = NULL;
        if (s->finished)
            return 0;
        await_event(s);
    }
}

static void close_events(void *state)
{
    stream *s = state;
    s->service->scheduler.end_wait(s->service->scheduler.context);
    output_free(s->pending);
    json_decref(s->progress);
    free(s);
}

/* NULL on failure. */
static stream *open_stream(const stream *fresh, reply *out, problem *why)
{
    stream *s = malloc(sizeof *s);
    if (!s) {
        problem_no_memory(why);
        return NULL;
    }
    if (!take_waiting_place(fresh->service, why)) {
        free(s);
        return NULL;
    }
    *s = *fresh;
    out->status = 200;
    out->content_type = "text/event-stream";
    out->live = (live_body){read_events, close_events, s};
    return s;
}

bool stream_job_events(const request *in, reply *out, problem *why)
{
    stored_job job;
    store_error error;
    if (!store_get_job(in->service->db, in->id, &job, &error))
        return problem_from_store(why, &error);
    stream fresh = {
        .service = in->service, .look = look_at_job, .look_seconds = PROGRESS_SECONDS, .state = -1};
    snprintf(fresh.id, sizeof fresh.id, "%s", job.id);
    stored_job_free(&job);
    return open_stream(&fresh, out, why) != NULL;
}

/* The number of the event before the first to send. */
static bool find_start(const request *in, int64_t *number, problem *why)
{
    const char *given = in->last_event_id;
    store_error error;
    if (!given || !given[0]) {
        if (!store_last_event(in->service->db, in->space, number, &error))
            return problem_from_store(why, &error);
        return true;
    }
    if (parse_integer(given, number) && *number >= 0)
        return true;
    return problem_set(why, 400, "invalid_header",
                       "Last-Event-ID: \"%.60s\" is not the id of an event; send the last one that "
                       "came, or 0 for all",
                       given);
}

bool stream_all_events(const request *in, reply *out, problem *why)
{
    stream fresh = {
        .service = in->service, .look = look_at_all_jobs, .look_seconds = KEEP_ALIVE_SECONDS};
    snprintf(fresh.space, sizeof fresh.space, "%s", in->space);
    if (!find_start(in, &fresh.last_event, why))
        return false;
    stream *s = open_stream(&fresh, out, why);
    if (!s)
        return false;
    /* An id without data is no event, but a client that is cut off before any can resume from it.
     */
    append_event_id(s);
    output_text(pending_text(s), "\n");
    return true;
}
