#include "api/handlers/queries/query.h"

#include <math.h>
#include <stdlib.h>

enum { DEFAULT_TOP = 10, MAX_TOP = 1000 };

static bool read_body(query *q, const char *const *fields)
{
    if (!request_object(q->in, &q->body, q->why))
        return false;
    const char *key = NULL;
    json_t *value = NULL;
    char list[80];
    json_object_foreach(q->body, key, value)
    {
        if (choice_of(key, fields) < 0)
            return problem_set(q->why, 422, "unknown_field",
                               "%.60s: not a field of this request, which has %s", key,
                               list_choices(fields, list, sizeof list));
    }
    return true;
}

bool run_query(const request *in, const char *const *fields, bool (*answer)(query *q), reply *out,
               problem *why)
{
    query q = {.in = in, .why = why, .options = tkr_default_options()};
    /* The threads belong to the jobs. */
    q.options.threads = 1;
    q.out = reply_begin(out, 200, "application/json");
    finished_job *job = NULL;
    bool ok = finished_job_open(in->service, in->id, &job, why);
    q.job = job;
    ok = ok && named_tensor_open(in->service, &job->tensor, &q.tensor, why) &&
         (!fields || read_body(&q, fields)) && answer(&q);
    output_text(q.out, "\n");
    budget_release(in->service->memory, q.working_bytes);
    cache_release(q.held_model);
    named_tensor_close(&q.tensor);
    finished_job_close(job);
    json_decref(q.body);
    return ok && reply_finish(out, why);
}

typedef struct {
    budget *memory;
    double bytes;
} reservation;

static void end_reservation(void *object)
{
    reservation *r = object;
    budget_release(r->memory, r->bytes);
    free(r);
}

bool query_load(query *q, named_tensor *data, double reply_bytes)
{
    const api_service *service = q->in->service;
    const stored_result *result = &q->job->job.result;
    const tkr_tensor *outline = data ? &data->stored->outline : NULL;
    const double working = ceil(tkr_estimate_query_memory(
        &result->outline, outline, data ? data->stored->used : NULL, &q->options));
    reply_bytes = ceil(reply_bytes);
    /* Parts that fit one by one but never together must not be told to try again. */
    const double total = working + reply_bytes + store_model_bytes(result) +
                         (data ? store_tensor_bytes(outline) : 0);
    if (total > (double)service->limits.max_memory)
        return reserve_memory(service, total, "this query", q->why);

    if (!load_model(service, result, &q->held_model, q->why) ||
        (data && !load_entries(service, data->stored, &data->entries, q->why)) ||
        !reserve_memory(service, working + reply_bytes, "this query", q->why))
        return false;
    q->model = q->held_model->value;
    q->working_bytes = working + reply_bytes;
    reservation *kept = malloc(sizeof *kept);
    if (!kept)
        return problem_no_memory(q->why);
    *kept = (reservation){service->memory, reply_bytes};
    q->working_bytes = working;
    output_own(q->out, end_reservation, kept);
    return true;
}

bool read_top(const query *q, int64_t *top)
{
    *top = DEFAULT_TOP;
    return query_integer(q->in, "top", 1, MAX_TOP, top, q->why);
}

bool read_mode_parameter(query *q, int *mode)
{
    return find_mode(&q->tensor, query_text(q->in, "mode"), "invalid_parameter", mode, q->why) &&
           need_labels(&q->tensor, *mode, q->why);
}

bool succeeded(const query *q, tkr_status status, const tkr_error *error)
{
    return status == TKR_OK || problem_from_core(q->why, status, error);
}

json_t *mode_document(const query *q, int mode)
{
    return json_pack("{si ss?}", "mode", mode, "mode_name", mode_name(&q->tensor, mode));
}

json_t *index_document(const query *q, int mode, int64_t index)
{
    return json_pack("{sI ss?}", "index", (json_int_t)index, "label",
                     label_of(&q->tensor, mode, index));
}
