#include "server/http/server.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "server/http/receive.h"
#include "server/http/respond.h"
#include "server/runtime/task_limit.h"

/* About half of it is the buffer that an upload is read through. */
#define CONNECTION_BYTES ((size_t)256 << 10)
/* GnuTLS's own default allows versions 1.0 and 1.1. */
#define TLS_PRIORITIES "NORMAL:-VERS-ALL:+VERS-TLS1.3:+VERS-TLS1.2"
enum { DRAIN_POLL_MICROSECONDS = 2000 };

static bool read_pem(const char *flag, const char *path, char **text, problem *why)
{
    FILE *in = fopen(path, "re");
    if (!in)
        return problem_set(why, 400, "", "%s: %s: %s", flag, path, strerror(errno));
    size_t size = 0;
    ssize_t length = getdelim(text, &size, '\0', in);
    fclose(in);
    if (length <= 0)
        return problem_set(why, 400, "", "%s: %s: empty or unreadable", flag, path);
    return true;
}

/* The listening thread closes a connection at once if it cannot start a thread for it. */
static void note_connection(void *context, struct MHD_Connection *connection, void **state,
                            enum MHD_ConnectionNotificationCode event)
{
    (void)state;
    const http_server *server = context;
    bool refused = take_thread_refusal();
    if (event != MHD_CONNECTION_NOTIFY_CLOSED || !refused || server->config->tls_cert)
        return;
    send_task_limit(
        MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd);
}

static bool start_daemon(http_server *server, problem *why)
{
    const settings *config = server->config;
    struct MHD_OptionItem tls[] = {{MHD_OPTION_HTTPS_MEM_CERT, 0, server->certificate},
                                   {MHD_OPTION_HTTPS_MEM_KEY, 0, server->key},
                                   {MHD_OPTION_HTTPS_PRIORITIES, 0, TLS_PRIORITIES},
                                   {MHD_OPTION_END, 0, NULL}};
    struct MHD_OptionItem plain[] = {{MHD_OPTION_END, 0, NULL}};
    unsigned flags = MHD_USE_THREAD_PER_CONNECTION | MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_ITC;
    /* clang-format off */
    server->daemon = MHD_start_daemon(
        flags | (config->tls_cert ? MHD_USE_TLS : 0), 0, NULL, NULL, exchange_advance, server,
        MHD_OPTION_LISTEN_SOCKET, server->socket,
        MHD_OPTION_URI_LOG_CALLBACK, exchange_open, server,
        MHD_OPTION_NOTIFY_COMPLETED, exchange_close, server,
        MHD_OPTION_NOTIFY_CONNECTION, note_connection, server,
        MHD_OPTION_CONNECTION_LIMIT, (unsigned)config->max_connections,
        MHD_OPTION_CONNECTION_TIMEOUT, (unsigned)config->client_timeout,
        MHD_OPTION_CONNECTION_MEMORY_LIMIT, CONNECTION_BYTES,
        MHD_OPTION_ARRAY, config->tls_cert ? tls : plain,
        MHD_OPTION_END);
    /* clang-format on */
    server->socket = -1;
    if (server->daemon)
        return true;
    if (take_thread_refusal())
        return problem_set(why, 500, "", "the HTTP server did not start: " TASK_LIMIT_ADVICE);
    return problem_set(why, 500, "", "the HTTP server did not start%s",
                       config->tls_cert ? "; are --tls-cert and --tls-key a matching PEM pair?"
                                        : "");
}

bool http_start(const settings *config, int socket, const api_service *service, gate *access,
                metrics *counts, http_server **out, problem *why)
{
    http_server *server = *out = malloc(sizeof *server);
    if (!server) {
        close(socket);
        return problem_no_memory(why);
    }
    *server = (http_server){
        .socket = socket, .config = config, .service = service, .access = access, .counts = counts};
    if (config->tls_cert) {
        if (!read_pem("--tls-cert", config->tls_cert, &server->certificate, why))
            return false;
        if (!read_pem("--tls-key", config->tls_key, &server->key, why))
            return false;
    }
    return start_daemon(server, why);
}

void http_stop_accepting(http_server *server)
{
    if (server->daemon)
        server->socket = MHD_quiesce_daemon(server->daemon);
}

bool http_drain(http_server *server, double seconds)
{
    double deadline = monotonic_seconds() + seconds;
    while (atomic_load(&server->exchanges) > 0 && monotonic_seconds() < deadline)
        usleep(DRAIN_POLL_MICROSECONDS);
    return atomic_load(&server->exchanges) == 0;
}

void http_free(http_server *server)
{
    if (!server)
        return;
    if (server->daemon)
        MHD_stop_daemon(server->daemon);
    if (server->socket >= 0)
        close(server->socket);
    free(server->certificate);
    free(server->key);
    free(server);
}
