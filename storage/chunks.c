#include "storage/chunks.h"

#include <stdlib.h>
#include <string.h>
#include <xxhash.h>
/* Where the library has it, this turns the same calls to the processor's widest vectors. */
#if defined(__x86_64__) && __has_include(<xxh_x86dispatch.h>)
#include <xxh_x86dispatch.h>
#endif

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

static void insert_row(db_connection *connection, chunk_place place, const void *data, size_t size)
{
    db_change(connection,
              db_query(connection,
                       "INSERT INTO chunks (bundle, array, mode, position, checksum, data)"
                       " VALUES (?, ?, ?, ?, ?, ?)",
                       "itiiib", place.bundle, place.array, (int64_t)place.mode, place.position,
                       checksum(place, data, size), data, size));
}

/* A chunk that is shorter than its part of the array is packed. */
void chunk_insert(db_connection *connection, chunk_place place, packing kind, const void *data,
                  size_t size)
{
    if (kind == PACK_NOTHING) {
        insert_row(connection, place, data, size);
        return;
    }
    void *packed = malloc(size);
    if (!packed) {
        store_fail(connection->error, STORE_NO_MEMORY, "no memory for a chunk");
        return;
    }
    const size_t packed_size = pack_chunk(kind, data, size, packed);
    insert_row(connection, place, packed_size ? packed : data, packed_size ? packed_size : size);
    free(packed);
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

/* A chunk as the file has it. */
typedef struct {
    void *bytes; /* the caller's, or from malloc() if they are packed */
    size_t size;
    int64_t checksum;
} stored_chunk;

/* A blob is copied from the page cache straight to its place. A column would go through a buffer.
 */
static void read_blob(db_connection *connection, chunk_place place, int64_t row_id,
                      stored_chunk *chunk)
{
    sqlite3_blob *blob = NULL;
    int code = sqlite3_blob_open(connection->handle, "main", "chunks", "data", row_id, 0, &blob);
    if (!db_check(connection, code))
        return;
    const size_t size = (size_t)sqlite3_blob_bytes(blob);
    if (size > 0 && size < chunk->size)
        *chunk = (stored_chunk){malloc(size), size, chunk->checksum};
    if (size != chunk->size)
        fail_damaged(connection->owner, place, "has the wrong size", connection->error);
    else if (!chunk->bytes)
        store_fail(connection->error, STORE_NO_MEMORY, "no memory for a chunk");
    else
        db_check(connection, sqlite3_blob_read(blob, chunk->bytes, (int)size, 0));
    sqlite3_blob_close(blob);
}

static bool read_stored(store *db, chunk_place place, stored_chunk *chunk, store_error *error)
{
    db_connection *connection = db_read(db, error);
    sqlite3_stmt *row =
        db_query(connection,
                 "SELECT id, checksum FROM chunks"
                 " WHERE bundle = ? AND array = ? AND mode = ? AND position = ?",
                 "itii", place.bundle, place.array, (int64_t)place.mode, place.position);
    if (db_step(connection, row)) {
        chunk->checksum = sqlite3_column_int64(row, 1);
        read_blob(connection, place, sqlite3_column_int64(row, 0), chunk);
    } else {
        explain_absence(connection, place);
    }
    if (!db_finish(connection))
        return false;
    if (checksum(place, chunk->bytes, chunk->size) != chunk->checksum)
        return fail_damaged(db, place, "fails its checksum", error);
    return true;
}

bool chunk_read(store *db, chunk_place place, void *out, size_t size, store_error *error)
{
    stored_chunk chunk = {.bytes = out, .size = size};
    bool ok = read_stored(db, place, &chunk, error);
    if (chunk.bytes == out)
        return ok;
    if (ok && !unpack_chunk(chunk.bytes, chunk.size, out, size))
        ok = fail_damaged(db, place, "has the wrong size", error);
    free(chunk.bytes);
    return ok;
}
