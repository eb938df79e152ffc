/* Private to storage/: the checksummed chunks that an array is cut into. */
#ifndef STORAGE_CHUNKS_H
#define STORAGE_CHUNKS_H

#include "storage/database.h"
#include "storage/packing.h"

/* Few enough that other writers soon get their turn. */
#define CHUNKS_PER_TRANSACTION 24

typedef struct {
    int64_t bundle;
    const char *array;
    int mode;
    int64_t position;
} chunk_place;

void chunk_insert(db_connection *connection, chunk_place place, packing kind, const void *data,
                  size_t size);

/* Fails unless the chunk unpacks to exactly `size` bytes and its checksum holds. */
bool chunk_read(store *db, chunk_place place, void *out, size_t size, store_error *error);

/* A bundle is trusted for a while after it is written or tested. */
void chunks_set_trust(store *db, int64_t bundle, bool trusted);
bool chunks_are_trusted(store *db, int64_t bundle);
void chunks_trust_nothing(store *db);

#endif
