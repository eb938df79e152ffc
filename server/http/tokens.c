#include "server/http/tokens.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define BEARER "Bearer "
#define BLANKS " \t\r\n"
#define SPACE_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-"

enum { TOKEN_SIZE = 256 };

typedef struct token {
    char text[TOKEN_SIZE]; /* padded with zeros, so that a comparison hides the length too */
    grant grants;
} token;

/* A token that stands twice has the higher of its roles. */
static bool add_token(token_list *list, const token *fresh, problem *why)
{
    for (token *t = list->items; t && t < list->items + list->count; t++) {
        if (strcmp(t->text, fresh->text) != 0)
            continue;
        if (strcmp(t->grants.space, fresh->grants.space) != 0)
            return problem_set(why, 400, "",
                               "an earlier line gives this token another space; a token has one");
        if (fresh->grants.held > t->grants.held)
            *t = *fresh;
        return true;
    }
    token *items = realloc(list->items, (list->count + 1) * sizeof *items);
    if (!items)
        return problem_no_memory(why);
    list->items = items;
    items[list->count++] = *fresh;
    return true;
}

static bool read_line(token_list *list, char *line, problem *why)
{
    char *rest = NULL;
    const char *word = strtok_r(line, BLANKS, &rest);
    if (!word || word[0] == '#')
        return true;
    const int choice = choice_of(word, (const char *const[]){"read", "write", NULL});
    const char *text = strtok_r(NULL, BLANKS, &rest);
    const char *space = strtok_r(NULL, BLANKS, &rest);
    if (choice < 0 || !text || strlen(text) >= TOKEN_SIZE || strtok_r(NULL, BLANKS, &rest))
        return problem_set(why, 400, "",
                           "expected `read TOKEN` or `write TOKEN`, and then perhaps a space's "
                           "name, with a token of under %d characters",
                           TOKEN_SIZE);
    if (space && (strlen(space) >= STORE_SPACE_SIZE || space[strspn(space, SPACE_CHARACTERS)]))
        return problem_set(
            why, 400, "",
            "a space's name is up to %d ASCII letters, digits, dots, hyphens and underscores",
            STORE_SPACE_SIZE - 1);
    token fresh = {.grants.held = choice == 0 ? ROLE_READ : ROLE_WRITE};
    snprintf(fresh.text, sizeof fresh.text, "%s", text);
    snprintf(fresh.grants.space, sizeof fresh.grants.space, "%s", space ? space : "");
    return add_token(list, &fresh, why);
}

bool tokens_read(const char *path, token_list *out, problem *why)
{
    *out = (token_list){0};
    FILE *in = fopen(path, "re");
    if (!in)
        return problem_set(why, 400, "", "--tokens: %s: %s", path, strerror(errno));
    char *line = NULL;
    size_t size = 0;
    bool ok = true;
    for (int number = 1; ok && getline(&line, &size, in) >= 0; number++) {
        if (!read_line(out, line + byte_order_mark_length(line, strlen(line)), why))
            ok = problem_set(why, 400, "", "%s, line %d: %s", path, number, why->detail);
    }
    if (ok && ferror(in))
        ok = problem_set(why, 400, "", "--tokens: %s: %s", path, strerror(errno));
    if (ok && out->count == 0)
        ok = problem_set(why, 400, "", "--tokens: %s holds no token", path);
    free(line);
    fclose(in);
    if (!ok)
        tokens_free(out);
    return ok;
}

void tokens_free(token_list *list)
{
    free(list->items);
    *list = (token_list){0};
}

/* Takes the same time whichever token matches, and however much of one does. */
grant tokens_find(const token_list *list, const char *authorization)
{
    const grant nothing = {.held = ROLE_NONE};
    if (!authorization || strncasecmp(authorization, BEARER, strlen(BEARER)) != 0)
        return nothing;
    const char *text = authorization + strlen(BEARER);
    text += strspn(text, " ");
    char offered[TOKEN_SIZE] = {0};
    memcpy(offered, text, strnlen(text, TOKEN_SIZE));
    size_t match = 0; /* its position plus one */
    for (size_t t = 0; t < list->count; t++) {
        volatile unsigned char difference = 0;
        for (size_t i = 0; i < TOKEN_SIZE; i++)
            difference |= offered[i] ^ list->items[t].text[i];
        match += (difference == 0) * (t + 1);
    }
    return match ? list->items[match - 1].grants : nothing;
}
