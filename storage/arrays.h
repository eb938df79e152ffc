/* Stored arrays, read a range at a time. Each tensor and each result is a bundle of named arrays,
 * cut into chunks whose checksums are tested at every read. Numbers are little-endian. */
#ifndef STORAGE_ARRAYS_H
#define STORAGE_ARRAYS_H

#include "storage/packing.h"
#include "storage/status.h"

/* Part of the file format. */
#define STORE_CHUNK_SIZE ((size_t)1 << 20)

/* Keeps a bundle's chunks in the file even if its tensor or job is deleted meanwhile. The struct
 * must stay where it is until it is unpinned. */
typedef struct store_pin {
    int64_t bundle;
    struct store_pin *next;
} store_pin;

void store_pin_bundle(store *db, store_pin *pin, int64_t bundle);
void store_unpin_bundle(store *db, store_pin *pin);
bool store_is_pinned(store *db, int64_t bundle);

/* A reader of one array, made by a function of tensors.h or results.h. It keeps the last chunk. */
typedef struct {
    store *db;
    int64_t bundle;
    const char *name;
    int mode;
    packing packing; /* to try when it is written */
    size_t item_size;
    int64_t count;
    char *chunk;
    int64_t chunk_position;
} store_array;

bool store_array_read(store_array *array, int64_t first, int64_t count, void *out,
                      store_error *error);
/* The same, for a read that is long enough to be worth stopping. */
bool store_array_read_long(store_array *array, int64_t first, int64_t count, void *out,
                           const store_stop *stop, store_error *error);
void store_array_close(store_array *array);

size_t store_array_bytes(const store_array *array);
size_t store_chunk_bytes(const store_array *array, int64_t position);

#endif
