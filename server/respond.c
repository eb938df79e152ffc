/* Sends a reply. The start of its body is made before the headers go: a short one then leaves whole
 * with its length, and an early failure can still be reported. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "server/exchange.h"

enum { HEAD_BYTES = 32 << 10, BLOCK_BYTES = 256 << 10 };

#define CONTENT_POLICY                                                                             \
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data: blob:; "        \
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

typedef struct {
    output *rest;
    size_t length;
    size_t sent;
    char head[HEAD_BYTES];
} started_body;

static ssize_t read_started(void *state, char *into, size_t size)
{
    started_body *body = state;
    size_t left = body->length - body->sent;
    if (left == 0)
        return output_read(body->rest, into, size);
    size = size < left ? size : left;
    memcpy(into, body->head + body->sent, size);
    body->sent += size;
    return (ssize_t)size;
}

static void close_started(void *state)
{
    output_free(((started_body *)state)->rest);
    free(state);
}

static ssize_t read_live(void *context, uint64_t position, char *into, size_t size)
{
    (void)position;
    const live_body *body = context;
    ssize_t count = body->read(body->state, into, size);
    return count > 0    ? count
           : count == 0 ? MHD_CONTENT_READER_END_OF_STREAM
                        : MHD_CONTENT_READER_END_WITH_ERROR;
}

static void close_live(void *context)
{
    live_body *body = context;
    body->close(body->state);
    free(body);
}

static struct MHD_Response *streamed(live_body body, int64_t size)
{
    live_body *copy = malloc(sizeof *copy);
    struct MHD_Response *response =
        copy ? MHD_create_response_from_callback(size < 0 ? MHD_SIZE_UNKNOWN : (uint64_t)size,
                                                 BLOCK_BYTES, read_live, copy, close_live)
             : NULL;
    if (response) {
        *copy = body;
        return response;
    }
    body.close(body.state);
    free(copy);
    return NULL;
}

static struct MHD_Response *response_of(output *out)
{
    started_body *body = malloc(sizeof *body);
    if (!body) {
        output_free(out);
        return NULL;
    }
    int64_t size = out ? output_size(out) : 0;
    ssize_t count = out != NULL;
    body->rest = out;
    body->length = body->sent = 0;
    while (count > 0 && body->length < HEAD_BYTES &&
           (count = output_read(out, body->head + body->length, HEAD_BYTES - body->length)) > 0)
        body->length += (size_t)count;
    if (count > 0)
        return streamed((live_body){read_started, close_started, body}, size);
    struct MHD_Response *response =
        count == 0
            ? MHD_create_response_from_buffer(body->length, body->head, MHD_RESPMEM_MUST_COPY)
            : NULL;
    close_started(body);
    return response;
}

static void add_headers(const exchange *x, const reply *out, struct MHD_Response *response)
{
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
        {true, "Cache-Control", "no-store"},
        {true, "X-Content-Type-Options", "nosniff"},
        {true, "Content-Security-Policy", CONTENT_POLICY},
        {x->server->config->cors_origin != NULL, "Vary", "Origin"},
        {shared, "Access-Control-Allow-Origin", origin},
        {shared, "Access-Control-Expose-Headers", "Location, Retry-After, Content-Disposition"},
        {x->preflight, "Access-Control-Allow-Methods", "GET, HEAD, POST, DELETE"},
        {x->preflight, "Access-Control-Allow-Headers",
         "Authorization, Content-Type, Content-Encoding, Idempotency-Key"},
        {x->preflight, "Access-Control-Max-Age", "600"},
    };
    for (size_t i = 0; i < sizeof headers / sizeof *headers; i++) {
        if (headers[i].wanted)
            MHD_add_response_header(response, headers[i].name, headers[i].value);
    }
}

enum MHD_Result send_reply(exchange *x, reply *out)
{
    struct MHD_Response *response =
        out->live.read ? streamed(out->live, -1) : response_of(out->body);
    if (!response && x->why.status)
        return MHD_NO;
    if (!response) {
        problem_set(&x->why, 500, "reply_failed",
                    "the reply could not be read from storage, or memory ran out");
        return send_problem(x);
    }
    add_headers(x, out, response);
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
