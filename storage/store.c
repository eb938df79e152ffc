#include "storage/store.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "storage/housekeeping.h"
#include "storage/log_scribe.h"
#include "storage/schema.h"
#include "storage/space.h"
#include "storage/visible.h"
#include "storage/wal.h"

#define PRIVATE_MODE (S_IRUSR | S_IWUSR)

static char *folder_of(const char *path)
{
    char *copy = strdup(path);
    char *folder = copy ? strdup(dirname(copy)) : NULL;
    free(copy);
    return folder;
}

/* The descriptor stays open until SQLite has closed: closing it drops the process's locks too. */
static bool claim_file(store *db, const char *path, store_access access, store_error *error)
{
    int flags = O_CLOEXEC | (access == STORE_OWNER ? O_RDWR | O_CREAT : O_RDONLY);
    db->lock_descriptor = open(path, flags, PRIVATE_MODE);
    if (db->lock_descriptor < 0)
        return store_fail_errno(error, errno, path);
    if (access == STORE_OWNER && flock(db->lock_descriptor, LOCK_EX | LOCK_NB) != 0) {
        if (errno != EWOULDBLOCK)
            return store_fail_errno(error, errno, path);
        return store_fail(error, STORE_CONFLICT,
                          "%s is in use by another tuckerd; stop that one, or name another file",
                          path);
    }
    /* A full path also keeps SQLite from reading a name such as ":memory:" in its own way. */
    db->path = realpath(path, NULL);
    db->folder = db->path ? folder_of(db->path) : NULL;
    if (!db->folder)
        return store_fail_errno(error, errno, path);
    return schema_check_header(db->lock_descriptor, path, error);
}

/* New companions take the database's mode; this is for a file restored with a wider one. */
static void make_private(const store *db)
{
    static const char *const SUFFIXES[] = {"", "-wal", "-shm"};
    for (size_t i = 0; i < sizeof SUFFIXES / sizeof *SUFFIXES; i++) {
        char path[PATH_MAX + 8];
        snprintf(path, sizeof path, "%s%s", db->path, SUFFIXES[i]);
        chmod(path, PRIVATE_MODE);
    }
}

static bool connect_all(store *db, const char *path, store_access access, store_error *error)
{
    bool owner = access == STORE_OWNER;
    if (!claim_file(db, path, access, error))
        return false;
    if (!db_connect(db, &db->writer, owner, error))
        return false;
    if (owner && !schema_upgrade(db, error))
        return false;
    for (int i = 0; i < DB_READERS; i++) {
        if (!db_connect(db, &db->readers[i], false, error))
            return false;
    }
    if (!schema_prepare_readers(db, error))
        return false;
    if (!owner)
        return true;
    if (!wal_open(db, error))
        return false;
    db_connection *writer = db_exclude_writers(db, error);
    log_scribe_attach(writer->handle, writer->error);
    if (!db_finish(writer))
        return false;
    make_private(db);
    /* A log that is left over may be from a process whose last sync failed. */
    db->failed_syncs++;
    return housekeeping_start(db, error);
}

bool store_open(const char *path, store_access access, store **out, store_error *error)
{
    *out = NULL;
    store *db = calloc(1, sizeof *db);
    if (!db)
        return store_fail(error, STORE_NO_MEMORY, "no memory to open the database");
    pthread_mutex_init(&db->mutex, NULL);
    pthread_cond_init(&db->reader_freed, NULL);
    pthread_cond_init(&db->writer_freed, NULL);

    if (!connect_all(db, path, access, error)) {
        store_close(db);
        return false;
    }
    *out = db;
    return true;
}

void store_watch_removals(store *db, store_watcher *removed, void *context)
{
    housekeeping_watch(db->keeper, removed, context);
}

/* The last connection to close folds the log into the file, if it has the log open. */
static void fold_log_on_close(store *db)
{
    store_error error;
    db_connection *writer = db_exclude_writers(db, &error);
    db_repair_log(writer);
    if (db_execute(writer, "PRAGMA user_version"))
        sqlite3_db_config(writer->handle, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 0, NULL);
    db_finish(writer);
}

void store_close(store *db)
{
    if (!db)
        return;
    if (db->keeper)
        housekeeping_stop(db->keeper);
    if (db->wal)
        wal_close(db->wal);
    for (int i = 0; i < DB_READERS; i++)
        db_disconnect(&db->readers[i]);
    if (db->keeper)
        fold_log_on_close(db);
    db_disconnect(&db->writer);
    if (db->lock_descriptor >= 0)
        close(db->lock_descriptor);
    pthread_mutex_destroy(&db->mutex);
    pthread_cond_destroy(&db->reader_freed);
    pthread_cond_destroy(&db->writer_freed);
    sqlite3_free(db->views);
    free(db->path);
    free(db->folder);
    free(db);
}

static bool sync_folder_of(const char *path, store_error *error)
{
    char *folder = folder_of(path);
    int descriptor = folder ? open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC) : -1;
    free(folder);
    if (descriptor < 0)
        return store_fail_errno(error, errno, path);
    bool ok = fsync(descriptor) == 0;
    if (!ok)
        store_fail_errno(error, errno, path);
    close(descriptor);
    return ok;
}

/* The copy gets its name only when it is whole and on the disk. */
bool store_backup(store *db, const char *destination, store_error *error)
{
    if (access(destination, F_OK) == 0)
        return store_fail(error, STORE_CONFLICT, "%s exists already; name a new file", destination);
    char partial[PATH_MAX];
    snprintf(partial, sizeof partial, "%s%s.partial-XXXXXX", destination[0] == '/' ? "" : "./",
             destination);
    int descriptor = mkostemp(partial, O_CLOEXEC);
    if (descriptor < 0)
        return store_fail_errno(error, errno, destination);

    db_connection *connection = db_read(db, error);
    db_change(connection, db_query(connection, "VACUUM INTO ?", "t", partial));
    bool ok = db_finish(connection);
    if (ok && fsync(descriptor) != 0)
        ok = store_fail_errno(error, errno, destination);
    if (ok && rename(partial, destination) != 0)
        ok = store_fail_errno(error, errno, destination);
    close(descriptor);
    if (!ok) {
        unlink(partial);
        return false;
    }
    return sync_folder_of(destination, error);
}

bool store_open_spool(store *db, int *descriptor, store_error *error)
{
    *descriptor = open(db->folder, O_TMPFILE | O_RDWR | O_CLOEXEC, PRIVATE_MODE);
    if (*descriptor < 0 && errno == EOPNOTSUPP) {
        char path[PATH_MAX + 16];
        snprintf(path, sizeof path, "%s-spool-XXXXXX", db->path);
        *descriptor = mkostemp(path, O_CLOEXEC);
        if (*descriptor >= 0)
            unlink(path);
    }
    if (*descriptor < 0)
        return store_fail_errno(error, errno, "cannot keep the upload");
    return true;
}

bool store_check_space(store *db, double bytes, store_error *error)
{
    return space_make_room(db, bytes, error);
}

bool store_check_ready(store *db, store_error *error)
{
    db_connection *connection = db_read(db, error);
    db_integer(connection, db_query(connection, "SELECT max(sequence) FROM jobs", ""));
    if (!db_finish(connection))
        return false;
    return store_check_space(db, 0, error);
}

bool store_measure(store *db, const char *space, store_usage *usage, store_error *error)
{
    *usage = (store_usage){.free_bytes = space_free_bytes(db)};
    struct stat file;
    char log[PATH_MAX + 8];
    snprintf(log, sizeof log, "%s-wal", db->path);
    usage->file_bytes += stat(db->path, &file) == 0 ? file.st_size : 0;
    usage->file_bytes += stat(log, &file) == 0 ? file.st_size : 0;

    db_connection *connection = db_read(db, error);
    sqlite3_stmt *row =
        db_query(connection,
                 "SELECT (SELECT count(*) FROM tensors WHERE" TENSOR_IS_VISIBLE "),"
                 " (SELECT count(*) FROM jobs WHERE state = 'queued' AND" JOB_IS_VISIBLE "),"
                 " (SELECT count(*) FROM jobs WHERE state = 'running' AND" JOB_IS_VISIBLE ")",
                 "ti", space, db_now());
    if (db_step(connection, row)) {
        usage->tensors = sqlite3_column_int64(row, 0);
        usage->queued_jobs = sqlite3_column_int64(row, 1);
        usage->running_jobs = sqlite3_column_int64(row, 2);
    }
    return db_finish(connection);
}
