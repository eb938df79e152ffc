/* POST /v1/tensors: from the spooled body to a stored tensor. */
#include <math.h>
#include <string.h>
#include <sys/stat.h>

#include "api/formats/readers/read.h"
#include "api/formats/stream/earlier.h"
#include "api/handlers/tensors/intake.h"
#include "api/handlers/tensors/measure.h"
#include "api/handlers/tensors/reading.h"
#include "api/handlers/tensors/tensors.h"
#include "api/http/filing.h"
#include "api/resources/loading.h"

enum { MAX_PARAMETERS = 32, THREADS_FOR_WEAVING = 2 };

/* Starting a thread takes about as long as parsing a quarter of this. */
#define BYTES_PER_THREAD 65536.0

/* The query without the route's own parameters, such as `name`. */
typedef struct {
    upload_parameter items[MAX_PARAMETERS];
    size_t count;
} reader_parameters;

/* `own` may be NULL once the query has been checked. */
static reader_parameters parameters_of(const request *in, const char *const *own)
{
    reader_parameters list = {.count = 0};
    for (size_t i = 0; i < in->query_count && list.count < MAX_PARAMETERS; i++) {
        const char *name = in->query[i].name;
        if (own ? choice_of(name, own) < 0 : is_upload_parameter(name))
            list.items[list.count++] = in->query[i];
    }
    return list;
}

bool check_upload_query(const request *in, const char *const *own, problem *why)
{
    if (in->query_count > MAX_PARAMETERS)
        return problem_set(why, 422, "invalid_parameter", "more than %d query parameters",
                           MAX_PARAMETERS);
    store_filing filing;
    if (!query_filing(in, &filing, why))
        return false;
    reader_parameters list = parameters_of(in, own);
    return upload_check_parameters(list.items, list.count, why);
}

/* The fields of the tensor's document that storage has no column for. */
static char *describe(const dataset *data, const char *name, double norm, int64_t nonzeros)
{
    json_t *warnings = warnings_document(data);
    if (norm == 0 && data->tensor.count > 0)
        json_array_insert_new(warnings, 0,
                              json_string("every value is zero, so there is nothing to find"));
    json_t *fields = json_pack("{ss? sI sf ss si so so}", "name", name, "nnz", (json_int_t)nonzeros,
                               "norm", norm, "format", data->format, "index_base", data->index_base,
                               "mode_names", mode_names_document(data), "warnings", warnings);
    fields = json_merged(fields, reading_document(data));
    char *text = json_dumps(fields, JSON_COMPACT);
    json_decref(fields);
    return text;
}

static bool store_dataset(intake *held, const dataset *data, stored_tensor *stored, problem *why)
{
    double norm = held->norm;
    int64_t nonzeros = 0;
    if (!measure_dataset(data, &norm, &nonzeros, why))
        return false;
    held->draft.tallies = data->tallies;
    char *description = describe(data, held->draft.filing.name, norm, nonzeros);
    if (!description)
        return problem_no_memory(why);
    store_error error;
    bool ok = store_publish_tensor(&held->draft, &data->tensor, data->labels, description, stored,
                                   &error);
    free(description);
    if (!ok)
        return problem_from_store(why, &error);
    return true;
}

static thread_share take_threads(const request *in, const upload_target *target)
{
    struct stat spool = {0};
    fstat(in->spool, &spool);
    double useful = ceil((double)spool.st_size / BYTES_PER_THREAD);
    if (target->earlier && target->earlier->outline.count > UPLOAD_BATCH_ENTRIES)
        useful = fmax(useful, THREADS_FOR_WEAVING);
    return threads_for_request(in->service->threads, (int)fmin(useful, MAX_THREADS));
}

/* `held` grows with the reader's memory, also on failure. */
static bool read_body(const request *in, const upload_target *target, int threads,
                      upload_preview *preview, intake *held, dataset *data, problem *why)
{
    reader_parameters list = parameters_of(in, NULL);
    stored_settings like = {0};
    if (!stored_settings_open(in->service, target->like, &like, why))
        return false;
    upload source = {.fd = in->spool,
                     .content_type = in->content_type,
                     .parameters = list.items,
                     .parameter_count = list.count,
                     .inherited = like.items,
                     .inherited_count = like.count,
                     .earlier = target->earlier,
                     .preview = preview,
                     .limits = in->service->limits.reading,
                     .threads = threads};
    attach_intake(held, &source);
    bool ok = dataset_read(&source, data, why);
    stored_settings_close(&like);
    return ok;
}

double read_previewed(const request *in, upload_preview *preview, dataset *data, problem *why)
{
    intake held = begin_intake(in->service);
    thread_share thread = threads_for_request(in->service->threads, 1);
    const upload_target target = {.like = query_text(in, "like")};
    read_body(in, &target, thread.count, preview, &held, data, why);
    threads_release(&thread);
    store_close_draft(&held.draft);
    return held.reserved;
}

bool accept_upload(const request *in, const upload_target *target, reply *out, problem *why)
{
    const api_service *service = in->service;
    intake held = begin_intake(service);
    held.draft.filing = target->filing;
    thread_share threads = take_threads(in, target);
    dataset data = {0};
    stored_tensor stored = {0};
    bool ok = read_body(in, target, threads.count, NULL, &held, &data, why);
    if (ok)
        ok = store_dataset(&held, &data, &stored, why);
    threads_release(&threads);
    /* A job usually follows, so the entries stay in memory under the same reservation. */
    double kept = ok ? ceil(store_tensor_bytes(&data.tensor)) : 0;
    if (ok && !data.entries_taken && kept <= held.reserved) {
        cache_entries(service, &stored, &data.tensor);
        held.reserved -= kept;
    }
    dataset_free(&data);
    close_intake(&held);
    if (!ok)
        return false;
    snprintf(out->location, sizeof out->location, "/v1/tensors/%s", stored.id);
    json_t *document = tensor_document(&stored);
    stored_tensor_free(&stored);
    return reply_json(out, 201, document, why);
}

bool upload_tensor(const request *in, reply *out, problem *why)
{
    upload_target target = {.like = query_text(in, "like")};
    if (!query_filing(in, &target.filing, why))
        return false;
    return accept_upload(in, &target, out, why);
}
