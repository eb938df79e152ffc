/* GET /v1/jobs/{id}/events: a `state` event with the job at each change of state, and `progress`
 * events between them. The stream ends with the job. */
#include <stdio.h>
#include <stdlib.h>

#include "api/handlers/jobs/job_document.h"
#include "api/handlers/jobs/jobs.h"

#define PROGRESS_SECONDS 0.1
#define KEEP_ALIVE_SECONDS 2.0 /* also how soon a client that has left is noticed */

typedef struct {
    const api_service *service;
    char id[STORE_ID_SIZE];
    uint64_t seen;
    int state; /* as last sent, or -1 */
    json_t *progress;
    bool finished;
    output *pending;
} stream;

static void append_event(stream *s, const char *name, json_t *data)
{
    s->pending = output_new();
    output_text(s->pending, "event: ");
    output_text(s->pending, name);
    output_text(s->pending, "\ndata: ");
    output_json_value(s->pending, data);
    output_text(s->pending, "\n\n");
}

/* True if there is something to send, or never will be again. */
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
        s->finished = !scheduler->await_change(scheduler->context, &s->seen, PROGRESS_SECONDS);
        if (s->finished)
            return;
        if (look_at_job(s))
            return;
    }
    s->pending = output_new();
    output_text(s->pending, ":\n\n");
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

bool stream_job_events(const request *in, reply *out, problem *why)
{
    stored_job job;
    store_error error;
    if (!store_get_job(in->service->db, in->id, &job, &error))
        return problem_from_store(why, &error);
    stream fresh = {.service = in->service, .state = -1};
    snprintf(fresh.id, sizeof fresh.id, "%s", job.id);
    stored_job_free(&job);
    stream *s = malloc(sizeof *s);
    if (!s)
        return problem_no_memory(why);
    if (!take_waiting_place(in->service, why)) {
        free(s);
        return false;
    }
    *s = fresh;
    out->status = 200;
    out->content_type = "text/event-stream";
    out->live = (live_body){read_events, close_events, s};
    return true;
}
