#include "server/http/listener.h"

#include <errno.h>
#include <net/if.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "api/http/http.h"

static bool resolve(const char *text, struct addrinfo **address, problem *why)
{
    const char *colon = strrchr(text, ':');
    int64_t port = 0;
    if (!colon || colon == text || !parse_integer(colon + 1, &port) || port < 0 ||
        port > UINT16_MAX)
        return problem_set(why, 400, "",
                           "--listen: \"%s\" is not HOST:PORT, such as 127.0.0.1:8420", text);
    char host[256];
    int bracketed = text[0] == '[' && colon[-1] == ']';
    snprintf(host, sizeof host, "%.*s", (int)(colon - text) - 2 * bracketed, text + bracketed);
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    if (strcmp(host, "localhost") == 0)
        hints.ai_family = AF_INET;
    int code = getaddrinfo(host, colon + 1, &hints, address);
    if (code != 0)
        return problem_set(why, 400, "", "--listen: %s: %s", host, gai_strerror(code));
    return true;
}

static bool is_loopback(const struct sockaddr *address)
{
    if (address->sa_family == AF_INET)
        return ntohl(((const struct sockaddr_in *)address)->sin_addr.s_addr) >> 24 ==
               IN_LOOPBACKNET;
    return IN6_IS_ADDR_LOOPBACK(&((const struct sockaddr_in6 *)address)->sin6_addr);
}

static bool bind_and_listen(const settings *config, const struct addrinfo *address, listener *out)
{
    int on = 1;
    out->socket = socket(address->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (out->socket < 0)
        return false;
    if (setsockopt(out->socket, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) != 0)
        return false;
    if (setsockopt(out->socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) != 0)
        return false;
    if (bind(out->socket, address->ai_addr, address->ai_addrlen) != 0)
        return false;
    if (listen(out->socket, SOMAXCONN) != 0)
        return false;

    struct sockaddr_storage bound;
    socklen_t size = sizeof bound;
    char host[INET6_ADDRSTRLEN + IF_NAMESIZE];
    char port[sizeof "65535"];
    if (getsockname(out->socket, (struct sockaddr *)&bound, &size) != 0)
        return false;
    if (getnameinfo((struct sockaddr *)&bound, size, host, sizeof host, port, sizeof port,
                    NI_NUMERICHOST | NI_NUMERICSERV) != 0)
        return false;
    snprintf(out->url, sizeof out->url,
             address->ai_family == AF_INET6 ? "%s://[%s]:%s" : "%s://%s:%s",
             config->tls_cert ? "https" : "http", host, port);
    return true;
}

static bool listen_if_allowed(const settings *config, const struct addrinfo *address, listener *out,
                              problem *why)
{
    if (!is_loopback(address->ai_addr) && !config->tokens && !config->allow_anonymous)
        return problem_set(
            why, 400, "",
            "--listen: %s is beyond loopback, where anyone could read and delete the "
            "data; give --tokens FILE, or --allow-anonymous if that is meant",
            config->listen);
    if (!bind_and_listen(config, address, out))
        return problem_set(why, 500, "", "cannot listen on %s: %s", config->listen,
                           strerror(errno));
    return true;
}

bool listener_open(const settings *config, listener *out, problem *why)
{
    struct addrinfo *address = NULL;
    *out = (listener){.socket = -1};
    if (!resolve(config->listen, &address, why) || !address)
        return false;
    bool ok = listen_if_allowed(config, address, out, why);
    freeaddrinfo(address);
    if (!ok && out->socket >= 0) {
        close(out->socket);
        out->socket = -1;
    }
    return ok;
}
