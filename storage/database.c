#include "storage/database.h"

#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <time.h>

#include "storage/log_repair.h"
#include "storage/log_scribe.h"

#define BUSY_MILLISECONDS 10000
#define PRIMARY_CODE_MASK 0xFF

/* Small page caches: chunks pass through once, and reused pages stay in the CPU's cache. The
 * writer's 4 MB are given in pages, since a new file does not have its page size yet. */
#define READER_SETTINGS "PRAGMA cache_size = -768; PRAGMA temp_store = MEMORY"
#define WRITER_SETTINGS                                                                            \
    "PRAGMA cache_size = 128; PRAGMA temp_store = MEMORY; PRAGMA foreign_keys = ON;"               \
    "PRAGMA secure_delete = FAST; PRAGMA synchronous = FULL"

enum { ID_DIGITS = 20 };

bool db_ok(const db_connection *connection)
{
    return connection->error->status == STORE_OK;
}

/* SQLite calls only ENOSPC "full"; a quota or a size limit is an I/O error to it. It keeps errno
 * with the file, and with the connection only outside a commit. */
static bool write_found_no_room(sqlite3 *handle)
{
    int of_database = 0;
    int of_log = 0;
    sqlite3_file *log = NULL;
    sqlite3_file_control(handle, "main", SQLITE_FCNTL_LAST_ERRNO, &of_database);
    sqlite3_file_control(handle, "main", SQLITE_FCNTL_JOURNAL_POINTER, &log);
    if (log && log->pMethods)
        log->pMethods->xFileControl(log, SQLITE_FCNTL_LAST_ERRNO, &of_log);
    return errno_means_disk_full(of_database) || errno_means_disk_full(of_log) ||
           errno_means_disk_full(sqlite3_system_errno(handle));
}

static store_status status_of(sqlite3 *handle, int code)
{
    switch (code & PRIMARY_CODE_MASK) {
    case SQLITE_FULL:
        return STORE_DISK_FULL;
    case SQLITE_IOERR:
        return write_found_no_room(handle) ? STORE_DISK_FULL : STORE_FAILED;
    case SQLITE_CORRUPT:
    case SQLITE_NOTADB:
        return STORE_DAMAGED;
    case SQLITE_NOMEM:
        return STORE_NO_MEMORY;
    default:
        return STORE_FAILED;
    }
}

bool db_check(db_connection *connection, int code)
{
    if (code != SQLITE_OK && code != SQLITE_ROW && code != SQLITE_DONE && db_ok(connection)) {
        if (sqlite3_extended_errcode(connection->handle) == SQLITE_IOERR_FSYNC)
            connection->owner->failed_syncs++;
        store_fail(connection->error, status_of(connection->handle, code), "SQLite reports: %s",
                   sqlite3_errmsg(connection->handle));
    }
    return db_ok(connection);
}

bool db_execute(db_connection *connection, const char *sql)
{
    if (!db_ok(connection))
        return false;
    return db_check(connection, sqlite3_exec(connection->handle, sql, NULL, NULL, NULL));
}

static db_connection *begin_use(db_connection *connection, store_error *error)
{
    error->status = STORE_OK;
    error->message[0] = '\0';
    connection->error = error;
    return connection;
}

bool db_connect(store *db, db_connection *connection, bool writable, store_error *error)
{
    int flags = SQLITE_OPEN_NOMUTEX | (writable ? SQLITE_OPEN_READWRITE : SQLITE_OPEN_READONLY);
    begin_use(connection, error)->owner = db;
    if (!db_check(connection, sqlite3_open_v2(db->path, &connection->handle, flags, NULL)))
        return false;
    sqlite3_busy_timeout(connection->handle, BUSY_MILLISECONDS);
    /* Closing must not rewrite a file that turns out not to be ours. */
    sqlite3_db_config(connection->handle, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
    connection->durability = DB_DURABLE;
    return !writable || db_execute(connection, WRITER_SETTINGS);
}

void db_disconnect(db_connection *connection)
{
    for (int i = 0; i < connection->statement_count; i++)
        sqlite3_finalize(connection->statements[i].statement);
    sqlite3_close(connection->handle);
    *connection = (db_connection){0};
}

/* Reading the schema is most of what a connection costs, and a quiet store uses only a few. */
static db_connection *begin_reading(db_connection *reader, store_error *error)
{
    begin_use(reader, error);
    if (!reader->has_views) {
        db_execute(reader, READER_SETTINGS);
        reader->has_views = db_execute(reader, reader->owner->views);
    }
    return reader;
}

db_connection *db_read(store *db, store_error *error)
{
    pthread_mutex_lock(&db->mutex);
    for (;;) {
        for (int i = 0; i < DB_READERS; i++) {
            if (!db->readers[i].in_use) {
                db->readers[i].in_use = true;
                pthread_mutex_unlock(&db->mutex);
                return begin_reading(&db->readers[i], error);
            }
        }
        pthread_cond_wait(&db->reader_freed, &db->mutex);
    }
}

db_connection *db_exclude_writers(store *db, store_error *error)
{
    pthread_mutex_lock(&db->mutex);
    uint64_t ticket = db->next_ticket++;
    while (db->serving_ticket != ticket)
        pthread_cond_wait(&db->writer_freed, &db->mutex);
    pthread_mutex_unlock(&db->mutex);
    return begin_use(&db->writer, error);
}

bool db_repair_log(db_connection *writer)
{
    store *db = writer->owner;
    const int64_t failed = db->failed_syncs;
    if (failed == db->repaired_syncs)
        return true;
    const int code = log_repair(writer->handle);
    if (code != SQLITE_OK)
        return store_fail(writer->error, status_of(writer->handle, code),
                          "the database's log cannot be written to the disk: %s",
                          sqlite3_errstr(code));
    db->repaired_syncs = failed;
    return true;
}

/* SQLite obeys this pragma as it parses it, so one that fails may have been obeyed all the same. */
static void set_durability(db_connection *connection, db_durability durability)
{
    if (connection->durability == durability)
        return;
    const char *pragma =
        durability == DB_DURABLE ? "PRAGMA synchronous = FULL" : "PRAGMA synchronous = NORMAL";
    connection->durability = db_execute(connection, pragma) ? durability : DB_DURABILITY_UNKNOWN;
}

db_connection *db_write(store *db, db_durability durability, store_error *error)
{
    db_connection *connection = db_exclude_writers(db, error);
    db_repair_log(connection);
    set_durability(connection, durability);
    db_execute(connection, "BEGIN IMMEDIATE");
    return connection;
}

static bool in_transaction(const db_connection *connection)
{
    return !sqlite3_get_autocommit(connection->handle);
}

bool db_finish(db_connection *connection)
{
    for (int i = 0; i < connection->statement_count; i++)
        sqlite3_reset(connection->statements[i].statement);
    if (in_transaction(connection))
        db_execute(connection, "COMMIT");
    /* After a failure the transaction is still open, unless a full disk made SQLite end it. */
    if (in_transaction(connection))
        sqlite3_exec(connection->handle, "ROLLBACK", NULL, NULL, NULL);

    bool ok = db_ok(connection);
    store *db = connection->owner;
    if (!ok && connection == &db->writer)
        log_scribe_abandon(connection->handle);
    pthread_mutex_lock(&db->mutex);
    if (connection == &db->writer) {
        db->serving_ticket++;
        pthread_cond_broadcast(&db->writer_freed);
    } else {
        connection->in_use = false;
        pthread_cond_signal(&db->reader_freed);
    }
    pthread_mutex_unlock(&db->mutex);
    return ok;
}

static sqlite3_stmt *prepared(db_connection *connection, const char *sql)
{
    for (int i = 0; i < connection->statement_count; i++) {
        if (connection->statements[i].sql == sql) {
            sqlite3_reset(connection->statements[i].statement);
            return connection->statements[i].statement;
        }
    }
    if (connection->statement_count == DB_STATEMENTS) {
        store_fail(connection->error, STORE_FAILED, "DB_STATEMENTS is too small");
        return NULL;
    }
    sqlite3_stmt *statement = NULL;
    if (db_check(connection, sqlite3_prepare_v3(connection->handle, sql, -1,
                                                SQLITE_PREPARE_PERSISTENT, &statement, NULL))) {
        connection->statements[connection->statement_count].sql = sql;
        connection->statements[connection->statement_count++].statement = statement;
    }
    return statement;
}

sqlite3_stmt *db_query(db_connection *connection, const char *sql, const char *types, ...)
{
    sqlite3_stmt *statement = db_ok(connection) ? prepared(connection, sql) : NULL;
    va_list arguments;
    va_start(arguments, types);
    for (int i = 1; statement && types[i - 1]; i++) {
        int code;
        if (types[i - 1] == 'i') {
            code = sqlite3_bind_int64(statement, i, va_arg(arguments, int64_t));
        } else if (types[i - 1] == 'd') {
            code = sqlite3_bind_double(statement, i, va_arg(arguments, double));
        } else if (types[i - 1] == 't') {
            const char *text = va_arg(arguments, const char *);
            code = sqlite3_bind_text(statement, i, text, -1, SQLITE_STATIC);
        } else {
            const void *data = va_arg(arguments, const void *);
            size_t size = va_arg(arguments, size_t);
            code = sqlite3_bind_blob64(statement, i, data, size, SQLITE_STATIC);
        }
        db_check(connection, code);
    }
    va_end(arguments);
    return statement;
}

bool db_step(db_connection *connection, sqlite3_stmt *statement)
{
    if (!db_ok(connection))
        return false;
    int code = sqlite3_step(statement);
    db_check(connection, code);
    return code == SQLITE_ROW;
}

int64_t db_change(db_connection *connection, sqlite3_stmt *statement)
{
    db_step(connection, statement);
    return db_ok(connection) ? sqlite3_changes64(connection->handle) : 0;
}

int64_t db_integer(db_connection *connection, sqlite3_stmt *statement)
{
    int64_t value = db_step(connection, statement) ? sqlite3_column_int64(statement, 0) : 0;
    sqlite3_reset(statement);
    return value;
}

char *db_copy_text(db_connection *connection, sqlite3_stmt *row, int column)
{
    if (sqlite3_column_type(row, column) == SQLITE_NULL)
        return NULL;
    const char *text = (const char *)sqlite3_column_text(row, column);
    char *copy = text ? strdup(text) : NULL;
    if (!copy)
        store_fail(connection->error, STORE_NO_MEMORY, "no memory for a row");
    return copy;
}

const char *db_text(db_connection *connection, sqlite3_stmt *row, int column)
{
    bool is_null = sqlite3_column_type(row, column) == SQLITE_NULL;
    const char *text = (const char *)sqlite3_column_text(row, column);
    if (!text && !is_null)
        store_fail(connection->error, STORE_NO_MEMORY, "no memory for a row");
    return text ? text : "";
}

bool db_is_sound(sqlite3_stmt *row)
{
    return sqlite3_column_int(row, sqlite3_column_count(row) - 1);
}

void db_read_id(db_connection *connection, sqlite3_stmt *row, int column, char id[STORE_ID_SIZE])
{
    snprintf(id, STORE_ID_SIZE, "%s", db_text(connection, row, column));
    for (char *letter = id; *letter; letter++) {
        if (*letter < '!' || *letter > '~')
            *letter = '?';
    }
}

void db_read_text(sqlite3_stmt *row, int column, char *out, size_t size)
{
    const char *text = (const char *)sqlite3_column_text(row, column);
    snprintf(out, size, "%s", text ? text : "");
}

int db_read_list(sqlite3_stmt *row, int column, int64_t *values, int capacity)
{
    const char *text = (const char *)sqlite3_column_text(row, column);
    int count = 0;
    while (text && *text && count < capacity) {
        char *end;
        values[count++] = strtoll(text, &end, 10);
        text = *end == ',' ? end + 1 : NULL;
    }
    return count;
}

db_list db_format_list(const int64_t *values, int count)
{
    db_list list = {""};
    size_t length = 0;
    for (int i = 0; i < count && length < sizeof list.text; i++) {
        length += snprintf(list.text + length, sizeof list.text - length, "%s%" PRId64,
                           i ? "," : "", values[i]);
    }
    return list;
}

int64_t db_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

/* 100 random bits: ids stay unique across restored backups, which a counter would not. */
bool db_make_id(char id[STORE_ID_SIZE], char prefix, store_error *error)
{
    static const char DIGITS[] = "0123456789abcdefghjkmnpqrstvwxyz";
    unsigned char random[ID_DIGITS];
    if (getrandom(random, sizeof random, 0) != (ssize_t)sizeof random)
        return store_fail_errno(error, errno, "cannot make an id");
    memset(id, 0, STORE_ID_SIZE);
    id[0] = prefix;
    id[1] = '_';
    for (size_t i = 0; i < sizeof random; i++)
        id[2 + i] = DIGITS[random[i] % (sizeof DIGITS - 1)];
    return true;
}
