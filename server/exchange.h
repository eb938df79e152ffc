/* Private to the HTTP server: one request and its reply. */
#ifndef SERVER_EXCHANGE_H
#define SERVER_EXCHANGE_H

#include <microhttpd.h>
#include <stdatomic.h>

#include "server/http.h"

struct http_server {
    struct MHD_Daemon *daemon;
    int socket; /* ours to close once the daemon has stopped accepting */
    const settings *config;
    const api_service *service;
    const gate *access;
    metrics *counts;
    char *certificate;
    char *key;
    atomic_int exchanges;
};

enum { MAX_QUERY_PARAMETERS = 64 };

typedef struct {
    http_server *server;
    struct MHD_Connection *connection;
    double started;
    bool begun;
    bool has_nul; /* in the URL, where it would cut text short unseen */
    bool preflight;
    char method[16];
    char path[256];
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

/* ---- receive.c: libmicrohttpd's callbacks ---- */

void *exchange_open(void *server, const char *url, struct MHD_Connection *connection);
enum MHD_Result exchange_advance(void *server, struct MHD_Connection *connection, const char *path,
                                 const char *method, const char *version, const char *data,
                                 size_t *size, void **state);
void exchange_close(void *server, struct MHD_Connection *connection, void **state,
                    enum MHD_RequestTerminationCode ending);

/* ---- respond.c ---- */

/* Takes the reply's body. */
enum MHD_Result send_reply(exchange *x, reply *out);
enum MHD_Result send_problem(exchange *x);

#endif
