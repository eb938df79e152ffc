/* Deleting what has expired. Readers have stopped seeing it already. */
#ifndef STORAGE_EXPIRY_H
#define STORAGE_EXPIRY_H

#include "storage/status.h"

typedef struct {
    char id[STORE_ID_SIZE]; /* of a tensor or a job */
} expired_row;

/* Deletes up to `limit` tensors and jobs. A tensor's jobs are among them, before the tensor. */
bool store_delete_expired(store *db, int limit, expired_row *items, int *count, store_error *error);

#endif
