/* POST /v1/tensors: from the spooled body to a stored tensor. */
#include <math.h>
#include <string.h>
#include <sys/stat.h>

#include "api/formats/readers/read.h"
#include "api/handlers/tensors/measure.h"
#include "api/handlers/tensors/reading.h"
#include "api/handlers/tensors/tensors.h"
#include "api/resources/loading.h"

enum { MAX_PARAMETERS = 32, MAX_NAME_BYTES = 256 };

/* Starting a thread takes about as long as parsing a quarter of this. */
#define BYTES_PER_THREAD 65536.0

/* The query without `name` and `like`, which are ours. */
typedef struct {
    upload_parameter items[MAX_PARAMETERS];
    size_t count;
} reader_parameters;

static reader_parameters parameters_of(const request *in)
{
    reader_parameters list = {.count = 0};
    for (size_t i = 0; i < in->query_count && list.count < MAX_PARAMETERS; i++) {
        if (strcmp(in->query[i].name, "name") != 0 && strcmp(in->query[i].name, "like") != 0)
            list.items[list.count++] = in->query[i];
    }
    return list;
}

static bool check_name(const char *name, problem *why)
{
    size_t left = name ? strlen(name) : 0;
    if (left > MAX_NAME_BYTES)
        return problem_set(why, 422, "invalid_parameter", "name: longer than %d bytes",
                           MAX_NAME_BYTES);
    while (left > 0) {
        size_t step = utf8_character_length(name, left);
        if (step == 0)
            return problem_set(why, 422, "invalid_parameter", "name: not UTF-8");
        name += step;
        left -= step;
    }
    return true;
}

bool check_upload_query(const request *in, problem *why)
{
    if (in->query_count > MAX_PARAMETERS)
        return problem_set(why, 422, "invalid_parameter", "more than %d query parameters",
                           MAX_PARAMETERS);
    if (!check_name(query_text(in, "name"), why))
        return false;
    reader_parameters list = parameters_of(in);
    return upload_check_parameters(list.items, list.count, why);
}

typedef struct {
    const api_service *service;
    double bytes;
} reservation;

static bool grow_reservation(void *context, uint64_t total_bytes, problem *why)
{
    reservation *held = context;
    double total = (double)total_bytes;
    double limit = (double)held->service->limits.max_memory;
    if (total <= held->bytes)
        return true;
    if (total > limit)
        return problem_set(why, 413, "memory_limit",
                           "reading this upload takes over %.0f MB, the server's --max-memory",
                           limit / 1e6);
    if (!reserve_memory(held->service, total - held->bytes, "reading this upload", why))
        return false;
    held->bytes = total;
    return true;
}

/* The fields of the tensor's document that storage has no column for. */
static char *describe(const dataset *data, const char *name, double norm, int64_t nonzeros)
{
    json_t *mode_names = json_array();
    json_t *warnings = json_array();
    for (int mode = 0; mode < data->tensor.order; mode++) {
        const char *text = data->mode_names[mode];
        json_push(&mode_names, text ? json_string(text) : json_sprintf("mode_%d", mode));
    }
    if (norm == 0 && data->tensor.count > 0)
        json_push(&warnings, json_string("every value is zero, so there is nothing to find"));
    for (int i = 0; i < data->warning_count; i++)
        json_push(&warnings, json_string(data->warnings[i]));
    if (!data->mode_names[0]) {
        json_decref(mode_names);
        mode_names = json_null();
    }
    json_t *fields = json_pack("{ss? sI sf ss si so so}", "name", name, "nnz", (json_int_t)nonzeros,
                               "norm", norm, "format", data->format, "index_base", data->index_base,
                               "mode_names", mode_names, "warnings", warnings);
    fields = json_merged(fields, reading_document(data));
    char *text = json_dumps(fields, JSON_COMPACT);
    json_decref(fields);
    return text;
}

static bool store_dataset(const request *in, const dataset *data, stored_tensor *stored,
                          problem *why)
{
    double norm = 0;
    int64_t nonzeros = 0;
    if (!measure_dataset(data, &norm, &nonzeros, why))
        return false;
    char *description = describe(data, query_text(in, "name"), norm, nonzeros);
    if (!description)
        return problem_no_memory(why);
    store_error error;
    bool ok = store_add_tensor(in->service->db, &data->tensor, data->labels, description, NULL,
                               stored, &error);
    free(description);
    if (!ok)
        return problem_from_store(why, &error);
    return true;
}

static thread_share take_threads(const request *in)
{
    struct stat spool = {0};
    fstat(in->spool, &spool);
    double useful = ceil((double)spool.st_size / BYTES_PER_THREAD);
    return threads_for_request(in->service->threads, (int)fmin(useful, MAX_THREADS));
}

bool upload_tensor(const request *in, reply *out, problem *why)
{
    const api_service *service = in->service;
    reader_parameters list = parameters_of(in);
    stored_settings like = {0};
    if (!stored_settings_open(service, query_text(in, "like"), &like, why))
        return false;
    reservation held = {.service = service};
    thread_share threads = take_threads(in);
    upload source = {.fd = in->spool,
                     .content_type = in->content_type,
                     .parameters = list.items,
                     .parameter_count = list.count,
                     .inherited = like.items,
                     .inherited_count = like.count,
                     .limits = service->limits.reading,
                     .threads = threads.count,
                     .reserve = grow_reservation,
                     .context = &held};
    dataset data = {0};
    stored_tensor stored = {0};
    bool ok = dataset_read(&source, &data, why);
    if (ok)
        ok = store_dataset(in, &data, &stored, why);
    threads_release(&threads);
    stored_settings_close(&like);
    /* A job usually follows, so the entries stay in memory under the same reservation. */
    double kept = ok ? ceil(store_tensor_bytes(&data.tensor)) : 0;
    if (ok && kept <= held.bytes) {
        cache_entries(service, &stored, &data.tensor);
        held.bytes -= kept;
    }
    dataset_free(&data);
    budget_release(service->memory, held.bytes);
    if (!ok)
        return false;
    snprintf(out->location, sizeof out->location, "/v1/tensors/%s", stored.id);
    json_t *document = tensor_document(&stored);
    stored_tensor_free(&stored);
    return reply_json(out, 201, document, why);
}
