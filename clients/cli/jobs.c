/* Submitting a job, and following it to its end. */
#include <inttypes.h>
#include <string.h>
#include <sys/random.h>

#include "clients/cli/cli.h"

/* The server holds each reply this long, which paces the progress bar. */
#define POLL_PATH "/v1/jobs/{}?wait=0.2"

json_t *submit_job(invocation *call, const char *tensor_id)
{
    uint64_t random[2] = {0};
    char key[2 * sizeof random + 1];
    bool keyed = getrandom(random, sizeof random, 0) == sizeof random;
    snprintf(key, sizeof key, "%016" PRIx64 "%016" PRIx64, random[0], random[1]);
    json_object_set_new(call->job, "tensor_id", json_string(tensor_id));
    /* Ctrl-C must not come between the job's start and our learning its id. */
    return http_send(call, &(http_request){.method = "POST",
                                           .path = "/v1/jobs",
                                           .body = call->job,
                                           .idempotency_key = keyed ? key : NULL,
                                           .despite_interrupt = true});
}

static void cancel(invocation *call, const char *id)
{
    json_t *job = http_send(call, &(http_request){.method = "POST",
                                                  .path = "/v1/jobs/{}/cancel",
                                                  .words = {id},
                                                  .despite_interrupt = true});
    fail(call, EXIT_INTERRUPTED, "interrupted; job %s is %s", id,
         job ? text_of(job, "state") : "still there");
    json_decref(job);
}

/* The job once it has ended. */
static json_t *follow(invocation *call, const char *id)
{
    for (;;) {
        json_t *job = http_get(call, POLL_PATH, id);
        if (!job || !json_is_null(json_object_get(job, "finished_at")))
            return job;
        const json_t *progress = json_object_get(job, "progress");
        const json_t *error = json_object_get(progress, "relative_error");
        draw_progress(text_of(progress, "phase"), number_of(progress, "fraction"),
                      json_is_number(error) ? json_number_value(error) : UNKNOWN);
        json_decref(job);
    }
}

json_t *await_job(invocation *call, const char *id, bool cancel_on_interrupt)
{
    json_t *job = follow(call, id);
    clear_progress();
    if (!job) {
        if (interrupted && cancel_on_interrupt)
            cancel(call, id);
        return NULL;
    }
    if (strcmp(text_of(job, "state"), "succeeded") == 0)
        return job;
    const char *detail = text_of(json_object_get(job, "error"), "detail");
    if (detail[0])
        fail(call, EXIT_JOB_FAILED, "job %s failed: %s", id, detail);
    else
        fail(call, EXIT_JOB_FAILED, "job %s was cancelled", id);
    if (call->json)
        show_json(job);
    json_decref(job);
    return NULL;
}

json_t *tensor_of_job(invocation *call, const char *id)
{
    json_t *job = http_get(call, "/v1/jobs/{}", id);
    if (!job)
        return NULL;
    json_t *tensor = http_get(call, "/v1/tensors/{}", text_of(job, "tensor_id"));
    json_decref(job);
    return tensor;
}
