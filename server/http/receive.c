/* Receives a request: checks its head, collects its body, and calls its handler.
 *
 * libmicrohttpd takes a reply only before the body or after all of it. A client that is still
 * sending would see a reset and not the reason, so after a refusal the rest of the body is read and
 * dropped, up to a bound.
 */
#include "server/http/receive.h"

#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "api/resources/loading.h"
#include "api/resources/team.h"
#include "server/http/respond.h"
#include "server/runtime/log.h"

#define DRAIN_BYTES (INT64_C(256) << 20)
/* A client that trickles is as good as stalled, but never trips the timeout on silence. */
#define MIN_BYTES_PER_SECOND 256.0
/* Parsed JSON takes this many times its text. A small body is not worth counting. */
#define JSON_GROWTH 24.0
#define COUNTED_JSON_BYTES 65536
#define CLIENT_LEFT 499
/* A client that closes only its sending half looks like one that has left. It still gets a reply
 * that takes no longer than this. */
#define UNWATCHED_SECONDS 0.25

static char *copy_escaped_path(const char *url)
{
    const char *slash = url ? strcasestr(url, "%2F") : NULL;
    if (!slash || slash > url + strcspn(url, "?"))
        return NULL;
    return strndup(url, strcspn(url, "?"));
}

void *exchange_open(void *server, const char *url, struct MHD_Connection *connection)
{
    exchange *x = malloc(sizeof *x);
    if (!x)
        return NULL;
    *x = (exchange){.server = server,
                    .connection = connection,
                    .started = monotonic_seconds(),
                    .has_nul = url && strstr(url, "%00"),
                    .escaped_path = copy_escaped_path(url),
                    .match = {.position = route_count()},
                    .in = {.spool = -1}};
    atomic_fetch_add(&x->server->exchanges, 1);
    team_work_alone();
    return x;
}

static enum MHD_Result add_parameter(void *context, enum MHD_ValueKind kind, const char *name,
                                     const char *value)
{
    (void)kind;
    exchange *x = context;
    if (name[0] || value)
        x->query[x->in.query_count++] = (query_parameter){name, value};
    return x->in.query_count < MAX_QUERY_PARAMETERS ? MHD_YES : MHD_NO;
}

static int64_t announced_length(const exchange *x)
{
    const char *text = header_of(x, MHD_HTTP_HEADER_CONTENT_LENGTH);
    return text ? strtoll(text, NULL, 10) : 0;
}

static bool check_length(exchange *x, int64_t length)
{
    const api_limits *limits = &x->server->service->limits;
    bool file = x->match.route->body == BODY_FILE;
    int64_t most = file ? limits->max_body_bytes : limits->max_json_bytes;
    if (length > most)
        return problem_set(
            &x->why, 413, "body_too_large", "the body is over %" PRId64 " bytes, the server's %s",
            most, file ? "--max-body-bytes; gzip it, or raise the limit" : "--max-json-bytes");
    return true;
}

static bool open_spool(exchange *x)
{
    store *db = x->server->service->db;
    store_error error;
    if (!store_check_space(db, (double)announced_length(x), &error))
        return problem_from_store(&x->why, &error);
    if (!store_open_spool(db, &x->in.spool, &error))
        return problem_from_store(&x->why, &error);
    return true;
}

/* The path of a request's target. A proxy may send a whole URL, whose authority is noted. */
static const char *split_target(exchange *x, const char *target)
{
    static const char *const SCHEMES[] = {"http://", "https://"};
    for (size_t i = 0; i < sizeof SCHEMES / sizeof *SCHEMES; i++) {
        if (strncasecmp(target, SCHEMES[i], strlen(SCHEMES[i])) != 0)
            continue;
        const char *authority = target + strlen(SCHEMES[i]);
        size_t length = strcspn(authority, "/");
        snprintf(x->authority, sizeof x->authority, "%.*s", (int)length, authority);
        /* A name and a password before the host are not for us, nor for an error's text. */
        const char *user_end = strrchr(x->authority, '@');
        if (user_end)
            memmove(x->authority, user_end + 1, strlen(user_end));
        return authority[length] ? authority + length : "/";
    }
    return target;
}

static bool client_has_left(void *context)
{
    const exchange *x = context;
    if (monotonic_seconds() - x->handled_at < UNWATCHED_SECONDS)
        return false;
    return poll(&(struct pollfd){.fd = x->socket, .events = POLLRDHUP}, 1, 0) > 0;
}

static bool prepare_request(exchange *x, const route *r)
{
    MHD_get_connection_values(x->connection, MHD_GET_ARGUMENT_KIND, add_parameter, x);
    x->in.service = x->server->service;
    x->in.space = x->granted.space;
    x->in.id = x->match.id;
    x->in.mode = x->match.mode;
    x->in.query = x->query;
    x->in.content_type = header_of(x, MHD_HTTP_HEADER_CONTENT_TYPE);
    x->in.idempotency_key = header_of(x, "Idempotency-Key");
    x->in.last_event_id = header_of(x, "Last-Event-ID");
    x->in.client_left = (store_stop){client_has_left, x};
    x->socket =
        MHD_get_connection_info(x->connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
    if (!route_check_query(r, &x->in, &x->why))
        return false;
    if (!check_length(x, announced_length(x)))
        return false;
    if (r->body == BODY_FILE)
        return open_spool(x);
    return true;
}

static bool check_head(exchange *x, const char *method, const char *path)
{
    const char *host = x->authority[0] ? x->authority : header_of(x, MHD_HTTP_HEADER_HOST);
    credentials caller = {host, header_of(x, MHD_HTTP_HEADER_ORIGIN),
                          header_of(x, MHD_HTTP_HEADER_AUTHORIZATION)};
    const char *intended = header_of(x, MHD_HTTP_HEADER_ACCESS_CONTROL_REQUEST_METHOD);
    x->preflight = intended && strcmp(method, "OPTIONS") == 0 &&
                   gate_shares_with(x->server->access, caller.origin);
    problem unrouted = {0};
    const route *r = route_find(method, path, &x->match, &unrouted) ? x->match.route : NULL;
    if (x->escaped_path) {
        MHD_http_unescape(x->match.id);
        MHD_http_unescape(x->match.mode);
    }
    x->granted = gate_grants(x->server->access, caller.authorization);
    if (!gate_admits(x->server->access, &caller, x->granted.held, r ? r->needs : ROLE_NONE,
                     &x->why))
        return false;
    if (x->has_nul)
        return problem_set(&x->why, 400, "invalid_url", "the URL holds a NUL, %%00");
    if (r)
        return prepare_request(x, r);
    if (x->preflight)
        return true;
    x->why = unrouted;
    return false;
}

static bool spool(exchange *x, const char *data, size_t size)
{
    while (size > 0) {
        ssize_t written = write(x->in.spool, data, size);
        if (written < 0) {
            store_error error;
            store_fail_errno(&error, errno, "cannot keep the upload");
            return problem_from_store(&x->why, &error);
        }
        data += written;
        size -= (size_t)written;
    }
    return true;
}

static bool collect(exchange *x, const char *data, size_t size)
{
    size_t needed = x->in.body_size + size;
    if (needed > x->body_capacity) {
        char *body = realloc(x->body, 2 * needed);
        if (!body)
            return problem_no_memory(&x->why);
        x->in.body = x->body = body;
        x->body_capacity = 2 * needed;
    }
    memcpy(x->body + x->in.body_size, data, size);
    x->in.body_size = needed;
    return true;
}

static void drop_body(exchange *x)
{
    if (x->in.spool >= 0)
        close(x->in.spool);
    free(x->body);
    x->in.spool = -1;
    x->in.body = x->body = NULL;
}

static bool keep_body(exchange *x, body_kind kind, const char *data, size_t size)
{
    if (!check_length(x, x->received))
        return false;
    return kind == BODY_FILE ? spool(x, data, size) : collect(x, data, size);
}

/* False to give up on the connection. */
static bool take_body(exchange *x, const char *data, size_t size)
{
    x->received += (int64_t)size;
    body_kind kind = x->match.route ? x->match.route->body : BODY_NONE;
    if (!x->why.status && kind != BODY_NONE) {
        x->refused_at = x->received;
        if (!keep_body(x, kind, data, size))
            drop_body(x);
    }
    double allowed =
        (double)x->server->config->client_timeout + (double)x->received / MIN_BYTES_PER_SECOND;
    return x->received - x->refused_at <= DRAIN_BYTES &&
           monotonic_seconds() - x->started <= allowed;
}

static enum MHD_Result handle(exchange *x)
{
    reply out = {.status = MHD_HTTP_NO_CONTENT};
    if (x->why.status)
        return send_problem(x);
    if (x->preflight)
        return send_reply(x, &out);
    double bytes = x->in.body_size > COUNTED_JSON_BYTES ? JSON_GROWTH * (double)x->in.body_size : 0;
    if (bytes > 0 && !reserve_memory(x->in.service, bytes, "this request", &x->why))
        return send_problem(x);
    x->handled_at = monotonic_seconds();
    bool ok = route_call(x->match.route, &x->in, &out, &x->why);
    if (bytes > 0)
        budget_release(x->in.service->memory, bytes);
    if (ok)
        return send_reply(x, &out);
    output_free(out.body);
    return send_problem(x);
}

static enum MHD_Result begin(exchange *x, const char *method, const char *target)
{
    const char *path = split_target(x, x->escaped_path ? x->escaped_path : target);
    x->begun = true;
    snprintf(x->method, sizeof x->method, "%s", method);
    snprintf(x->path, sizeof x->path, "%s", path);
    if (check_head(x, method, path))
        return MHD_YES;
    /* A refusal waits for the body, unless the client holds that back or it is too long to drain.
     */
    bool refuse_now = header_of(x, MHD_HTTP_HEADER_EXPECT) || announced_length(x) > DRAIN_BYTES;
    return refuse_now ? send_problem(x) : MHD_YES;
}

enum MHD_Result exchange_advance(void *server, struct MHD_Connection *connection,
                                 const char *target, const char *method, const char *version,
                                 const char *data, size_t *size, void **state)
{
    (void)server, (void)connection, (void)version;
    exchange *x = *state;
    if (!x)
        return MHD_NO;
    if (!x->begun)
        return begin(x, method, target);
    if (*size == 0)
        return handle(x);
    bool going = take_body(x, data, *size);
    *size = 0;
    return going ? MHD_YES : MHD_NO;
}

/* The query and the headers are left out: they are where secrets go. */
void exchange_close(void *server, struct MHD_Connection *connection, void **state,
                    enum MHD_RequestTerminationCode ending)
{
    (void)server, (void)connection;
    exchange *x = *state;
    if (!x)
        return;
    double seconds = monotonic_seconds() - x->started;
    int status = x->status ? x->status : x->why.status;
    if (status == 0)
        status = CLIENT_LEFT;
    metrics_count_request(x->server->counts, x->match.position, status, seconds);
    log_event("request", json_pack("{so so si sf sb ss* ss*}", "method", log_text(x->method),
                                   "path", log_text(x->path), "status", status, "seconds", seconds,
                                   "complete", ending == MHD_REQUEST_TERMINATED_COMPLETED_OK,
                                   "code", x->why.status ? x->why.code : NULL, "error",
                                   status >= 500 ? x->why.detail : NULL));
    drop_body(x);
    atomic_fetch_sub(&x->server->exchanges, 1);
    free(x->escaped_path);
    free(x);
    *state = NULL;
}
