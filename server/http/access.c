#include "server/http/access.h"

#include <arpa/inet.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define BEARER "Bearer "

enum { TOKEN_SIZE = 256 };

typedef struct {
    char text[TOKEN_SIZE]; /* padded with zeros, so that a comparison hides the length too */
    role grants;
} token;

struct gate {
    const settings *config;
    token *tokens;
    size_t token_count;
};

/* No message quotes the line: it may hold a secret. */
static bool add_token(gate *g, char *line, int number, problem *why)
{
    const char *blanks = " \t\r\n";
    char *rest = NULL;
    const char *word = strtok_r(line, blanks, &rest);
    if (!word || word[0] == '#')
        return true;
    const char *text = strtok_r(NULL, blanks, &rest);
    int choice = choice_of(word, (const char *const[]){"read", "write", NULL});
    if (choice < 0 || !text || strlen(text) >= TOKEN_SIZE || strtok_r(NULL, blanks, &rest))
        return problem_set(why, 400, "",
                           "%s, line %d: expected `read TOKEN` or `write TOKEN`, with a token of "
                           "under %d characters",
                           g->config->tokens, number, TOKEN_SIZE);
    token *tokens = realloc(g->tokens, (g->token_count + 1) * sizeof *tokens);
    if (!tokens)
        return problem_no_memory(why);
    g->tokens = tokens;
    tokens[g->token_count] = (token){.grants = choice == 0 ? ROLE_READ : ROLE_WRITE};
    memcpy(tokens[g->token_count++].text, text, strlen(text) + 1);
    return true;
}

static bool read_tokens(gate *g, problem *why)
{
    const char *path = g->config->tokens;
    FILE *in = fopen(path, "re");
    if (!in)
        return problem_set(why, 400, "", "--tokens: %s: %s", path, strerror(errno));
    char *line = NULL;
    size_t size = 0;
    bool ok = true;
    for (int number = 1; ok && getline(&line, &size, in) >= 0; number++)
        ok = add_token(g, line + byte_order_mark_length(line, strlen(line)), number, why);
    free(line);
    fclose(in);
    if (ok && g->token_count == 0)
        return problem_set(why, 400, "", "--tokens: %s holds no token", path);
    return ok;
}

bool gate_open(const settings *config, gate **out, problem *why)
{
    *out = NULL;
    gate *g = calloc(1, sizeof *g);
    if (!g)
        return problem_no_memory(why);
    g->config = config;
    if (config->tokens && !read_tokens(g, why)) {
        gate_close(g);
        return false;
    }
    *out = g;
    return true;
}

void gate_close(gate *g)
{
    if (g)
        free(g->tokens);
    free(g);
}

/* Takes the same time whichever token matches, and however much of one does. */
static role role_of(const gate *g, const char *authorization)
{
    if (!authorization || strncasecmp(authorization, BEARER, strlen(BEARER)) != 0)
        return ROLE_NONE;
    const char *text = authorization + strlen(BEARER);
    text += strspn(text, " ");
    char offered[TOKEN_SIZE] = {0};
    memcpy(offered, text, strnlen(text, TOKEN_SIZE));
    unsigned roles = 0;
    for (size_t t = 0; t < g->token_count; t++) {
        volatile unsigned char difference = 0;
        for (size_t i = 0; i < TOKEN_SIZE; i++)
            difference |= offered[i] ^ g->tokens[t].text[i];
        roles |= (unsigned)(difference == 0) << g->tokens[t].grants;
    }
    if (roles & (1U << ROLE_WRITE))
        return ROLE_WRITE;
    return roles ? ROLE_READ : ROLE_NONE;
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

bool gate_admits(const gate *g, const credentials *caller, role needed, problem *why)
{
    if (!g->tokens)
        return admits_anonymous(g, caller, why);
    role held = role_of(g, caller->authorization);
    if (held >= needed)
        return true;
    if (held == ROLE_READ)
        return problem_set(why, 403, "read_only", "this token may only read; use a write token");
    return problem_set(why, 401, "unauthorized", "%s; send the header Authorization: Bearer TOKEN",
                       caller->authorization ? "the token is not known" : "a token is needed");
}
