/* A request and its reply, as handlers see them. The server adapts its HTTP library to these. */
#ifndef API_HTTP_HTTP_H
#define API_HTTP_HTTP_H

#include <jansson.h>

#include "api/formats/stream/dataset.h"
#include "api/formats/writers/output.h"
#include "api/problem/causes.h"
#include "api/resources/service.h"

/* A segment of a path has room for "@NAME" with every byte escaped, and a NUL. */
enum { MAX_NAME_BYTES = 256, ROUTE_SEGMENT_SIZE = 3 * (1 + MAX_NAME_BYTES) + 1 };

typedef upload_parameter query_parameter;

typedef struct {
    const api_service *service;
    const char *space; /* of the client's token; empty for one that sees all */
    const char *id;    /* the path's {id}: under /v1, the id of something that the client may see */
    const char *mode;  /* the path's {mode} or {file} */
    const query_parameter *query;
    size_t query_count;
    const char *content_type;    /* may be NULL */
    const char *idempotency_key; /* may be NULL */
    const char *last_event_id;   /* may be NULL */
    const char *body;            /* of a BODY_JSON route */
    size_t body_size;
    int spool;              /* of a BODY_FILE route */
    store_stop client_left; /* safe from any thread */
} request;

/* A body of unknown length whose reads may block, such as a stream of events. */
typedef struct {
    ssize_t (*read)(void *state, char *into, size_t size); /* 0 at the end, -1 on failure */
    void (*close)(void *state);
    void *state;
} live_body;

typedef struct {
    int status;
    const char *content_type;
    char location[96];
    char filename[96]; /* offered for saving; never users' text */
    uint64_t tag; /* not 0 if the same tag always means the same body; that may go compressed */
    output *body; /* NULL for none; whoever called the handler frees it, also on failure */
    live_body live;
} reply;

/* Returns false with `why` filled in, or true with `out`. */
typedef bool handler(const request *in, reply *out, problem *why);

/* ---- Replies (reply.c) ---- */

/* Starts a body that the handler appends to, and ends with reply_finish. */
output *reply_begin(reply *out, int status, const char *content_type);
bool reply_finish(const reply *out, problem *why);

/* A whole body that stays the same for as long as the program does. */
bool reply_file(reply *out, const char *content_type, const char *text, problem *why);

/* These two take the reference to `value`, which is NULL if building it failed. */
bool reply_json(reply *out, int status, json_t *value, problem *why);
void output_json_value(output *out, json_t *value);

json_t *problem_document(const problem *p);

/* RFC 3339 in UTC, or null for 0. */
json_t *json_time(int64_t milliseconds);
json_t *json_integers(const int64_t *values, int count);
/* Sets `*array` to NULL, having freed it, if `item` is NULL or cannot be added. */
void json_push(json_t **array, json_t *item);
/* Adds `fields` to `object`. Takes both, and gives NULL if either is. */
json_t *json_merged(json_t *object, json_t *fields);

/* ---- Reading a request (parameters.c). An absent parameter leaves `*value` as it was. ---- */

const char *query_text(const request *in, const char *name);
bool query_integer(const request *in, const char *name, int64_t least, int64_t most, int64_t *value,
                   problem *why);
bool query_number(const request *in, const char *name, double least, double most, double *value,
                  problem *why);
bool query_flag(const request *in, const char *name, bool *value, problem *why);
/* `choices` ends with NULL. */
bool query_choice(const request *in, const char *name, const char *const *choices, int *value,
                  problem *why);

/* The position of `text` among `choices`, or -1. */
int choice_of(const char *text, const char *const *choices);
/* "a, b, c" */
const char *list_choices(const char *const *choices, char *text, size_t size);
bool parse_integer(const char *text, int64_t *value);
/* The length of the UTF-8 byte order mark that the text starts with, or 0. */
size_t byte_order_mark_length(const char *text, size_t size);

/* The body, which must be a JSON object. The caller owns the reference. Handlers want
 * request_object, in references.h. */
bool request_object_as_sent(const request *in, json_t **object, problem *why);

/* Sets the space, the name and the page of a listing. The limit is one more than the page holds: a
 * row there shows that another page follows. */
bool query_page(const request *in, store_filter *out, problem *why);

/* A row of a listing, as a page shows it. */
typedef struct {
    const char *id;
    int64_t sequence;
    bool damaged;
    json_t *document; /* unless it is damaged; the page takes it */
} page_row;

/* The `count` rows that were found under the filter's limit. `describe` gives row i of them. */
typedef struct {
    const void *rows;
    int count;
    page_row (*describe)(const request *in, const void *rows, int i);
} page_rows;

bool reply_page(const request *in, const store_filter *filter, page_rows found, reply *out,
                problem *why);

#endif
