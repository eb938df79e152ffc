/* POST /v1/jobs: from the body to a row of the queue. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

#include "api/handlers/jobs/admission.h"
#include "api/handlers/jobs/jobs.h"
#include "api/http/filing.h"
#include "api/http/references.h"

enum { MAX_KEY_BYTES = 255, FINGERPRINT_SIZE = 33 };

static bool check_key(const char *key, problem *why)
{
    size_t length = 0;
    while (key[length] >= ' ' && key[length] <= '~')
        length++;
    if (length > 0 && length <= MAX_KEY_BYTES && key[length] == '\0')
        return true;
    return problem_set(why, 400, "invalid_header",
                       "Idempotency-Key: give 1 to %d printable ASCII characters", MAX_KEY_BYTES);
}

/* The same for any spacing and order of keys. */
static bool take_fingerprint(const json_t *body, char *fingerprint, problem *why)
{
    char *text = json_dumps(body, JSON_COMPACT | JSON_SORT_KEYS);
    if (!text)
        return problem_no_memory(why);
    XXH128_hash_t hash = XXH3_128bits(text, strlen(text));
    free(text);
    snprintf(fingerprint, FINGERPRINT_SIZE, "%016" PRIx64 "%016" PRIx64, hash.high64, hash.low64);
    return true;
}

static bool refuse(const store_error *error, problem *why)
{
    if (error->status == STORE_CONFLICT)
        return problem_set(why, 422, "idempotency_key_reused",
                           "Idempotency-Key: %s and another body; use a new key", error->message);
    if (error->status == STORE_NOT_FOUND)
        return problem_set(why, 404, "not_found", "tensor_id: %s", error->message);
    return problem_from_store(why, error);
}

static bool add_row(const api_service *service, const job_request *job, new_job *row, char *id,
                    problem *why)
{
    char *text = json_dumps(job->document, JSON_COMPACT);
    if (!text)
        return problem_no_memory(why);
    row->request = text;
    store_error error;
    bool added = service->scheduler.submit(service->scheduler.context, row, id, &error);
    free(text);
    if (!added)
        return refuse(&error, why);
    return true;
}

static bool queue_request(const request *in, json_t *body, const stored_tensor *tensor,
                          new_job *row, char *id, problem *why)
{
    const api_service *service = in->service;
    job_request job;
    if (!job_request_parse(body, tensor, &job, why))
        return false;
    row->filing = filing_of(in, job.name, job.expires_in);
    bool ok = admit_job(service, tensor, &job, &row->memory, why);
    if (ok)
        ok = add_row(service, &job, row, id, why);
    job_request_free(&job);
    return ok;
}

static bool queue_job(const request *in, json_t *body, char *id, problem *why)
{
    const api_service *service = in->service;
    char fingerprint[FINGERPRINT_SIZE];
    new_job row = {.filing.space = in->space, .idempotency_key = in->idempotency_key};
    store_error error;
    if (row.idempotency_key) {
        row.fingerprint = fingerprint;
        if (!check_key(row.idempotency_key, why))
            return false;
        if (!take_fingerprint(body, fingerprint, why))
            return false;
        if (!store_find_keyed_job(service->db, &row, id, &error))
            return refuse(&error, why);
        if (id[0])
            return true;
    }
    /* Only now: a retry must find its job even if a name in it has moved on. */
    if (!resolve_fields(in, body, why))
        return false;
    row.tensor_id = json_string_value(json_object_get(body, "tensor_id"));
    if (!row.tensor_id)
        return problem_set(
            why, 422, "missing_field",
            "tensor_id: give the id that the tensor's upload returned, or @NAME, as a string");
    stored_tensor tensor;
    if (!store_get_tensor(service->db, row.tensor_id, &tensor, &error))
        return refuse(&error, why);
    bool ok = queue_request(in, body, &tensor, &row, id, why);
    stored_tensor_free(&tensor);
    return ok;
}

bool submit_job(const request *in, reply *out, problem *why)
{
    double wait = 0;
    json_t *body = NULL;
    if (!begin_waiting(in, &wait, why))
        return false;
    char id[STORE_ID_SIZE] = "";
    bool ended = false;
    bool ok = request_object_as_sent(in, &body, why);
    if (ok)
        ok = queue_job(in, body, id, why);
    if (ok)
        ok = reply_job(in->service, id, wait, out, &ended, why);
    end_waiting(in, wait);
    json_decref(body);
    if (ok) {
        out->status = ended && wait > 0 ? 200 : 202;
        snprintf(out->location, sizeof out->location, "/v1/jobs/%s", id);
    }
    return ok;
}
