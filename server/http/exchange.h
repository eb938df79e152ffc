/* Private to the HTTP server: one request and its reply. */
#ifndef SERVER_HTTP_EXCHANGE_H
#define SERVER_HTTP_EXCHANGE_H

#include <microhttpd.h>
#include <stdatomic.h>

#include "api/http/references.h"
#include "server/http/access.h"
#include "server/runtime/metrics.h"

struct http_server {
    struct MHD_Daemon *daemon;
    int socket; /* ours to close once the daemon has stopped accepting */
    const settings *config;
    const api_service *service;
    gate *access;
    metrics *counts;
    char *certificate;
    char *key;
    atomic_int exchanges;
};

typedef struct {
    struct http_server *server;
    struct MHD_Connection *connection;
    double started;
    bool begun;
    bool has_nul;       /* in the URL, where it would cut text short unseen */
    char *escaped_path; /* only if it holds %2F, which is no divider of segments */
    bool preflight;
    grant granted;
    int socket;
    double handled_at;
    char method[16];
    char path[256];
    char authority[256]; /* of a URL in absolute form, where it overrides Host */
    route_match match;
    query_parameter query[MAX_QUERY_PARAMETERS];
    request in;
    char *body;
    size_t body_capacity;
    int64_t received;
    int64_t refused_at; /* how much had been received when `why` was set */
    problem why;
    int status; /* 0 until a reply is queued */
} exchange;

static inline const char *header_of(const exchange *x, const char *name)
{
    return MHD_lookup_connection_value(x->connection, MHD_HEADER_KIND, name);
}

#endif
