#include "server/http/access.h"

#include <arpa/inet.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "server/runtime/log.h"

struct gate {
    const settings *config;
    pthread_mutex_t mutex; /* guards the tokens */
    token_list tokens;
};

bool gate_open(const settings *config, gate **out, problem *why)
{
    *out = NULL;
    gate *g = calloc(1, sizeof *g);
    if (!g)
        return problem_no_memory(why);
    g->config = config;
    pthread_mutex_init(&g->mutex, NULL);
    if (config->tokens && !tokens_read(config->tokens, &g->tokens, why)) {
        gate_close(g);
        return false;
    }
    *out = g;
    return true;
}

void gate_close(gate *g)
{
    if (!g)
        return;
    tokens_free(&g->tokens);
    pthread_mutex_destroy(&g->mutex);
    free(g);
}

void gate_reload(gate *g)
{
    token_list fresh;
    problem why;
    if (!g->config->tokens)
        return;
    if (!tokens_read(g->config->tokens, &fresh, &why)) {
        log_event("tokens_kept", json_pack("{ss}", "error", why.detail));
        return;
    }
    pthread_mutex_lock(&g->mutex);
    tokens_free(&g->tokens);
    g->tokens = fresh;
    pthread_mutex_unlock(&g->mutex);
    log_event("tokens_read", json_pack("{sI}", "tokens", (json_int_t)fresh.count));
}

grant gate_grants(gate *g, const char *authorization)
{
    if (!g->config->tokens)
        return (grant){.held = ROLE_WRITE};
    pthread_mutex_lock(&g->mutex);
    const grant found = tokens_find(&g->tokens, authorization);
    pthread_mutex_unlock(&g->mutex);
    return found;
}

static bool is_listed(const char *list, const char *wanted)
{
    while (list && *list) {
        list += strspn(list, ", ");
        size_t length = strcspn(list, ", ");
        size_t bare = length > 0 && list[length - 1] == '/' ? length - 1 : length;
        if (bare > 0 && bare == strlen(wanted) && strncasecmp(list, wanted, bare) == 0)
            return true;
        list += length;
    }
    return false;
}

bool gate_shares_with(const gate *g, const char *origin)
{
    return origin && is_listed(g->config->cors_origin, origin);
}

/* A hostile page can point its own host name at this server, so only listed names pass. A numeric
 * address cannot be borrowed in that way. */
static bool is_our_host(const gate *g, const char *host)
{
    char name[256];
    struct in6_addr address;
    bool bracketed = host[0] == '[';
    host += bracketed;
    snprintf(name, sizeof name, "%.*s", (int)strcspn(host, bracketed ? "]" : ":"), host);
    return inet_pton(bracketed ? AF_INET6 : AF_INET, name, &address) == 1 ||
           strcasecmp(name, "localhost") == 0 || is_listed(g->config->allowed_host, name);
}

static bool is_our_origin(const credentials *caller)
{
    const char *authority = strstr(caller->origin, "://");
    return authority && caller->host && strcasecmp(authority + strlen("://"), caller->host) == 0;
}

static bool admits_anonymous(const gate *g, const credentials *caller, problem *why)
{
    if (caller->host && !is_our_host(g, caller->host))
        return problem_set(
            why, 403, "foreign_host",
            "Host: \"%.100s\" is not this server; without --tokens, a name other than "
            "localhost must be in --allowed-host",
            caller->host);
    if (!caller->origin || is_our_origin(caller) || gate_shares_with(g, caller->origin))
        return true;
    return problem_set(why, 403, "foreign_origin",
                       "Origin: pages from \"%.100s\" may not use this server unless --cors-origin "
                       "names them",
                       caller->origin);
}

bool gate_admits(const gate *g, const credentials *caller, role held, role needed, problem *why)
{
    if (!g->config->tokens)
        return admits_anonymous(g, caller, why);
    if (held >= needed)
        return true;
    if (held == ROLE_READ)
        return problem_set(why, 403, "read_only", "this token may only read; use a write token");
    return problem_set(why, 401, "unauthorized", "%s; send the header Authorization: Bearer TOKEN",
                       caller->authorization ? "the token is not known" : "a token is needed");
}
