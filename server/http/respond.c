/* Sends a reply. The start of its body is made before the headers go: a short one then leaves whole
 * with its length, and an early failure can still be reported. */
#include "server/http/respond.h"

#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "server/http/gzip.h"
#include "server/runtime/task_limit.h"

enum { HEAD_BYTES = 32 << 10, BLOCK_BYTES = 256 << 10 };
/* A reply to HEAD gives the length of a body up to this size, which it has to make to measure. */
enum { MEASURED_BYTES = 64 << 20 };
enum { REFUSAL_WAIT_MILLISECONDS = 50 };

#define CONTENT_POLICY                                                                             \
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data: blob:; "        \
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

static ssize_t read_output(void *state, char *into, size_t size)
{
    return state ? output_read(state, into, size) : 0;
}

static void close_output(void *state)
{
    output_free(state);
}

typedef struct {
    live_body rest;
    size_t length;
    size_t sent;
    char head[HEAD_BYTES];
} started_body;

static ssize_t read_started(void *state, char *into, size_t size)
{
    started_body *body = state;
    size_t left = body->length - body->sent;
    if (left == 0)
        return body->rest.read(body->rest.state, into, size);
    size = size < left ? size : left;
    memcpy(into, body->head + body->sent, size);
    body->sent += size;
    return (ssize_t)size;
}

static void close_started(void *state)
{
    started_body *body = state;
    body->rest.close(body->rest.state);
    free(body);
}

typedef struct {
    live_body body;
    struct MHD_Connection *connection;
    unsigned client_timeout;
} stream;

/* The time that a body takes to come is not the client's silence. Setting the timeout anew, after
 * having none, starts it over. */
static ssize_t read_stream(void *context, uint64_t position, char *into, size_t size)
{
    (void)position;
    const stream *s = context;
    MHD_set_connection_option(s->connection, MHD_CONNECTION_OPTION_TIMEOUT, 0U);
    ssize_t count = s->body.read(s->body.state, into, size);
    MHD_set_connection_option(s->connection, MHD_CONNECTION_OPTION_TIMEOUT, s->client_timeout);
    if (count < 0)
        return MHD_CONTENT_READER_END_WITH_ERROR;
    return count > 0 ? count : MHD_CONTENT_READER_END_OF_STREAM;
}

static void close_stream(void *context)
{
    stream *s = context;
    s->body.close(s->body.state);
    free(s);
}

static bool is_head(const exchange *x)
{
    return strcmp(x->method, MHD_HTTP_METHOD_HEAD) == 0;
}

/* `size` is -1 if it is not known. */
static struct MHD_Response *streamed(const exchange *x, live_body body, int64_t size)
{
    stream *s = malloc(sizeof *s);
    if (!s) {
        body.close(body.state);
        return NULL;
    }
    *s = (stream){body, x->connection, (unsigned)x->server->config->client_timeout};
    struct MHD_Response *response = MHD_create_response_from_callback(
        size < 0 ? MHD_SIZE_UNKNOWN : (uint64_t)size, BLOCK_BYTES, read_stream, s, close_stream);
    if (!response) {
        close_stream(s);
        return NULL;
    }
    /* libmicrohttpd sends the closing chunk even after HEAD, where the client would take it for the
     * start of the next reply. This flag turns chunks off, and closes the connection instead. */
    if (size < 0 && is_head(x))
        MHD_set_response_options(response, MHD_RF_HTTP_VERSION_1_0_ONLY, MHD_RO_END);
    return response;
}

/* Returns what the last read did: above 0 if more may follow, 0 at the end, -1 on failure. */
static ssize_t fill_head(started_body *body)
{
    ssize_t count = 0;
    while (body->length < HEAD_BYTES) {
        count =
            body->rest.read(body->rest.state, body->head + body->length, HEAD_BYTES - body->length);
        if (count <= 0)
            break;
        body->length += (size_t)count;
    }
    return count;
}

/* Uses the body up to find its length. -1 if it is too long for that. */
static int64_t measure(started_body *body)
{
    int64_t size = (int64_t)body->length;
    while (size <= MEASURED_BYTES) {
        ssize_t count = body->rest.read(body->rest.state, body->head, HEAD_BYTES);
        if (count <= 0)
            return count == 0 ? size : -1;
        size += count;
    }
    return -1;
}

/* `size` is -1 if it is not known. */
static struct MHD_Response *started(const exchange *x, live_body rest, int64_t size)
{
    started_body *body = malloc(sizeof *body);
    if (!body) {
        rest.close(rest.state);
        return NULL;
    }
    body->rest = rest;
    body->length = 0;
    body->sent = 0;
    ssize_t last_read = fill_head(body);
    if (last_read > 0) {
        if (size < 0 && is_head(x))
            size = measure(body);
        return streamed(x, (live_body){read_started, close_started, body}, size);
    }
    struct MHD_Response *response = NULL;
    if (last_read == 0)
        response = MHD_create_response_from_buffer(body->length, body->head, MHD_RESPMEM_MUST_COPY);
    close_started(body);
    return response;
}

/* A stream of events has no end of its own, so it must stop when its token is withdrawn. */
typedef struct {
    live_body body;
    const exchange *x;
} watched_body;

static ssize_t read_watched(void *state, char *into, size_t size)
{
    const watched_body *watched = state;
    const exchange *x = watched->x;
    const ssize_t count = watched->body.read(watched->body.state, into, size);
    const grant now = gate_grants(x->server->access, header_of(x, MHD_HTTP_HEADER_AUTHORIZATION));
    const bool allowed =
        now.held >= x->match.route->needs && strcmp(now.space, x->granted.space) == 0;
    return allowed ? count : 0;
}

static void close_watched(void *state)
{
    watched_body *watched = state;
    watched->body.close(watched->body.state);
    free(watched);
}

static struct MHD_Response *live_response(const exchange *x, live_body body)
{
    watched_body *watched = malloc(sizeof *watched);
    if (!watched) {
        body.close(body.state);
        return NULL;
    }
    *watched = (watched_body){body, x};
    return streamed(x, (live_body){read_watched, close_watched, watched}, -1);
}

typedef struct {
    char text[24];
} entity_tag;

/* A weak one, since it stands for the body whether or not that is compressed. */
static entity_tag entity_tag_of(const reply *out)
{
    entity_tag tag;
    snprintf(tag.text, sizeof tag.text, "W/\"%016" PRIx64 "\"", out->tag);
    return tag;
}

static bool client_holds(const exchange *x, const reply *out)
{
    const char *held = header_of(x, MHD_HTTP_HEADER_IF_NONE_MATCH);
    if (!out->tag || !held)
        return false;
    const entity_tag tag = entity_tag_of(out);
    return strcmp(held, "*") == 0 || strstr(held, tag.text + strlen("W/"));
}

static struct MHD_Response *response_of(const exchange *x, reply *out, bool *compressed)
{
    if (out->live.read)
        return live_response(x, out->live);
    if (client_holds(x, out)) {
        output_free(out->body);
        *out = (reply){.status = MHD_HTTP_NOT_MODIFIED, .tag = out->tag};
    }
    const int64_t size = out->body ? output_size(out->body) : 0;
    live_body body = {read_output, close_output, out->body};
    if (out->tag && out->body && prefers_gzip(header_of(x, MHD_HTTP_HEADER_ACCEPT_ENCODING)))
        *compressed = gzip_body(&body);
    return started(x, body, *compressed ? -1 : size);
}

static void add_headers(const exchange *x, const reply *out, bool compressed,
                        struct MHD_Response *response)
{
    const bool tagged = out->tag != 0;
    const entity_tag tag = entity_tag_of(out);
    const char *origin = header_of(x, MHD_HTTP_HEADER_ORIGIN);
    bool shared = gate_shares_with(x->server->access, origin);
    char disposition[sizeof out->filename + 32];
    snprintf(disposition, sizeof disposition, "attachment; filename=\"%s\"", out->filename);
    const struct {
        bool wanted;
        const char *name;
        const char *value;
    } headers[] = {
        {out->content_type != NULL, "Content-Type", out->content_type},
        {out->location[0] != '\0', "Location", out->location},
        {out->filename[0] != '\0', "Content-Disposition", disposition},
        {out->status == 401, "WWW-Authenticate", "Bearer"},
        {out->status == 405, "Allow", x->match.allow},
        {out->status == 429 || out->status == 503, "Retry-After", "1"},
        {compressed, "Content-Encoding", "gzip"},
        {tagged, "ETag", tag.text},
        {tagged, "Vary", "Accept-Encoding"},
        {true, "Cache-Control", tagged ? "private, no-cache" : "no-store"},
        {true, "X-Content-Type-Options", "nosniff"},
        {true, "Content-Security-Policy", CONTENT_POLICY},
        {x->server->config->cors_origin != NULL, "Vary", "Origin"},
        {shared, "Access-Control-Allow-Origin", origin},
        {shared, "Access-Control-Expose-Headers",
         "Location, Retry-After, Content-Disposition, ETag"},
        {x->preflight, "Access-Control-Allow-Methods", "GET, HEAD, POST, DELETE"},
        {x->preflight, "Access-Control-Allow-Headers",
         "Authorization, Content-Type, Content-Encoding, Idempotency-Key, If-None-Match, "
         "Last-Event-ID"},
        {x->preflight, "Access-Control-Max-Age", "600"},
    };
    for (size_t i = 0; i < sizeof headers / sizeof *headers; i++) {
        if (headers[i].wanted)
            MHD_add_response_header(response, headers[i].name, headers[i].value);
    }
}

enum MHD_Result send_reply(exchange *x, reply *out)
{
    bool compressed = false;
    struct MHD_Response *response = response_of(x, out, &compressed);
    if (!response && x->why.status)
        return MHD_NO;
    if (!response) {
        problem_set(&x->why, 500, "reply_failed",
                    "the reply could not be read from storage, or memory ran out");
        return send_problem(x);
    }
    add_headers(x, out, compressed, response);
    x->status = out->status;
    enum MHD_Result result = MHD_queue_response(x->connection, (unsigned)out->status, response);
    MHD_destroy_response(response);
    return result;
}

enum MHD_Result send_problem(exchange *x)
{
    reply out = {0};
    output_json_value(reply_begin(&out, x->why.status, "application/problem+json"),
                      problem_document(&x->why));
    output_text(out.body, "\n");
    if (!output_failed(out.body))
        return send_reply(x, &out);
    output_free(out.body);
    return MHD_NO;
}

void send_task_limit(int socket)
{
    problem why;
    problem_set(&why, 503, "task_limit", TASK_LIMIT_ADVICE);
    json_t *document = problem_document(&why);
    char *body = json_dumps(document, JSON_COMPACT);
    json_decref(document);
    if (!body)
        return;
    /* Closing a socket with the request unread would reset it, and could lose the reply. */
    char text[HEAD_BYTES];
    poll(&(struct pollfd){.fd = socket, .events = POLLIN}, 1, REFUSAL_WAIT_MILLISECONDS);
    recv(socket, text, sizeof text, MSG_DONTWAIT);
    int length = snprintf(text, sizeof text,
                          "HTTP/1.1 503 Service Unavailable\r\n"
                          "Connection: close\r\n"
                          "Retry-After: 1\r\n"
                          "Content-Type: application/problem+json\r\n"
                          "Content-Length: %zu\r\n\r\n%s",
                          strlen(body), body);
    send(socket, text, (size_t)length, MSG_DONTWAIT | MSG_NOSIGNAL);
    free(body);
}
