#include "api/handlers/queries/query.h"

#include <math.h>
#include <stdlib.h>

#include "api/http/references.h"

/* A pass over this many entries takes a few milliseconds, which repays starting a thread. */
#define ENTRIES_PER_THREAD 250000.0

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

static bool open_query(query *q, const char *const *fields, finished_job **job)
{
    if (!finished_job_open(q->in->service, q->in->id, job, q->why))
        return false;
    q->job = *job;
    if (!named_tensor_open(q->in->service, &q->job->tensor, &q->tensor, q->why))
        return false;
    if (!fields)
        return true;
    return read_body(q, fields);
}

static bool reserve_work_space(void *account, double bytes)
{
    query *q = account;
    budget *memory = q->in->service->memory;
    if (bytes < 0) {
        budget_release(memory, -bytes);
    } else if (budget_reserve(memory, bytes)) {
        q->refused_bytes = 0;
    } else {
        q->refused_bytes = q->working_bytes + bytes;
        return false;
    }
    q->working_bytes += bytes;
    return true;
}

bool run_query(const request *in, const char *const *fields, bool (*answer)(query *q), reply *out,
               problem *why)
{
    query q = {.in = in, .why = why, .options = tkr_default_options()};
    q.options.threads = 1;
    q.options.should_stop = in->client_left.requested;
    q.options.context = in->client_left.context;
    q.options.reserve = reserve_work_space;
    q.options.account = &q;
    q.out = reply_begin(out, 200, "application/json");
    finished_job *job = NULL;
    bool ok = open_query(&q, fields, &job);
    if (ok)
        ok = answer(&q);
    output_text(q.out, "\n");
    threads_release(&q.threads);
    cache_release(q.held_model);
    named_tensor_close(&q.tensor);
    finished_job_close(job);
    json_decref(q.body);
    if (!ok && client_has_left(&q))
        return problem_set(why, 499, "client_left",
                           "the query was stopped, because its client closed the connection");
    if (!ok)
        return false;
    return reply_finish(out, why);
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

static double estimate_working_bytes(const query *q, const named_tensor *data)
{
    const tkr_tensor *outline = data ? &data->stored->outline : NULL;
    const int64_t *used = data ? data->stored->used : NULL;
    if (q->estimate)
        return ceil(q->estimate(q, outline, used));
    return ceil(tkr_estimate_query_memory(&q->job->job.result.outline, outline, used, &q->options));
}

/* Only a pass over a tensor's entries is worth more than one thread. */
static void take_threads(query *q, const named_tensor *data)
{
    const double useful = data ? ceil((double)data->stored->outline.count / ENTRIES_PER_THREAD) : 1;
    threads_release(&q->threads);
    q->threads = threads_for_request(q->in->service->threads, (int)fmin(useful, MAX_THREADS));
}

/* Each thread has work space of its own, so a query that may run short of memory gets one. */
static void fit_threads_to_memory(query *q, const named_tensor *data)
{
    const api_service *service = q->in->service;
    const budget_usage usage = budget_measure(service->memory);
    const double room = (double)service->limits.max_memory - (usage.reserved - usage.idle);
    q->options.threads = q->threads.count;
    if (estimate_working_bytes(q, data) > room)
        q->options.threads = 1;
}

static bool reserve_for_reply(query *q, double bytes)
{
    budget *memory = q->in->service->memory;
    if (!reserve_memory(q->in->service, bytes, "this query", q->why))
        return false;
    reservation *kept = malloc(sizeof *kept);
    if (!kept) {
        budget_release(memory, bytes);
        return problem_no_memory(q->why);
    }
    *kept = (reservation){memory, bytes};
    output_own(q->out, end_reservation, kept);
    return true;
}

bool query_load(query *q, named_tensor *data, double reply_bytes)
{
    const api_service *service = q->in->service;
    const stored_result *result = &q->job->job.result;
    reply_bytes = ceil(reply_bytes);
    /* Parts that fit one by one but never together must not be told to try again. */
    q->held_bytes = reply_bytes + store_model_bytes(result) +
                    (data ? store_tensor_bytes(&data->stored->outline) : 0);
    if (q->held_bytes > (double)service->limits.max_memory)
        return reserve_memory(service, q->held_bytes, "this query", q->why);

    take_threads(q, data);
    if (!load_model(service, result, &q->held_model, q->why))
        return false;
    q->model = q->held_model->value;
    if (data && !load_entries(service, data->stored, &q->in->client_left, &data->entries, q->why))
        return false;
    if (!reserve_for_reply(q, reply_bytes))
        return false;
    fit_threads_to_memory(q, data);
    return true;
}

bool client_has_left(const query *q)
{
    return q->in->client_left.requested(q->in->client_left.context);
}

bool read_top(const query *q, int64_t *top)
{
    *top = DEFAULT_TOP;
    return query_integer(q->in, "top", 1, MAX_TOP, top, q->why);
}

bool read_mode_parameter(query *q, int *mode)
{
    if (!find_mode(&q->tensor, query_text(q->in, "mode"), "invalid_parameter", mode, q->why))
        return false;
    return need_labels(&q->tensor, *mode, q->why);
}

double bytes_of_labels(const query *q)
{
    double bytes = 0;
    for (int mode = 0; mode < TKR_MAX_ORDER; mode++) {
        bytes += q->tensor.labels[mode] ? q->tensor.labels[mode]->bytes : 0;
        bytes += q->tensor.tables[mode] ? q->tensor.tables[mode]->bytes : 0;
    }
    return bytes;
}

/* A query whose own parts pass the budget must not be told to try again. */
static bool refuse_memory(const query *q)
{
    const double limit = (double)q->in->service->limits.max_memory;
    const double total = q->held_bytes + bytes_of_labels(q) + q->refused_bytes;
    if (total > limit)
        return problem_set(
            q->why, 422, "memory_limit",
            "this query needs at least %.0f MB, and the server's --max-memory is %.0f MB",
            total / 1e6, limit / 1e6);
    return problem_set(
        q->why, 503, "memory_busy",
        "this query needs at least %.0f MB, which other work is using now; try again shortly",
        total / 1e6);
}

bool succeeded(const query *q, tkr_status status, const tkr_error *error)
{
    if (status == TKR_OK)
        return true;
    if (status == TKR_NO_MEMORY && q->refused_bytes > 0)
        return refuse_memory(q);
    return problem_from_core(q->why, status, error);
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
