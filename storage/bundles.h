/* Private to storage/: writing and loading bundles of arrays. */
#ifndef STORAGE_BUNDLES_H
#define STORAGE_BUNDLES_H

#include "storage/arrays.h"
#include "storage/database.h"

typedef struct {
    store_array array;
    const void *data;
    int64_t first_chunk; /* of `data`, when an array is written in pieces */
} bundle_part;

/* Adds the row that owns the bundle, inside the bundle's last transaction. */
typedef void bundle_publisher(db_connection *connection, int64_t bundle, void *context);

/* Writes in short transactions, between which other writers get their turn. Nothing is visible
 * before the last, and what a failure or a crash leaves behind is swept. */
bool bundle_write(store *db, const bundle_part *parts, int part_count, db_durability durability,
                  const store_stop *stop, bundle_publisher *publish, void *context,
                  store_error *error);

/* The same in steps. `pin` starts as all zero, and every piece of an array but its last is of whole
 * chunks. A step without `publish` leaves the bundle unowned. bundle_end comes last in any case. */
bool bundle_add(store *db, store_pin *pin, const bundle_part *parts, int part_count,
                db_durability durability, const store_stop *stop, bundle_publisher *publish,
                void *context, store_error *error);
void bundle_end(store *db, store_pin *pin, bool published);

/* Reads every chunk of the arrays, which are those of one bundle, unless that is trusted. */
bool bundle_verify(const store_array *arrays, int count, store_error *error);

/* Reads a range of an array into a new allocation, which is never NULL on success. */
void *bundle_load(store_array array, int64_t first, int64_t count, const store_stop *stop,
                  store_error *error);

#endif
