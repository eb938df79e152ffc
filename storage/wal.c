#include "storage/wal.h"

#include <stdlib.h>

#define READER_WAIT_MILLISECONDS 50

struct write_ahead_log {
    pthread_mutex_t mutex; /* guards `connection` */
    db_connection connection;
    atomic_int pages;
};

bool wal_open(store *db, store_error *error)
{
    write_ahead_log *wal = calloc(1, sizeof *wal);
    if (!wal)
        return store_fail(error, STORE_NO_MEMORY, "no memory to open the database");
    pthread_mutex_init(&wal->mutex, NULL);
    db_connect(db, &wal->connection, true, error);
    /* A connection opens the log at its first read. */
    if (!db_execute(&wal->connection, "PRAGMA user_version")) {
        wal_close(wal);
        return false;
    }
    sqlite3_busy_timeout(wal->connection.handle, READER_WAIT_MILLISECONDS);
    db->wal = wal;
    return true;
}

void wal_close(write_ahead_log *wal)
{
    db_disconnect(&wal->connection);
    pthread_mutex_destroy(&wal->mutex);
    free(wal);
}

int wal_note_commit(write_ahead_log *wal, int pages)
{
    int before = atomic_exchange(&wal->pages, pages);
    bool started_over = pages < before;
    return started_over ? pages : pages - before;
}

double wal_pending_bytes(write_ahead_log *wal)
{
    return (double)atomic_load(&wal->pages) * DB_PAGE_SIZE;
}

static void note_outcome(write_ahead_log *wal, int code)
{
    if (code == SQLITE_IOERR_FSYNC)
        wal->connection.owner->failed_syncs++;
}

void wal_sync(write_ahead_log *wal)
{
    sqlite3_file *file = NULL;
    pthread_mutex_lock(&wal->mutex);
    sqlite3_file_control(wal->connection.handle, "main", SQLITE_FCNTL_JOURNAL_POINTER, &file);
    if (file && file->pMethods)
        note_outcome(wal, file->pMethods->xSync(file, SQLITE_SYNC_NORMAL));
    pthread_mutex_unlock(&wal->mutex);
}

static bool move_pages(write_ahead_log *wal, int mode)
{
    sqlite3 *handle = wal->connection.handle;
    if (sqlite3_wal_checkpoint_v2(handle, "main", mode, NULL, NULL) == SQLITE_OK)
        return true;
    note_outcome(wal, sqlite3_extended_errcode(handle));
    return false;
}

/* Most of the log moves while others write. The last part needs the writers held off, or the log
 * would never start over. */
static bool checkpoint(write_ahead_log *wal, int mode)
{
    store_error error;
    store *db = wal->connection.owner;
    pthread_mutex_lock(&wal->mutex);
    if (db->failed_syncs == db->repaired_syncs)
        move_pages(wal, SQLITE_CHECKPOINT_PASSIVE);
    db_connection *writer = db_exclude_writers(db, &error);
    bool done = db_repair_log(writer) && move_pages(wal, mode);
    if (done)
        atomic_store(&wal->pages, 0);
    db_finish(writer);
    pthread_mutex_unlock(&wal->mutex);
    return done;
}

bool wal_restart(write_ahead_log *wal)
{
    return checkpoint(wal, SQLITE_CHECKPOINT_RESTART);
}

bool wal_empty(write_ahead_log *wal)
{
    return checkpoint(wal, SQLITE_CHECKPOINT_TRUNCATE);
}
