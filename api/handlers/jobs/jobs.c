/* Listing, reading, awaiting, cancelling and deleting jobs. */
#include <stdlib.h>

#include "api/handlers/jobs/job_document.h"
#include "api/handlers/jobs/jobs.h"

#define MAX_WAIT_SECONDS 300

bool take_waiting_place(const api_service *service, problem *why)
{
    if (service->scheduler.begin_wait(service->scheduler.context))
        return true;
    return problem_set(
        why, 429, "too_many_waiting",
        "%lld clients are waiting, the server's --max-waiting; try again shortly, or "
        "poll without wait",
        (long long)service->limits.max_waiting);
}

bool begin_waiting(const request *in, double *seconds, problem *why)
{
    *seconds = 0;
    if (!query_number(in, "wait", 0, MAX_WAIT_SECONDS, seconds, why))
        return false;
    if (*seconds == 0)
        return true;
    return take_waiting_place(in->service, why);
}

void end_waiting(const request *in, double seconds)
{
    if (seconds > 0)
        in->service->scheduler.end_wait(in->service->scheduler.context);
}

bool reply_job(const api_service *service, const char *id, double wait, reply *out, bool *ended,
               problem *why)
{
    const scheduler_calls *scheduler = &service->scheduler;
    double deadline = monotonic_seconds() + wait;
    uint64_t seen = 0;
    stored_job job = {0};
    store_error error;
    /* The first wait returns at once, having noted the state before the job is read. */
    for (;;) {
        bool may_wait = wait > 0;
        if (may_wait)
            may_wait =
                scheduler->await_change(scheduler->context, &seen, deadline - monotonic_seconds());
        if (!store_get_job(service->db, id, &job, &error))
            return problem_from_store(why, &error);
        if (!may_wait || job_has_ended(&job) || monotonic_seconds() >= deadline)
            break;
        stored_job_free(&job);
    }
    *ended = job_has_ended(&job);
    json_t *document = job_document(service, &job);
    stored_job_free(&job);
    return reply_json(out, 200, document, why);
}

bool get_job(const request *in, reply *out, problem *why)
{
    double wait = 0;
    bool ended = false;
    if (!begin_waiting(in, &wait, why))
        return false;
    bool ok = reply_job(in->service, in->id, wait, out, &ended, why);
    end_waiting(in, wait);
    return ok;
}

static page_row describe_job(const request *in, const void *rows, int i)
{
    const stored_job *job = (const stored_job *)rows + i;
    json_t *document = job->damaged ? NULL : job_document(in->service, job);
    return (page_row){job->id, job->sequence, job->damaged, document};
}

bool list_jobs(const request *in, reply *out, problem *why)
{
    store_filter filter;
    int state = -1;
    if (!query_page(in, &filter, why))
        return false;
    if (!query_choice(in, "state", JOB_STATE_NAMES, &state, why))
        return false;
    filter.state = query_text(in, "state");
    filter.tensor_id = query_text(in, "tensor_id");
    stored_job *rows = calloc(filter.limit, sizeof *rows);
    if (!rows)
        return problem_no_memory(why);
    int count = 0;
    store_error error;
    if (!store_list_jobs(in->service->db, &filter, rows, &count, &error)) {
        free(rows);
        return problem_from_store(why, &error);
    }
    const bool ok = reply_page(in, &filter, (page_rows){rows, count, describe_job}, out, why);
    for (int i = 0; i < count; i++)
        stored_job_free(&rows[i]);
    free(rows);
    return ok;
}

static void stop_job(const request *in)
{
    const scheduler_calls *scheduler = &in->service->scheduler;
    scheduler->stop(scheduler->context, in->id);
    scheduler->changed(scheduler->context);
}

bool cancel_job(const request *in, reply *out, problem *why)
{
    job_state previous = JOB_QUEUED;
    store_error error;
    bool ended = false;
    if (!store_cancel_job(in->service->db, in->id, &previous, &error))
        return problem_from_store(why, &error);
    stop_job(in);
    return reply_job(in->service, in->id, 0, out, &ended, why);
}

bool delete_job(const request *in, reply *out, problem *why)
{
    store_error error;
    if (!store_delete_job(in->service->db, in->id, &error))
        return problem_from_store(why, &error);
    stop_job(in);
    out->status = 204;
    return true;
}
