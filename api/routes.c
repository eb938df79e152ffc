#include "api/routes.h"

#include <stdio.h>
#include <string.h>
#include <xxhash.h>

#include "api/formats/readers/read.h"
#include "api/handlers/findings/findings.h"
#include "api/handlers/jobs/jobs.h"
#include "api/handlers/operations/dashboard.h"
#include "api/handlers/operations/openapi.h"
#include "api/handlers/operations/operations.h"
#include "api/handlers/queries/queries.h"
#include "api/handlers/tensors/tensors.h"
#include "api/http/references.h"

#define TAKES(...) ((const char *const[]){__VA_ARGS__, NULL})
#define PLAIN ((const char *const[]){NULL})

/* clang-format off */
static const route ROUTES[] = {
    {"POST",   "/v1/tensors",                  upload_tensor,     ROLE_WRITE, BODY_FILE, TAKES("name", "like", "expires_in")},
    {"POST",   "/v1/tensors/preview",          preview_tensor,    ROLE_WRITE, BODY_FILE, TAKES("like", "cut")},
    {"GET",    "/v1/tensors",                  list_tensors,      ROLE_READ,  BODY_NONE, TAKES("name", "limit", "after")},
    {"GET",    "/v1/tensors/{id}",             get_tensor,        ROLE_READ,  BODY_NONE, PLAIN},
    {"DELETE", "/v1/tensors/{id}",             delete_tensor,     ROLE_WRITE, BODY_NONE, TAKES("cascade")},
    {"POST",   "/v1/tensors/{id}/append",      append_tensor,     ROLE_WRITE, BODY_FILE, TAKES("keep", "name", "expires_in")},
    {"GET",    "/v1/tensors/{id}/data",        export_tensor,     ROLE_READ,  BODY_NONE, TAKES("format")},
    {"POST",   "/v1/jobs",                     submit_job,        ROLE_WRITE, BODY_JSON, TAKES("wait")},
    {"GET",    "/v1/jobs",                     list_jobs,         ROLE_READ,  BODY_NONE, TAKES("state", "tensor_id", "name", "limit", "after")},
    {"GET",    "/v1/jobs/{id}",                get_job,           ROLE_READ,  BODY_NONE, TAKES("wait")},
    {"DELETE", "/v1/jobs/{id}",                delete_job,        ROLE_WRITE, BODY_NONE, PLAIN},
    {"POST",   "/v1/jobs/{id}/cancel",         cancel_job,        ROLE_WRITE, BODY_NONE, PLAIN},
    {"GET",    "/v1/jobs/{id}/events",         stream_job_events, ROLE_READ,  BODY_NONE, PLAIN},
    {"GET",    "/v1/jobs/{id}/result",         get_result,        ROLE_READ,  BODY_NONE, TAKES("include", "format")},
    {"GET",    "/v1/jobs/{id}/core",           get_core,          ROLE_READ,  BODY_NONE, TAKES("format")},
    {"GET",    "/v1/jobs/{id}/factors/{mode}", get_factor,        ROLE_READ,  BODY_NONE, TAKES("offset", "limit", "rows", "format")},
    {"GET",    "/v1/jobs/{id}/components",      get_components,    ROLE_READ,  BODY_NONE, TAKES("top")},
    {"POST",   "/v1/jobs/{id}/reconstruct",     post_reconstruct,  ROLE_READ,  BODY_JSON, PLAIN},
    {"POST",   "/v1/jobs/{id}/series",          post_series,       ROLE_READ,  BODY_JSON, PLAIN},
    {"GET",    "/v1/jobs/{id}/similar",         get_similar,       ROLE_READ,  BODY_NONE, TAKES("mode", "index", "label", "top")},
    {"GET",    "/v1/jobs/{id}/residuals",       get_residuals,     ROLE_READ,  BODY_NONE, TAKES("mode", "top", "sort")},
    {"POST",   "/v1/jobs/{id}/project",         post_project,      ROLE_READ,  BODY_JSON, PLAIN},
    {"POST",   "/v1/jobs/{id}/recommend",       post_recommend,    ROLE_READ,  BODY_JSON, PLAIN},
    {"GET",    "/v1/events",                   stream_all_events, ROLE_READ,  BODY_NONE, PLAIN},
    {"GET",    "/v1/jobs/{id}/patterns",        get_patterns,      ROLE_READ,  BODY_NONE, TAKES("top", "items")},
    {"GET",    "/v1/jobs/{id}/anomalies",       get_anomalies,     ROLE_READ,  BODY_NONE, TAKES("mode", "top", "cells", "series")},
    {"GET",    "/v1/jobs/{id}/clusters",        get_clusters,      ROLE_READ,  BODY_NONE, TAKES("mode", "count", "top")},
    {"GET",    "/v1/info",                     get_info,          ROLE_READ,  BODY_NONE, PLAIN},
    {"GET",    "/metrics",                     get_metrics,       ROLE_READ,  BODY_NONE, PLAIN},
    {"GET",    "/healthz",                     get_health,        ROLE_NONE,  BODY_NONE, PLAIN},
    {"GET",    "/readyz",                      get_readiness,     ROLE_NONE,  BODY_NONE, PLAIN},
    {"GET",    "/openapi.json",                 get_openapi,       ROLE_NONE,  BODY_NONE, PLAIN},
    {"GET",    "/",                            get_dashboard,     ROLE_NONE,  BODY_NONE, PLAIN},
    {"GET",    "/dashboard/{id}/{file}",       get_dashboard_file, ROLE_NONE, BODY_NONE, PLAIN},
};
/* clang-format on */

/* The replies of these depend only on the request and on stored data, which never changes. */
static handler *const UNCHANGING[] = {export_tensor, get_result, get_core, get_factor};

size_t route_count(void)
{
    return sizeof ROUTES / sizeof *ROUTES;
}

const route *route_at(size_t position)
{
    return position < route_count() ? &ROUTES[position] : NULL;
}

static bool path_matches(const char *pattern, const char *path, route_match *out)
{
    while (*pattern) {
        if (*pattern != '{') {
            if (*pattern++ != *path++)
                return false;
            continue;
        }
        size_t length = strcspn(path, "/");
        if (length == 0 || length >= ROUTE_SEGMENT_SIZE)
            return false;
        char *segment = strncmp(pattern, "{id}", 4) == 0 ? out->id : out->mode;
        snprintf(segment, ROUTE_SEGMENT_SIZE, "%.*s", (int)length, path);
        path += length;
        pattern = strchr(pattern, '}') + 1;
    }
    return *path == '\0';
}

bool route_find(const char *method, const char *path, route_match *out, problem *why)
{
    const char *wanted = strcmp(method, "HEAD") == 0 ? "GET" : method;
    *out = (route_match){.position = route_count()};
    for (size_t i = 0; i < route_count(); i++) {
        if (!path_matches(ROUTES[i].path, path, out))
            continue;
        if (strcmp(ROUTES[i].method, wanted) == 0) {
            out->route = &ROUTES[i];
            out->position = i;
            return true;
        }
        size_t length = strlen(out->allow);
        snprintf(out->allow + length, sizeof out->allow - length, "%s%s%s", length ? ", " : "",
                 ROUTES[i].method, strcmp(ROUTES[i].method, "GET") == 0 ? ", HEAD" : "");
    }
    if (out->allow[0])
        return problem_set(why, 405, "method_not_allowed", "%.200s takes %s, not %.20s", path,
                           out->allow, method);
    return problem_set(why, 404, "not_found", "there is no route %.200s; /openapi.json lists them",
                       path);
}

bool route_check_query(const route *r, const request *in, problem *why)
{
    for (size_t i = 0; i < in->query_count; i++) {
        const char *name = in->query[i].name;
        for (size_t earlier = 0; earlier < i; earlier++) {
            if (strcmp(name, in->query[earlier].name) == 0 && !upload_parameter_repeats(name))
                return problem_set(why, 422, "invalid_parameter", "%.60s: given twice", name);
        }
        char list[200];
        if (r->body != BODY_FILE && choice_of(name, r->parameters) < 0)
            return problem_set(why, 422, "unknown_parameter",
                               "%.60s: not a query parameter of this route, which takes %s", name,
                               r->parameters[0] ? list_choices(r->parameters, list, sizeof list)
                                                : "none");
    }
    if (r->body == BODY_FILE)
        return check_upload_query(in, r->parameters, why);
    return true;
}

static uint64_t hash_text(uint64_t hash, const char *text)
{
    return XXH3_64bits_withSeed(text ? text : "", text ? strlen(text) : 0, hash);
}

/* The id is a resolved one, so the tag of a name changes when the name moves on. */
static uint64_t tag_of(const route *r, const request *in)
{
    uint64_t hash = hash_text(0, TKR_VERSION);
    hash = hash_text(hash, r->path);
    hash = hash_text(hash, in->id);
    hash = hash_text(hash, in->mode);
    for (size_t i = 0; i < in->query_count; i++) {
        hash = hash_text(hash, in->query[i].name);
        hash = hash_text(hash, in->query[i].value);
    }
    return hash;
}

bool route_call(const route *r, const request *sent, reply *out, problem *why)
{
    resolved_request resolved;
    if (!resolve_request(sent, r->path, &resolved, why))
        return false;
    for (size_t i = 0; i < sizeof UNCHANGING / sizeof *UNCHANGING; i++) {
        if (r->handle == UNCHANGING[i])
            out->tag = tag_of(r, &resolved.in);
    }
    return r->handle(&resolved.in, out, why);
}
