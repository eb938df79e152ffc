#include "api/http/references.h"

#include <string.h>

typedef struct {
    const char *name;
    store_kind kind;
    int status; /* this and the code, when it refers to nothing */
    const char *code;
} reference;

/* Every parameter and field that takes an id, on any route. */
static const reference REFERENCES[] = {
    {"tensor_id", STORE_TENSOR, 404, "not_found"},
    {"like", STORE_TENSOR, 404, "not_found"},
    {"warm_start", STORE_JOB, 422, "invalid_field"},
};

static const struct {
    const char *prefix;
    store_kind kind;
} PATHS[] = {{"/v1/tensors/{id}", STORE_TENSOR}, {"/v1/jobs/{id}", STORE_JOB}};

static const reference *reference_named(const char *name)
{
    for (size_t i = 0; i < sizeof REFERENCES / sizeof *REFERENCES; i++) {
        if (strcmp(name, REFERENCES[i].name) == 0)
            return &REFERENCES[i];
    }
    return NULL;
}

static bool refuse(const reference *r, const store_error *error, problem *why)
{
    if (error->status != STORE_NOT_FOUND)
        return problem_from_store(why, error);
    return problem_set(why, r->status, r->code, "%s: %s", r->name, error->message);
}

static bool resolve_path(const char *pattern, resolved_request *out, problem *why)
{
    request *in = &out->in;
    store_error error;
    for (size_t i = 0; i < sizeof PATHS / sizeof *PATHS; i++) {
        if (strncmp(pattern, PATHS[i].prefix, strlen(PATHS[i].prefix)) != 0)
            continue;
        if (!store_resolve(in->service->db, PATHS[i].kind, in->space, in->id, out->id, &error))
            return problem_from_store(why, &error);
        in->id = out->id;
    }
    return true;
}

bool resolve_request(const request *sent, const char *pattern, resolved_request *out, problem *why)
{
    out->in = *sent;
    out->in.query = out->query;
    if (!resolve_path(pattern, out, why))
        return false;
    /* A filter by a tensor that is not there is no error. It gets an empty id, which matches none.
     */
    const bool filters = strcmp(pattern, "/v1/jobs") == 0;
    for (size_t i = 0; i < sent->query_count; i++) {
        const reference *r = reference_named(sent->query[i].name);
        out->query[i] = sent->query[i];
        if (!r)
            continue;
        store_error error;
        out->query[i].value = out->query_ids[i];
        if (store_resolve(sent->service->db, r->kind, sent->space, query_text(sent, r->name),
                          out->query_ids[i], &error))
            continue;
        if (!filters || error.status != STORE_NOT_FOUND)
            return refuse(r, &error, why);
    }
    return true;
}

bool resolve_fields(const request *in, json_t *body, problem *why)
{
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach(body, key, value)
    {
        const reference *r = reference_named(key);
        if (!r || !json_is_string(value))
            continue;
        char id[STORE_ID_SIZE];
        store_error error;
        if (!store_resolve(in->service->db, r->kind, in->space, json_string_value(value), id,
                           &error))
            return refuse(r, &error, why);
        if (json_string_set(value, id) != 0)
            return problem_no_memory(why);
    }
    return true;
}

bool request_object(const request *in, json_t **object, problem *why)
{
    if (!request_object_as_sent(in, object, why))
        return false;
    if (resolve_fields(in, *object, why))
        return true;
    json_decref(*object);
    *object = NULL;
    return false;
}
