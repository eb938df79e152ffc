/* The tokens file: what each token may do, and in which space. */
#ifndef SERVER_HTTP_TOKENS_H
#define SERVER_HTTP_TOKENS_H

#include "api/routes.h"

typedef struct {
    role held;
    char space[STORE_SPACE_SIZE]; /* empty for all spaces */
} grant;

typedef struct {
    struct token *items;
    size_t count;
} token_list;

/* Gives at least one token, or fails with an empty list. No message quotes the file. */
bool tokens_read(const char *path, token_list *out, problem *why);
void tokens_free(token_list *list);

/* ROLE_NONE unless the header, which may be NULL, offers one of the tokens. */
grant tokens_find(const token_list *list, const char *authorization);

#endif
