#include "api/resources/loading.h"

#include <stdlib.h>
#include <string.h>

#include "api/problem/causes.h"

enum { WHOLE = -1 }; /* the cache's part number for entries and models; labels use their mode */

bool reserve_memory(const api_service *service, double bytes, const char *purpose, problem *why)
{
    if (budget_reserve(service->memory, bytes))
        return true;
    double limit = (double)service->limits.max_memory;
    if (bytes > limit)
        return problem_set(why, 422, "memory_limit",
                           "%s needs %.0f MB, and the server's --max-memory is %.0f MB", purpose,
                           bytes / 1e6, limit / 1e6);
    return problem_set(why, 503, "memory_busy",
                       "%s needs %.0f MB, which other work is using now; try again shortly",
                       purpose, bytes / 1e6);
}

/* How the cache holds one kind of struct. */
typedef struct {
    cache_key key;
    double bytes;
    size_t size;                  /* of the struct */
    void (*clear)(void *value);   /* frees what the struct points to */
    void (*destroy)(void *value); /* and the struct too */
} cache_slot;

/* Moves `*value` to the heap and into the cache. For want of memory it frees the value instead. */
static bool keep(const api_service *service, cache_slot slot, void *value, cached **out,
                 problem *why)
{
    *out = NULL;
    void *copy = malloc(slot.size);
    if (!copy) {
        slot.clear(value);
        budget_release(service->memory, slot.bytes);
        return problem_no_memory(why);
    }
    memcpy(copy, value, slot.size);
    *out = cache_add(service->memory, slot.key, copy, slot.destroy, slot.bytes);
    if (!*out)
        return problem_no_memory(why);
    return true;
}

static bool give_up(const api_service *service, double bytes, const store_error *error,
                    problem *why)
{
    budget_release(service->memory, bytes);
    return problem_from_store(why, error);
}

static void clear_entries(void *entries)
{
    tkr_tensor_free(entries);
}

static void clear_labels(void *labels)
{
    free(((label_list *)labels)->offsets);
    free(((label_list *)labels)->text);
}

static void clear_model(void *model)
{
    tkr_model_free(model);
}

static void destroy_entries(void *entries)
{
    clear_entries(entries);
    free(entries);
}

static void destroy_labels(void *labels)
{
    clear_labels(labels);
    free(labels);
}

static void destroy_model(void *model)
{
    clear_model(model);
    free(model);
}

static bool keep_entries(const api_service *service, const stored_tensor *tensor,
                         tkr_tensor *entries, cached **out, problem *why)
{
    cache_slot slot = {{tensor->bundle, WHOLE},
                       store_tensor_bytes(&tensor->outline),
                       sizeof *entries,
                       clear_entries,
                       destroy_entries};
    bool kept = keep(service, slot, entries, out, why);
    *entries = (tkr_tensor){0};
    return kept;
}

cached *find_entries(const api_service *service, const stored_tensor *tensor)
{
    return cache_find(service->memory, (cache_key){tensor->bundle, WHOLE});
}

void cache_entries(const api_service *service, const stored_tensor *tensor, tkr_tensor *entries)
{
    cached *item = NULL;
    keep_entries(service, tensor, entries, &item, &(problem){0});
    cache_release(item);
}

bool read_entries(const api_service *service, const stored_tensor *tensor, const store_stop *stop,
                  cached **out, problem *why)
{
    tkr_tensor entries;
    store_error error;
    *out = NULL;
    if (!store_read_entries(service->db, tensor, 0, tensor->outline.count, stop, &entries, &error))
        return give_up(service, store_tensor_bytes(&tensor->outline), &error, why);
    return keep_entries(service, tensor, &entries, out, why);
}

bool load_entries(const api_service *service, const stored_tensor *tensor, const store_stop *stop,
                  cached **out, problem *why)
{
    *out = find_entries(service, tensor);
    if (*out)
        return true;
    if (!reserve_memory(service, store_tensor_bytes(&tensor->outline), "the tensor", why))
        return false;
    return read_entries(service, tensor, stop, out, why);
}

bool load_labels(const api_service *service, const stored_tensor *tensor, int mode, cached **out,
                 problem *why)
{
    label_list labels;
    store_error error;
    double count = tensor->label_bytes[mode] ? (double)tensor->outline.shape[mode] : 0;
    cache_slot slot = {{tensor->bundle, mode},
                       (double)tensor->label_bytes[mode] + count * sizeof *labels.offsets,
                       sizeof labels,
                       clear_labels,
                       destroy_labels};
    *out = cache_find(service->memory, slot.key);
    if (*out)
        return true;
    if (!reserve_memory(service, slot.bytes, "the list of labels", why))
        return false;
    if (!store_read_labels(service->db, tensor, mode, &labels, &error))
        return give_up(service, slot.bytes, &error, why);
    return keep(service, slot, &labels, out, why);
}

const label_list *owned_labels(const api_service *service, const stored_tensor *tensor, int mode,
                               output *out, problem *why)
{
    cached *held = NULL;
    load_labels(service, tensor, mode, &held, why);
    if (!held)
        return NULL;
    const label_list *labels = held->value;
    output_own(out, cache_release, held);
    if (output_failed(out)) {
        problem_no_memory(why);
        return NULL;
    }
    return labels;
}

bool load_model(const api_service *service, const stored_result *result, cached **out, problem *why)
{
    tkr_model model;
    store_error error;
    cache_slot slot = {{result->bundle, WHOLE},
                       store_model_bytes(result),
                       sizeof model,
                       clear_model,
                       destroy_model};
    *out = cache_find(service->memory, slot.key);
    if (*out)
        return true;
    if (!reserve_memory(service, slot.bytes, "the model", why))
        return false;
    if (!store_read_model(service->db, result, &model, &error))
        return give_up(service, slot.bytes, &error, why);
    return keep(service, slot, &model, out, why);
}

static bool read_finished(finished_job *f, const char *id, problem *why)
{
    store *db = f->service->db;
    store_error error;
    if (!store_get_job(db, id, &f->job, &error))
        return problem_from_store(why, &error);
    if (!store_get_tensor(db, f->job.tensor_id, &f->tensor, &error))
        return problem_from_store(why, &error);
    if (f->job.state == JOB_SUCCEEDED)
        return true;
    bool pending = f->job.state == JOB_QUEUED || f->job.state == JOB_RUNNING;
    return problem_set(why, 409, "job_not_succeeded", "job %s has no result: its state is %s%s", id,
                       JOB_STATE_NAMES[f->job.state],
                       pending ? ". Wait for it with GET /v1/jobs/{id}?wait=60" : "");
}

bool finished_job_open(const api_service *service, const char *id, finished_job **out, problem *why)
{
    *out = NULL;
    finished_job *f = calloc(1, sizeof *f);
    if (!f)
        return problem_no_memory(why);
    f->service = service;
    if (!read_finished(f, id, why)) {
        stored_job_free(&f->job);
        stored_tensor_free(&f->tensor);
        free(f);
        return false;
    }
    store_pin_bundle(service->db, &f->pins[0], f->job.result.bundle);
    store_pin_bundle(service->db, &f->pins[1], f->tensor.bundle);
    *out = f;
    return true;
}

void finished_job_close(void *finished)
{
    finished_job *f = finished;
    if (!f)
        return;
    store_unpin_bundle(f->service->db, &f->pins[0]);
    store_unpin_bundle(f->service->db, &f->pins[1]);
    stored_job_free(&f->job);
    stored_tensor_free(&f->tensor);
    free(f);
}

const finished_job *owned_finished_job(const api_service *service, const char *id, output *out,
                                       problem *why)
{
    finished_job *f = NULL;
    store_error error;
    finished_job_open(service, id, &f, why);
    if (!f)
        return NULL;
    output_own(out, finished_job_close, f);
    if (output_failed(out)) {
        problem_no_memory(why);
        return NULL;
    }
    if (!store_verify_result(service->db, &f->job.result, &error)) {
        problem_from_store(why, &error);
        return NULL;
    }
    return f;
}

static bool read_stored(void *context, uint64_t offset, void *into, size_t size)
{
    store_array *array = context;
    store_error error;
    if (!array)
        return false;
    return store_array_read(array, (int64_t)(offset / array->item_size),
                            (int64_t)(size / array->item_size), into, &error);
}

static void close_stored(void *array)
{
    store_array_close(array);
    free(array);
}

array_source stored_source(output *out, store_array array)
{
    store_array *reader = malloc(sizeof *reader);
    if (reader) {
        *reader = array;
        output_own(out, close_stored, reader);
    }
    return (array_source){read_stored, reader};
}
