#include "storage/bundles.h"

#include <math.h>
#include <stdlib.h>

#include "storage/chunks.h"
#include "storage/housekeeping.h"
#include "storage/huge_pages.h"
#include "storage/space.h"

#define TRANSACTION_BYTES (CHUNKS_PER_TRANSACTION * STORE_CHUNK_SIZE)
/* More than this overflows the writer's page cache, and goes to the log before the commit. */
#define CACHED_BYTES 3.5e6

/* A bundle on its way in. */
typedef struct {
    const bundle_part *parts;
    int part_count;
    int part; /* this and `position` are of the next chunk */
    int64_t position;
    double left;    /* bytes */
    store_pin *pin; /* its bundle is 0 until the first transaction */
} bundle_writer;

static double total_bytes(const bundle_part *parts, int part_count)
{
    double bytes = 0;
    for (int i = 0; i < part_count; i++)
        bytes += (double)store_array_bytes(&parts[i].array);
    return bytes;
}

static bool is_written(const bundle_writer *writer)
{
    return writer->part == writer->part_count;
}

/* The bundle starts loose, so that a crash leaves it to be swept, and pinned against that sweep. */
static void start_bundle(db_connection *connection, bundle_writer *writer)
{
    if (db_change(connection, db_query(connection, "INSERT INTO bundles (loose) VALUES (1)", "")))
        store_pin_bundle(connection->owner, writer->pin,
                         sqlite3_last_insert_rowid(connection->handle));
}

/* Publishing changes the bundle's row again. Had that page gone to the log in the same transaction,
 * SQLite would read back and checksum all that came after it. */
static bool start_bundle_apart(store *db, bundle_writer *writer, store_error *error)
{
    db_connection *connection = db_write(db, DB_DEFERRED, error);
    start_bundle(connection, writer);
    return db_finish(connection);
}

/* Writes the next chunks, until the transaction is long enough. */
static void insert_some(db_connection *connection, bundle_writer *writer)
{
    size_t written = 0;
    while (!is_written(writer) && db_ok(connection)) {
        const bundle_part *part = &writer->parts[writer->part];
        size_t offset = (size_t)writer->position * STORE_CHUNK_SIZE;
        if (offset >= store_array_bytes(&part->array)) {
            writer->part++;
            writer->position = 0;
            continue;
        }
        if (written >= TRANSACTION_BYTES)
            return;
        size_t size = store_chunk_bytes(&part->array, writer->position);
        chunk_place place = {writer->pin->bundle, part->array.name, part->array.mode,
                             part->first_chunk + writer->position};
        chunk_insert(connection, place, part->array.packing, (const char *)part->data + offset,
                     size);
        written += size;
        writer->left -= (double)size;
        writer->position++;
    }
}

bool bundle_add(store *db, store_pin *pin, const bundle_part *parts, int part_count,
                db_durability durability, const store_stop *stop, bundle_publisher *publish,
                void *context, store_error *error)
{
    double bytes = total_bytes(parts, part_count);
    if (!space_make_room(db, bytes + space_for_log(bytes), error))
        return false;

    bundle_writer writer = {.parts = parts, .part_count = part_count, .left = bytes, .pin = pin};
    if (!pin->bundle && bytes > CACHED_BYTES && !start_bundle_apart(db, &writer, error))
        return false;
    for (;;) {
        /* The last commit syncs the whole log, so the others need not wait for the disk. */
        bool may_be_last = publish && writer.left < TRANSACTION_BYTES + STORE_CHUNK_SIZE;
        db_connection *connection = db_write(db, may_be_last ? durability : DB_DEFERRED, error);
        /* Other writers may have taken the room since. A transaction goes in the log and the file.
         */
        if (db_ok(connection))
            space_holds(db, 2 * fmin(bytes, TRANSACTION_BYTES), error);
        if (!pin->bundle)
            start_bundle(connection, &writer);
        insert_some(connection, &writer);
        if (publish && is_written(&writer)) {
            db_change(connection, db_query(connection, "UPDATE bundles SET loose = 0 WHERE id = ?",
                                           "i", pin->bundle));
            publish(connection, pin->bundle, context);
        }
        if (!db_finish(connection))
            return false;
        if (publish && is_written(&writer))
            return true;
        space_bound_log(db);
        if (is_written(&writer))
            return true;
        if (!store_may_go_on(stop, error))
            return false;
    }
}

void bundle_end(store *db, store_pin *pin, bool published)
{
    if (!pin->bundle)
        return;
    chunks_set_trust(db, pin->bundle, published);
    store_unpin_bundle(db, pin);
    if (!published)
        housekeeping_request_sweep(db->keeper);
}

bool bundle_write(store *db, const bundle_part *parts, int part_count, db_durability durability,
                  const store_stop *stop, bundle_publisher *publish, void *context,
                  store_error *error)
{
    store_pin pin = {0};
    bool ok = bundle_add(db, &pin, parts, part_count, durability, stop, publish, context, error);
    bundle_end(db, &pin, ok);
    return ok;
}

static bool verify_array(const store_array *array, void *buffer, store_error *error)
{
    chunk_place place = {array->bundle, array->name, array->mode, 0};
    for (; (size_t)place.position * STORE_CHUNK_SIZE < store_array_bytes(array); place.position++) {
        if (!chunk_read(array->db, place, buffer, store_chunk_bytes(array, place.position), error))
            return false;
    }
    return true;
}

bool bundle_verify(const store_array *arrays, int count, store_error *error)
{
    if (chunks_are_trusted(arrays->db, arrays->bundle))
        return true;
    void *buffer = malloc(STORE_CHUNK_SIZE);
    if (!buffer)
        return store_fail(error, STORE_NO_MEMORY, "no memory for a chunk");
    bool ok = true;
    for (int i = 0; i < count && ok; i++)
        ok = verify_array(&arrays[i], buffer, error);
    free(buffer);
    chunks_set_trust(arrays->db, arrays->bundle, ok);
    return ok;
}

void *bundle_load(store_array array, int64_t first, int64_t count, const store_stop *stop,
                  store_error *error)
{
    char *data = allocate_large((size_t)count * array.item_size);
    if (!data) {
        store_fail(error, STORE_NO_MEMORY, "no memory for the stored array \"%s\"", array.name);
    } else if (!store_array_read_long(&array, first, count, data, stop, error)) {
        free(data);
        data = NULL;
    }
    store_array_close(&array);
    return data;
}
