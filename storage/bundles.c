#include "storage/bundles.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <xxhash.h>

#include "storage/housekeeping.h"
#include "storage/space.h"

#define CHUNKS_PER_TRANSACTION 24
#define HUGE_PAGE ((size_t)2 << 20)

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "stored arrays are little-endian");

/* Seeded by the chunk's place, so that a sound chunk in the wrong place fails too. */
static int64_t checksum(const store_array *array, int64_t position, const void *data, size_t size)
{
    const int64_t place[] = {array->bundle, array->mode, position};
    uint64_t seed = XXH3_64bits(array->name, strlen(array->name));
    seed = XXH3_64bits_withSeed(place, sizeof place, seed);
    return (int64_t)XXH3_64bits_withSeed(data, size, seed);
}

static size_t array_bytes(const store_array *array)
{
    return (size_t)array->count * array->item_size;
}

static size_t chunk_bytes(const store_array *array, int64_t position)
{
    size_t left = array_bytes(array) - (size_t)position * STORE_CHUNK_SIZE;
    return left < STORE_CHUNK_SIZE ? left : STORE_CHUNK_SIZE;
}

static bool may_go_on(const store_stop *stop, store_error *error)
{
    return !stop || !stop->requested(stop->context) ||
           store_fail(error, STORE_STOPPED, "stopped on request");
}

/* ---- Pins and trust ---- */

void store_pin_bundle(store *db, store_pin *pin, int64_t bundle)
{
    pthread_mutex_lock(&db->mutex);
    *pin = (store_pin){bundle, db->pins};
    db->pins = pin;
    pthread_mutex_unlock(&db->mutex);
}

void store_unpin_bundle(store *db, store_pin *pin)
{
    pthread_mutex_lock(&db->mutex);
    store_pin **link = &db->pins;
    while (*link && *link != pin)
        link = &(*link)->next;
    if (*link)
        *link = pin->next;
    pthread_mutex_unlock(&db->mutex);
}

static bool is_pinned(store *db, int64_t bundle)
{
    pthread_mutex_lock(&db->mutex);
    const store_pin *pin = db->pins;
    while (pin && pin->bundle != bundle)
        pin = pin->next;
    pthread_mutex_unlock(&db->mutex);
    return pin != NULL;
}

static void set_trust(store *db, int64_t bundle, bool trusted)
{
    atomic_store(&db->trusted[bundle % DB_TRUSTED_BUNDLES], trusted ? bundle : 0);
}

/* ---- Writing ---- */

static void insert_chunk(db_connection *connection, const store_array *array, int64_t position,
                         const char *data)
{
    const char *chunk = data + (size_t)position * STORE_CHUNK_SIZE;
    size_t size = chunk_bytes(array, position);
    db_change(connection,
              db_query(connection,
                       "INSERT INTO chunks (bundle, array, mode, position, checksum, data)"
                       " VALUES (?, ?, ?, ?, ?, ?)",
                       "itiiib", array->bundle, array->name, (int64_t)array->mode, position,
                       checksum(array, position, chunk, size), chunk, size));
}

/* Writes chunks from a part and position onwards, until the transaction is long enough. */
static void insert_some(db_connection *connection, int64_t bundle, const bundle_part *parts,
                        int part_count, int *part, int64_t *position)
{
    size_t written = 0;
    while (*part < part_count && db_ok(connection)) {
        store_array array = parts[*part].array;
        array.bundle = bundle;
        if ((size_t)*position * STORE_CHUNK_SIZE >= array_bytes(&array)) {
            ++*part;
            *position = 0;
            continue;
        }
        if (written >= CHUNKS_PER_TRANSACTION * STORE_CHUNK_SIZE)
            return;
        written += chunk_bytes(&array, *position);
        insert_chunk(connection, &array, (*position)++, parts[*part].data);
    }
}

bool bundle_write(store *db, const bundle_part *parts, int part_count, db_durability durability,
                  const store_stop *stop, bundle_publisher *publish, void *context,
                  store_error *error)
{
    double bytes = 0;
    for (int i = 0; i < part_count; i++)
        bytes += (double)array_bytes(&parts[i].array);
    if (!store_check_space(db, bytes + housekeeping_log_bytes(bytes), error))
        return false;

    store_pin pin = {0};
    int part = 0;
    int64_t position = 0;
    bool ok;
    do {
        db_connection *connection = db_write(db, durability, error);
        /* Other writers may have taken the room since. */
        if (db_ok(connection))
            space_holds(db, 2 * fmin(bytes, CHUNKS_PER_TRANSACTION * STORE_CHUNK_SIZE), error);
        if (!pin.bundle && db_execute(connection, "INSERT INTO bundles (loose) VALUES (1)"))
            store_pin_bundle(db, &pin, sqlite3_last_insert_rowid(connection->handle));
        insert_some(connection, pin.bundle, parts, part_count, &part, &position);
        if (part == part_count) {
            db_change(connection, db_query(connection, "UPDATE bundles SET loose = 0 WHERE id = ?",
                                           "i", pin.bundle));
            publish(connection, pin.bundle, context);
        }
        ok = db_finish(connection);
        if (ok && part < part_count) {
            housekeeping_bound_log(db->keeper);
            ok = may_go_on(stop, error);
        }
    } while (ok && part < part_count);

    set_trust(db, pin.bundle, ok);
    store_unpin_bundle(db, &pin);
    if (!ok)
        housekeeping_request_sweep(db->keeper);
    return ok;
}

bool bundle_sweep(store *db, bool *found, store_error *error)
{
    db_connection *connection = db_write(db, DB_DEFERRED, error);
    sqlite3_stmt *loose = db_query(connection, "SELECT id FROM bundles WHERE loose", "");
    int64_t bundle = 0;
    while (!bundle && db_step(connection, loose)) {
        if (!is_pinned(db, sqlite3_column_int64(loose, 0)))
            bundle = sqlite3_column_int64(loose, 0);
    }
    sqlite3_reset(loose);
    *found = bundle != 0;
    if (bundle) {
        sqlite3_stmt *removal = db_query(
            connection,
            "DELETE FROM chunks WHERE id IN (SELECT id FROM chunks WHERE bundle = ? LIMIT ?)", "ii",
            bundle, (int64_t)CHUNKS_PER_TRANSACTION);
        if (db_change(connection, removal) < CHUNKS_PER_TRANSACTION)
            db_change(connection,
                      db_query(connection, "DELETE FROM bundles WHERE id = ?", "i", bundle));
    }
    return db_finish(connection);
}

/* ---- Reading ---- */

static bool fail_damaged(const store_array *array, int64_t position, const char *how,
                         store_error *error)
{
    set_trust(array->db, array->bundle, false);
    return store_fail(error, STORE_DAMAGED, "chunk %lld of the stored array \"%s\" of mode %d %s",
                      (long long)position, array->name, array->mode, how);
}

static void explain_absence(db_connection *connection, const store_array *array, int64_t position)
{
    bool owned = db_integer(connection,
                            db_query(connection, "SELECT 1 FROM bundles WHERE id = ? AND NOT loose",
                                     "i", array->bundle));
    if (owned)
        fail_damaged(array, position, "is missing", connection->error);
    else if (db_ok(connection))
        store_fail(connection->error, STORE_NOT_FOUND, "the data was deleted while it was read");
}

/* The blob interface copies from the page cache straight to `out`; a column would go by a buffer.
 */
static bool read_chunk(const store_array *array, int64_t position, void *out, store_error *error)
{
    size_t size = chunk_bytes(array, position);
    int64_t expected = 0;
    db_connection *connection = db_read(array->db, error);
    sqlite3_stmt *row =
        db_query(connection,
                 "SELECT id, checksum FROM chunks"
                 " WHERE bundle = ? AND array = ? AND mode = ? AND position = ?",
                 "itii", array->bundle, array->name, (int64_t)array->mode, position);
    if (db_step(connection, row)) {
        sqlite3_blob *blob = NULL;
        expected = sqlite3_column_int64(row, 1);
        if (db_check(connection, sqlite3_blob_open(connection->handle, "main", "chunks", "data",
                                                   sqlite3_column_int64(row, 0), 0, &blob))) {
            if ((size_t)sqlite3_blob_bytes(blob) == size)
                db_check(connection, sqlite3_blob_read(blob, out, (int)size, 0));
            else
                fail_damaged(array, position, "has the wrong size", error);
        }
        sqlite3_blob_close(blob);
    } else {
        explain_absence(connection, array, position);
    }
    return db_finish(connection) && (checksum(array, position, out, size) == expected ||
                                     fail_damaged(array, position, "fails its checksum", error));
}

static bool keep_chunk(store_array *array, int64_t position, store_error *error)
{
    if (array->chunk && array->chunk_position == position)
        return true;
    if (!array->chunk && !(array->chunk = malloc(chunk_bytes(array, 0))))
        return store_fail(error, STORE_NO_MEMORY, "no memory for a chunk");
    bool ok = read_chunk(array, position, array->chunk, error);
    array->chunk_position = ok ? position : -1;
    return ok;
}

static bool read_range(store_array *array, int64_t first, int64_t count, char *out,
                       const store_stop *stop, store_error *error)
{
    if (first < 0 || count < 0 || count > array->count - first)
        return store_fail(error, STORE_FAILED, "a read past the end of \"%s\"", array->name);
    size_t offset = (size_t)first * array->item_size;
    for (size_t left = (size_t)count * array->item_size; left > 0;) {
        int64_t position = (int64_t)(offset / STORE_CHUNK_SIZE);
        size_t skipped = offset % STORE_CHUNK_SIZE;
        size_t size = chunk_bytes(array, position);
        size_t taken = size - skipped < left ? size - skipped : left;
        if (!may_go_on(stop, error))
            return false;
        if (taken == size) {
            if (!read_chunk(array, position, out, error))
                return false;
        } else {
            if (!keep_chunk(array, position, error))
                return false;
            memcpy(out, array->chunk + skipped, taken);
        }
        out += taken;
        offset += taken;
        left -= taken;
    }
    return true;
}

bool store_array_read(store_array *array, int64_t first, int64_t count, void *out,
                      store_error *error)
{
    return read_range(array, first, count, out, NULL, error);
}

void store_array_close(store_array *array)
{
    free(array->chunk);
    array->chunk = NULL;
}

/* Filling fresh memory is mostly page faults, unless the pages are huge. */
static void *allocate(size_t size)
{
    void *memory = NULL;
    if (size < 2 * HUGE_PAGE)
        return malloc(size ? size : 1);
    if (posix_memalign(&memory, HUGE_PAGE, size) != 0)
        return NULL;
    madvise(memory, size, MADV_HUGEPAGE);
    return memory;
}

void *bundle_load(store_array array, int64_t first, int64_t count, const store_stop *stop,
                  store_error *error)
{
    char *data = allocate((size_t)count * array.item_size);
    if (!data) {
        store_fail(error, STORE_NO_MEMORY, "no memory for the stored array \"%s\"", array.name);
    } else if (!read_range(&array, first, count, data, stop, error)) {
        free(data);
        data = NULL;
    }
    store_array_close(&array);
    return data;
}

bool store_verify_bundle(store *db, int64_t bundle, store_error *error)
{
    if (atomic_load(&db->trusted[bundle % DB_TRUSTED_BUNDLES]) == bundle)
        return true;
    char name[32] = "";
    store_array array = {.db = db, .bundle = bundle, .name = name, .item_size = 1};
    int64_t position = 0;
    /* One chunk a read, so that no reader holds up the log's checkpoints for long. */
    for (bool more = true; more;) {
        db_connection *connection = db_read(db, error);
        sqlite3_stmt *row = db_query(connection,
                                     "SELECT array, mode, position, checksum, data FROM chunks"
                                     " WHERE bundle = ? AND (array, mode, position) > (?, ?, ?)"
                                     " ORDER BY array, mode, position LIMIT 1",
                                     "itii", bundle, name, (int64_t)array.mode, position);
        more = db_step(connection, row);
        if (more) {
            const void *data = sqlite3_column_blob(row, 4);
            db_read_text(row, 0, name, sizeof name);
            array.mode = sqlite3_column_int(row, 1);
            position = sqlite3_column_int64(row, 2);
            if (checksum(&array, position, data, data ? sqlite3_column_bytes(row, 4) : 0) !=
                sqlite3_column_int64(row, 3))
                fail_damaged(&array, position, "fails its checksum", error);
        }
        if (!db_finish(connection))
            return false;
    }
    set_trust(db, bundle, true);
    return true;
}
