/* The one place where a client's ids and @NAMEs become ids that it may use. Spaces and expiry rest
 * on it: storage gives a handler any row whose id it has. */
#ifndef API_HTTP_REFERENCES_H
#define API_HTTP_REFERENCES_H

#include "api/http/http.h"

enum { MAX_QUERY_PARAMETERS = 64 };

/* A request whose path and query hold only such ids. It points into itself. */
typedef struct {
    request in;
    char id[STORE_ID_SIZE];
    query_parameter query[MAX_QUERY_PARAMETERS];
    char query_ids[MAX_QUERY_PARAMETERS][STORE_ID_SIZE];
} resolved_request;

/* `pattern` is the route's path. */
bool resolve_request(const request *sent, const char *pattern, resolved_request *out, problem *why);

/* Does the same to the fields of a body, in place. */
bool resolve_fields(const request *in, json_t *body, problem *why);

/* The body as a JSON object, with its fields resolved. The caller owns the reference. */
bool request_object(const request *in, json_t **object, problem *why);

#endif
