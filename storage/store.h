/* The one SQLite file that holds tensors, jobs and results. Every call is safe from any thread.
 * A call returns false when it fails, says why in `error`, and leaves its outputs empty. */
#ifndef STORAGE_STORE_H
#define STORAGE_STORE_H

#include "storage/status.h"

typedef enum {
    STORE_OWNER, /* the one process that writes: creates, locks and upgrades the file */
    STORE_READER /* any other process, beside the owner or without one */
} store_access;

/* Refuses, without changing it, a file that is in use, is not ours or is from a newer version. */
bool store_open(const char *path, store_access access, store **out, store_error *error);
void store_close(store *db);

/* Copies the database as of one instant to `destination`, which must not exist. */
bool store_backup(store *db, const char *destination, store_error *error);

/* Opens a nameless file beside the database, which vanishes when it is closed. */
bool store_open_spool(store *db, int *descriptor, store_error *error);

/* Fails unless the disk has room for `bytes` and then some to record jobs and deletions. */
bool store_check_space(store *db, double bytes, store_error *error);

/* Whether the database answers a query, and the disk has room. */
bool store_check_ready(store *db, store_error *error);

typedef struct {
    int64_t file_bytes; /* the database and its log */
    int64_t free_bytes; /* on its disk */
    int64_t tensors;
    int64_t queued_jobs;
    int64_t running_jobs;
} store_usage;

/* The counts are of what `space` sees. */
bool store_measure(store *db, const char *space, store_usage *usage, store_error *error);

/* Calls `removed` from the store's own thread for each bundle that it sweeps away, however that
 * came to be deleted. It may be called again for the same bundle, and must not use the store. */
void store_watch_removals(store *db, store_watcher *removed, void *context);

#endif
