/* The HTTP server: libmicrohttpd, with a thread for each connection so that handlers may block. */
#ifndef SERVER_HTTP_SERVER_H
#define SERVER_HTTP_SERVER_H

#include "server/http/access.h"
#include "server/runtime/metrics.h"

typedef struct http_server http_server;

/* Takes over the listening socket. The other arguments must outlive the server. */
bool http_start(const settings *config, int socket, const api_service *service, gate *access,
                metrics *counts, http_server **out, problem *why);

void http_stop_accepting(http_server *server);

/* False if a request is still being served after `seconds`. */
bool http_drain(http_server *server, double seconds);

/* Waits for handlers that are running. */
void http_free(http_server *server);

#endif
