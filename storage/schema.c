#include "storage/schema.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "storage/json_text.h"
#include "storage/row_checksums.h"

#define APPLICATION_ID 0x54756B72 /* "Tukr" */
#define SQLITE_MAGIC "SQLite format 3"
#define HEADER_SIZE 100
#define VERSION_OFFSET 60
#define APPLICATION_OFFSET 68

/* An event's number follows the clock, so that a restored backup does not give out old ones again
 * and the gaps between them say nothing of other spaces. sqlite_sequence remembers deleted events,
 * but not those of the statement under way, which may change many jobs. */
#define NOTE_EVENT                                                                                 \
    " BEGIN INSERT INTO job_events (number, job, entered) VALUES (max("                            \
    "  1000 * coalesce(new.finished_at, new.started_at, new.created_at),"                          \
    "  1 + coalesce((SELECT max(number) FROM job_events), 0),"                                     \
    "  1 + coalesce((SELECT seq FROM sqlite_sequence WHERE name = 'job_events'), 0)),"             \
    " new.sequence, new.state); END;"

/* Step i turns format i into format i + 1. A released step never changes: add another.
 * Times are milliseconds since 1970. Lists are whole numbers, one a mode, joined by commas. */
static const char *const MIGRATIONS[] = {
    /* A bundle is the arrays of one tensor or one result. It is loose while no row owns it. */
    "CREATE TABLE bundles (id INTEGER PRIMARY KEY AUTOINCREMENT, loose INTEGER NOT NULL) STRICT;"
    "CREATE INDEX loose_bundles ON bundles (id) WHERE loose;"

    "CREATE TABLE chunks ("
    " id INTEGER PRIMARY KEY, bundle INTEGER NOT NULL REFERENCES bundles,"
    " array TEXT NOT NULL, mode INTEGER NOT NULL, position INTEGER NOT NULL,"
    " checksum INTEGER NOT NULL, data BLOB NOT NULL,"
    " UNIQUE (bundle, array, mode, position)) STRICT;"

    "CREATE TABLE tensors ("
    " sequence INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL UNIQUE,"
    " bundle INTEGER NOT NULL, created_at INTEGER NOT NULL, layout TEXT NOT NULL,"
    " shape TEXT NOT NULL, count INTEGER NOT NULL, used TEXT NOT NULL,"
    " label_bytes TEXT NOT NULL, description TEXT NOT NULL) STRICT;"
    "CREATE TRIGGER loosen_tensor AFTER DELETE ON tensors"
    " BEGIN UPDATE bundles SET loose = 1 WHERE id = old.bundle; END;"

    "CREATE TABLE jobs ("
    " sequence INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL UNIQUE,"
    " tensor_id TEXT NOT NULL REFERENCES tensors (id) ON DELETE CASCADE,"
    " state TEXT NOT NULL, memory REAL NOT NULL, crashes INTEGER NOT NULL DEFAULT 0,"
    " idempotency_key TEXT, fingerprint TEXT,"
    " created_at INTEGER NOT NULL, started_at INTEGER, finished_at INTEGER,"
    " error_status INTEGER, error_code TEXT, error_detail TEXT, request TEXT NOT NULL) STRICT;"
    "CREATE INDEX jobs_by_state ON jobs (state);"
    "CREATE INDEX jobs_by_tensor ON jobs (tensor_id);"
    "CREATE UNIQUE INDEX jobs_by_key ON jobs (idempotency_key) WHERE idempotency_key IS NOT NULL;"

    /* `coefficient_shapes` lists, for each array in turn, its order and then its shape. */
    "CREATE TABLE results ("
    " job INTEGER PRIMARY KEY REFERENCES jobs ON DELETE CASCADE, bundle INTEGER NOT NULL,"
    " shape TEXT NOT NULL, ranks TEXT NOT NULL, row_counts TEXT NOT NULL,"
    " uncompressed TEXT NOT NULL, singular_value_counts TEXT NOT NULL,"
    " coefficient_shapes TEXT NOT NULL, history_count INTEGER NOT NULL,"
    " tensor_norm REAL, core_norm REAL, residual REAL, relative_error REAL, captured REAL,"
    " error_floor REAL, report TEXT NOT NULL) STRICT;"
    "CREATE TRIGGER loosen_result AFTER DELETE ON results"
    " BEGIN UPDATE bundles SET loose = 1 WHERE id = old.bundle; END;",

    /* Format 2. Every table but `chunks` has a row_checksum, which row_checksums.c fills in. */
    "ALTER TABLE bundles ADD COLUMN row_checksum INTEGER NOT NULL DEFAULT 0;"
    "ALTER TABLE tensors ADD COLUMN row_checksum INTEGER NOT NULL DEFAULT 0;"
    "ALTER TABLE jobs ADD COLUMN row_checksum INTEGER NOT NULL DEFAULT 0;"
    "ALTER TABLE results ADD COLUMN row_checksum INTEGER NOT NULL DEFAULT 0;"
    /* A row that is plainly broken starts out as damaged. */
    "UPDATE tensors SET row_checksum = 1 WHERE NOT is_json(description);"
    "UPDATE jobs SET row_checksum = 1 WHERE NOT is_json(request);"
    "UPDATE results SET row_checksum = 1 WHERE NOT is_json(report);"
    /* One damaged `loose` or `bundle` must not get the chunks of a sound item swept. */
    "CREATE INDEX tensors_by_bundle ON tensors (bundle);"
    "CREATE INDEX results_by_bundle ON results (bundle);"
    "CREATE VIEW unowned_bundles AS SELECT id, loose FROM bundles"
    " WHERE NOT EXISTS (SELECT 1 FROM tensors WHERE bundle = bundles.id)"
    " AND NOT EXISTS (SELECT 1 FROM results WHERE bundle = bundles.id);"
    /* An outdated tensor's description does not yet say how the tensor was read. */
    "ALTER TABLE tensors ADD COLUMN outdated INTEGER NOT NULL DEFAULT 0;"
    "UPDATE tensors SET outdated = 1;"
    /* Whether its bundle has the array "tallies": a sum and a number of rows for each mean. */
    "ALTER TABLE tensors ADD COLUMN tallied INTEGER NOT NULL DEFAULT 0;"
    /* What a model was fitted to, and its score. A choice is the number of its enumerator in
     * tkrylov.h, which never changes. All zeros are the plain projection of format 1. */
    "ALTER TABLE results ADD COLUMN kind INTEGER NOT NULL DEFAULT 0;"
    "ALTER TABLE results ADD COLUMN purpose INTEGER NOT NULL DEFAULT 0;"
    "ALTER TABLE results ADD COLUMN missing INTEGER NOT NULL DEFAULT 0;"
    "ALTER TABLE results ADD COLUMN nonnegative INTEGER NOT NULL DEFAULT 0;"
    "ALTER TABLE results ADD COLUMN loss INTEGER NOT NULL DEFAULT 0;"
    "ALTER TABLE results ADD COLUMN transform INTEGER NOT NULL DEFAULT 0;"
    "ALTER TABLE results ADD COLUMN metric INTEGER NOT NULL DEFAULT 0;"
    "ALTER TABLE results ADD COLUMN held_out INTEGER NOT NULL DEFAULT 0;"
    "ALTER TABLE results ADD COLUMN regularization REAL DEFAULT 0;"
    "ALTER TABLE results ADD COLUMN balance REAL DEFAULT 0;"
    "ALTER TABLE results ADD COLUMN score REAL DEFAULT 0;"
    "ALTER TABLE results ADD COLUMN baseline REAL DEFAULT 0;"
    "ALTER TABLE results ADD COLUMN ranker_size INTEGER NOT NULL DEFAULT 0;"
    "ALTER TABLE results ADD COLUMN log_likelihood REAL DEFAULT 0;"
    /* Whose a row is, what it is called and when it goes. The space '' is that of no team. */
    "ALTER TABLE tensors ADD COLUMN space TEXT NOT NULL DEFAULT '';"
    "ALTER TABLE tensors ADD COLUMN name TEXT;"
    "ALTER TABLE tensors ADD COLUMN expires_at INTEGER;"
    "UPDATE tensors SET name = description ->> 'name' WHERE is_json(description);"
    "CREATE INDEX tensors_by_space ON tensors (space);"
    "CREATE INDEX tensors_by_name ON tensors (name) WHERE name IS NOT NULL;"
    "CREATE INDEX tensors_by_expiry ON tensors (expires_at) WHERE expires_at IS NOT NULL;"
    "ALTER TABLE jobs ADD COLUMN space TEXT NOT NULL DEFAULT '';"
    "ALTER TABLE jobs ADD COLUMN name TEXT;"
    "ALTER TABLE jobs ADD COLUMN expires_at INTEGER;"
    "CREATE INDEX jobs_by_space ON jobs (space);"
    "CREATE INDEX jobs_by_name ON jobs (name) WHERE name IS NOT NULL;"
    "CREATE INDEX jobs_by_expiry ON jobs (expires_at) WHERE expires_at IS NOT NULL;"
    "CREATE INDEX queue ON jobs (space, sequence, expires_at) WHERE state = 'queued';"
    "DROP INDEX jobs_by_key;"
    "CREATE UNIQUE INDEX jobs_by_key ON jobs (idempotency_key, space)"
    " WHERE idempotency_key IS NOT NULL;"
    /* The threads that a job was started on, where a second run must have the same; else 0. */
    "ALTER TABLE jobs ADD COLUMN threads INTEGER NOT NULL DEFAULT 0;"
    /* A row for each state that a job has entered. */
    "CREATE TABLE job_events (number INTEGER PRIMARY KEY AUTOINCREMENT,"
    " job INTEGER NOT NULL REFERENCES jobs ON DELETE CASCADE, entered TEXT NOT NULL,"
    " row_checksum INTEGER NOT NULL DEFAULT 0) STRICT;"
    "CREATE INDEX events_by_job ON job_events (job);"
    "CREATE TRIGGER note_new_job AFTER INSERT ON jobs" NOTE_EVENT
    "CREATE TRIGGER note_new_state AFTER UPDATE OF state ON jobs" NOTE_EVENT,
};

#define CURRENT_FORMAT ((int64_t)(sizeof MIGRATIONS / sizeof *MIGRATIONS))

/* A damaged row may name the wrong bundle, and then its own is among those without an owner. */
#define LOOSEN_STRAYS(table)                                                                       \
    "CREATE TEMP TRIGGER loosen_strays_of_" table " BEFORE DELETE ON main." table                  \
    " WHEN EXISTS (SELECT 1 FROM checked_" table " WHERE bundle = old.bundle AND NOT sound)"       \
    " BEGIN UPDATE bundles SET loose = 1 WHERE id IN (SELECT id FROM unowned_bundles); END;"

static bool check_format(int64_t format, const char *path, store_error *error)
{
    if (format <= CURRENT_FORMAT)
        return true;
    return store_fail(error, STORE_FAILED,
                      "%s has format %lld, from a newer tuckerd; this one reads up to format %lld. "
                      "Upgrade tuckerd, or restore a backup",
                      path, (long long)format, (long long)CURRENT_FORMAT);
}

static int64_t big_endian(const unsigned char *bytes)
{
    return (int64_t)bytes[0] << 24 | bytes[1] << 16 | bytes[2] << 8 | bytes[3];
}

/* A power cut can tear a new file's first write. SQLite then empties the file from its journal. */
static bool is_cut_off_at_birth(const unsigned char *header, const char *path)
{
    static const unsigned char BLANK[HEADER_SIZE];
    char journal[PATH_MAX + 16];
    snprintf(journal, sizeof journal, "%s-journal", path);
    return memcmp(header, BLANK, HEADER_SIZE) == 0 && access(journal, F_OK) == 0;
}

bool schema_check_header(int descriptor, const char *path, store_error *error)
{
    unsigned char header[HEADER_SIZE];
    ssize_t size = pread(descriptor, header, sizeof header, 0);
    if (size < 0)
        return store_fail_errno(error, errno, path);
    if (size == 0 || (size == HEADER_SIZE && is_cut_off_at_birth(header, path)))
        return true;
    if (size < HEADER_SIZE || memcmp(header, SQLITE_MAGIC, sizeof SQLITE_MAGIC) != 0 ||
        big_endian(header + APPLICATION_OFFSET) != APPLICATION_ID)
        return store_fail(error, STORE_FAILED, "%s is not a tuckerd database; name another file",
                          path);
    return check_format(big_endian(header + VERSION_OFFSET), path, error);
}

/* The log may hold a newer format than the header shows. */
static int64_t read_format(db_connection *connection)
{
    int64_t format = db_integer(connection, db_query(connection, "PRAGMA user_version", ""));
    if (db_ok(connection))
        check_format(format, connection->owner->path, connection->error);
    return format;
}

/* A row that differs from its index can be neither found nor deleted. An index holds nothing of its
 * own, so it is made anew. Where that fails too, the rest of the file is still served. */
static void mend_indexes(db_connection *connection)
{
    static const char *const TABLES[] = {"bundles", "tensors", "jobs", "results", "job_events"};
    for (size_t i = 0; i < sizeof TABLES / sizeof *TABLES && db_ok(connection); i++) {
        char sql[64];
        snprintf(sql, sizeof sql, "REINDEX main.%s", TABLES[i]);
        sqlite3_stmt *fault = db_query(
            connection, "SELECT 1 FROM pragma_integrity_check(?) WHERE integrity_check != 'ok'",
            "t", TABLES[i]);
        if (db_integer(connection, fault))
            db_execute(connection, sql);
        if (connection->error->status == STORE_DAMAGED)
            *connection->error = (store_error){0};
    }
}

static void define_functions(db_connection *connection)
{
    row_checksums_define(connection);
    json_text_define(connection);
}

bool schema_upgrade(store *db, store_error *error)
{
    char sql[160];
    db_connection *connection = db_exclude_writers(db, error);
    int64_t format = read_format(connection);
    define_functions(connection);
    if (format == 0) {
        snprintf(sql, sizeof sql, "PRAGMA page_size = %d", DB_PAGE_SIZE);
        db_execute(connection, sql);
        /* A new file turns to WAL mode last, so that its header is never without our mark. */
        snprintf(sql, sizeof sql,
                 "BEGIN IMMEDIATE; PRAGMA application_id = %d; COMMIT;"
                 "PRAGMA auto_vacuum = INCREMENTAL; VACUUM",
                 APPLICATION_ID);
        db_execute(connection, sql);
    }
    for (; format < CURRENT_FORMAT && db_ok(connection); format++) {
        snprintf(sql, sizeof sql, "PRAGMA user_version = %lld; COMMIT", (long long)format + 1);
        db_execute(connection, "BEGIN IMMEDIATE");
        row_checksums_toggle(connection);
        db_execute(connection, MIGRATIONS[format]);
        row_checksums_toggle(connection);
        db_execute(connection, sql);
    }
    db_execute(connection, "PRAGMA journal_mode = WAL");
    mend_indexes(connection);
    row_checksums_keep(connection);
    db->views = row_checksums_views(connection, connection);
    db_execute(connection, db->views);
    db_execute(connection, LOOSEN_STRAYS("tensors") LOOSEN_STRAYS("results"));
    return db_finish(connection);
}

/* An empty database of the current format, in memory. */
static void open_model(db_connection *model)
{
    db_check(model, sqlite3_open(":memory:", &model->handle));
    define_functions(model);
    for (int64_t format = 0; format < CURRENT_FORMAT; format++)
        db_execute(model, MIGRATIONS[format]);
}

bool schema_prepare_readers(store *db, store_error *error)
{
    db_connection model = {.error = error};
    db_connection *writer = db_exclude_writers(db, error);
    int64_t format = read_format(writer);
    if (format == 0 && db_ok(writer))
        store_fail(error, STORE_FAILED, "%s holds no tuckerd data yet", db->path);
    if (format < CURRENT_FORMAT && db_ok(writer))
        open_model(&model);
    if (!db->views)
        db->views = row_checksums_views(writer, format < CURRENT_FORMAT ? &model : writer);
    for (int i = 0; i < DB_READERS; i++) {
        db->readers[i].error = error;
        define_functions(&db->readers[i]);
    }
    db_disconnect(&model);
    return db_finish(writer);
}
