/* Whose a tensor or a job is, what it is called and when it goes; and finding it by those.
 *
 * A `space` is a team's name. The empty one sees every space, and no other sees it. */
#ifndef STORAGE_FILING_H
#define STORAGE_FILING_H

#include "storage/status.h"

#define STORE_SPACE_SIZE 65
#define STORE_NAME_MARK '@'

/* All zero is no space, no name and no expiry. */
typedef struct {
    const char *space;
    const char *name;
    int64_t lifetime; /* milliseconds from when it is stored */
} store_filing;

static inline const char *filed_space(const store_filing *filing)
{
    return filing->space ? filing->space : "";
}

/* 0 for never. */
static inline int64_t filed_expiry(const store_filing *filing, int64_t now)
{
    return filing->lifetime > 0 ? now + filing->lifetime : 0;
}

typedef enum { STORE_TENSOR, STORE_JOB } store_kind;

/* `reference` is an id or "@NAME": the newest tensor of that name, or the newest job of that name
 * that has succeeded. What has expired or is another space's fails exactly as what never was. */
bool store_resolve(store *db, store_kind kind, const char *space, const char *reference,
                   char id[STORE_ID_SIZE], store_error *error);

/* A page of a listing: up to `limit` rows whose sequence is below `before`, newest first. */
typedef struct {
    const char *space;
    const char *name;  /* this and the next two may be NULL */
    const char *state; /* this and the next are for jobs */
    const char *tensor_id;
    int64_t before;
    int limit;
} store_filter;

#endif
