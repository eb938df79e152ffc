/* The order in which queued jobs start. */
#ifndef STORAGE_QUEUE_H
#define STORAGE_QUEUE_H

#include "storage/filing.h"

typedef struct {
    char id[STORE_ID_SIZE];
    char tensor_id[STORE_ID_SIZE];
    char space[STORE_SPACE_SIZE];
    int threads; /* those of its run before a crash, or 0 */
    double memory;
} queued_job;

/* The jobs that should start next, in order. Within a space that is oldest first. The space with
 * the fewest jobs running goes first, and equals take turns, starting after `served_last`. */
bool store_peek_queue(store *db, const char *served_last, int limit, queued_job *items, int *count,
                      store_error *error);

#endif
