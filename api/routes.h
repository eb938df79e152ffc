/* Every route. To add one: a handler, and a row in routes.c and in openapi.json. */
#ifndef API_ROUTES_H
#define API_ROUTES_H

#include "api/http/http.h"

/* In rising order: a token of one role may do what those before it may. */
typedef enum { ROLE_NONE, ROLE_READ, ROLE_WRITE } role;

typedef enum { BODY_NONE, BODY_JSON, BODY_FILE } body_kind;

typedef struct {
    const char *method;
    const char *path; /* with {id}, and {mode} or {file}, each standing for one segment */
    handler *handle;
    role needs;
    body_kind body;
    /* The query parameters, ending with NULL. A BODY_FILE route takes the readers' too. */
    const char *const *parameters;
} route;

/* NULL past the last. */
const route *route_at(size_t position);
size_t route_count(void);

enum { ROUTE_ALLOW_SIZE = 64 };

typedef struct {
    const route *route; /* NULL if none matched */
    size_t position;    /* of the route; route_count() if none */
    char id[ROUTE_SEGMENT_SIZE];
    char mode[ROUTE_SEGMENT_SIZE];
    char allow[ROUTE_ALLOW_SIZE]; /* the methods that this path takes */
} route_match;

/* Fails with 404 or 405. HEAD finds the GET route. */
bool route_find(const char *method, const char *path, route_match *out, problem *why);

/* What can be refused before the body arrives: unknown, repeated or bad query parameters. */
bool route_check_query(const route *r, const request *in, problem *why);

/* The only way to call a handler: it sees to spaces, names and expiry first. */
bool route_call(const route *r, const request *sent, reply *out, problem *why);

#endif
