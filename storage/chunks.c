#include "storage/chunks.h"

#include <string.h>
#include <xxhash.h>

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "stored arrays are little-endian");

/* Seeded by the chunk's place, so that a sound chunk in the wrong place fails too. */
static int64_t checksum(chunk_place place, const void *data, size_t size)
{
    const int64_t numbers[] = {place.bundle, place.mode, place.position};
    uint64_t seed = XXH3_64bits(place.array, strlen(place.array));
    seed = XXH3_64bits_withSeed(numbers, sizeof numbers, seed);
    return (int64_t)XXH3_64bits_withSeed(data, size, seed);
}

void chunks_set_trust(store *db, int64_t bundle, bool trusted)
{
    atomic_store(&db->trusted[(uint64_t)bundle % DB_TRUSTED_BUNDLES], trusted ? bundle : 0);
}

bool chunks_are_trusted(store *db, int64_t bundle)
{
    return bundle > 0 && atomic_load(&db->trusted[bundle % DB_TRUSTED_BUNDLES]) == bundle;
}

void chunks_trust_nothing(store *db)
{
    for (int slot = 0; slot < DB_TRUSTED_BUNDLES; slot++)
        atomic_store(&db->trusted[slot], 0);
}

void chunk_insert(db_connection *connection, chunk_place place, const void *data, size_t size)
{
    db_change(connection,
              db_query(connection,
                       "INSERT INTO chunks (bundle, array, mode, position, checksum, data)"
                       " VALUES (?, ?, ?, ?, ?, ?)",
                       "itiiib", place.bundle, place.array, (int64_t)place.mode, place.position,
                       checksum(place, data, size), data, size));
}

static bool fail_damaged(store *db, chunk_place place, const char *how, store_error *error)
{
    chunks_set_trust(db, place.bundle, false);
    return store_fail(error, STORE_DAMAGED, "chunk %lld of the stored array \"%s\" of mode %d %s",
                      (long long)place.position, place.array, place.mode, how);
}

static void explain_absence(db_connection *connection, chunk_place place)
{
    sqlite3_stmt *owner = db_query(connection,
                                   "SELECT 1 FROM tensors WHERE bundle = ?1"
                                   " UNION ALL SELECT 1 FROM results WHERE bundle = ?1",
                                   "i", place.bundle);
    if (db_integer(connection, owner))
        fail_damaged(connection->owner, place, "is missing", connection->error);
    else if (db_ok(connection))
        store_fail(connection->error, STORE_NOT_FOUND, "the data was deleted while it was read");
}

/* A blob is copied from the page cache straight to `out`. A column would go through a buffer. */
static void read_blob(db_connection *connection, chunk_place place, int64_t row_id, void *out,
                      size_t size)
{
    sqlite3_blob *blob = NULL;
    int code = sqlite3_blob_open(connection->handle, "main", "chunks", "data", row_id, 0, &blob);
    if (!db_check(connection, code))
        return;
    if ((size_t)sqlite3_blob_bytes(blob) == size)
        db_check(connection, sqlite3_blob_read(blob, out, (int)size, 0));
    else
        fail_damaged(connection->owner, place, "has the wrong size", connection->error);
    sqlite3_blob_close(blob);
}

bool chunk_read(store *db, chunk_place place, void *out, size_t size, store_error *error)
{
    int64_t expected = 0;
    db_connection *connection = db_read(db, error);
    sqlite3_stmt *row =
        db_query(connection,
                 "SELECT id, checksum FROM chunks"
                 " WHERE bundle = ? AND array = ? AND mode = ? AND position = ?",
                 "itii", place.bundle, place.array, (int64_t)place.mode, place.position);
    if (db_step(connection, row)) {
        expected = sqlite3_column_int64(row, 1);
        read_blob(connection, place, sqlite3_column_int64(row, 0), out, size);
    } else {
        explain_absence(connection, place);
    }
    if (!db_finish(connection))
        return false;
    if (checksum(place, out, size) != expected)
        return fail_damaged(db, place, "fails its checksum", error);
    return true;
}
