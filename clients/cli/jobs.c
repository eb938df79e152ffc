/* Submitting a job, and following it to its end. */
#include <inttypes.h>
#include <string.h>
#include <sys/random.h>

#include "clients/cli/cli.h"

json_t *submit_job(invocation *call, const char *tensor_id)
{
    uint64_t random[2] = {0};
    char key[40];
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

json_t *await_job(invocation *call, const char *id, bool own)
{
    json_t *job = NULL;
    while (
        (job = http_send(call, &(http_request){.path = "/v1/jobs/{}?wait=0.2", .words = {id}})) &&
        json_is_null(json_object_get(job, "finished_at"))) {
        const json_t *progress = json_object_get(job, "progress");
        const json_t *error = json_object_get(progress, "relative_error");
        draw_progress(text_of(progress, "phase"), number_of(progress, "fraction"),
                      json_is_number(error) ? json_number_value(error) : -1);
        json_decref(job);
    }
    clear_progress();
    if (!job && interrupted && own)
        cancel(call, id);
    if (!job || strcmp(text_of(job, "state"), "succeeded") == 0)
        return job;
    const char *detail = text_of(json_object_get(job, "error"), "detail");
    fail(call, EXIT_JOB_FAILED, "job %s %s%s", id, detail[0] ? "failed: " : "was cancelled",
         detail);
    if (call->json)
        show_json(job);
    json_decref(job);
    return NULL;
}
