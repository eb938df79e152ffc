#include "storage/housekeeping.h"

#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "storage/bundles.h"
#include "storage/space.h"

/* The log is moved into the database when writes pause, or sooner when it is this long. */
#define LOG_BYTES (96 << 20)
#define QUIET_SECONDS 1
#define READER_WAIT_MILLISECONDS 50

struct housekeeper {
    store *db;
    pthread_t thread;
    pthread_mutex_t checkpointing; /* guards `connection` */
    db_connection connection;

    pthread_mutex_t mutex; /* guards what follows */
    pthread_cond_t changed;
    int log_pages;
    bool unsynced; /* a deferred commit is not on the disk yet */
    bool sweep_wanted;
    bool untidy; /* something was written since the last tidying */
    bool stopping;
};

double housekeeping_log_bytes(double bytes)
{
    double longest = 1.5 * LOG_BYTES;
    return bytes < longest ? bytes : longest;
}

/* SQLite calls this after each commit, in place of its own checkpoint. */
static int note_commit(void *context, sqlite3 *handle, const char *name, int pages)
{
    (void)handle;
    (void)name;
    housekeeper *keeper = context;
    pthread_mutex_lock(&keeper->mutex);
    /* Small commits wait for the next durable one, or the pause. A large one is synced now, or
     * the next client would wait for it. */
    int added = pages >= keeper->log_pages ? pages - keeper->log_pages : pages;
    keeper->unsynced |= keeper->db->writer.durability == DB_DEFERRED && added > 16;
    keeper->log_pages = pages;
    keeper->untidy = true;
    pthread_cond_signal(&keeper->changed);
    pthread_mutex_unlock(&keeper->mutex);
    return SQLITE_OK;
}

void housekeeping_request_sweep(housekeeper *keeper)
{
    pthread_mutex_lock(&keeper->mutex);
    keeper->sweep_wanted = true;
    pthread_cond_signal(&keeper->changed);
    pthread_mutex_unlock(&keeper->mutex);
}

static void sync_log(housekeeper *keeper)
{
    sqlite3_file *log = NULL;
    pthread_mutex_lock(&keeper->checkpointing);
    sqlite3_file_control(keeper->connection.handle, "main", SQLITE_FCNTL_JOURNAL_POINTER, &log);
    if (log && log->pMethods)
        log->pMethods->xSync(log, SQLITE_SYNC_NORMAL);
    pthread_mutex_unlock(&keeper->checkpointing);
}

/* The bulk moves while others write. The rest needs them held off, or the log never starts over. */
static bool checkpoint(housekeeper *keeper, int mode)
{
    store_error error;
    sqlite3 *handle = keeper->connection.handle;
    pthread_mutex_lock(&keeper->checkpointing);
    sqlite3_wal_checkpoint_v2(handle, "main", SQLITE_CHECKPOINT_PASSIVE, NULL, NULL);
    db_connection *writer = db_exclude_writers(keeper->db, &error);
    bool done = sqlite3_wal_checkpoint_v2(handle, "main", mode, NULL, NULL) == SQLITE_OK;
    if (done) {
        pthread_mutex_lock(&keeper->mutex);
        keeper->log_pages = 0;
        pthread_mutex_unlock(&keeper->mutex);
    }
    db_finish(writer);
    pthread_mutex_unlock(&keeper->checkpointing);
    return done;
}

double housekeeping_pending_bytes(housekeeper *keeper)
{
    pthread_mutex_lock(&keeper->mutex);
    double bytes = (double)keeper->log_pages * DB_PAGE_SIZE;
    pthread_mutex_unlock(&keeper->mutex);
    return bytes;
}

void housekeeping_empty_log(housekeeper *keeper)
{
    checkpoint(keeper, SQLITE_CHECKPOINT_TRUNCATE);
}

void housekeeping_bound_log(housekeeper *keeper)
{
    double pending = housekeeping_pending_bytes(keeper);
    if (pending >= LOG_BYTES)
        checkpoint(keeper, SQLITE_CHECKPOINT_RESTART);
    else if (pending > 0 && !space_holds(keeper->db, pending, &(store_error){0}))
        housekeeping_empty_log(keeper);
}

static bool is_stopping(housekeeper *keeper)
{
    pthread_mutex_lock(&keeper->mutex);
    bool stopping = keeper->stopping;
    pthread_mutex_unlock(&keeper->mutex);
    return stopping;
}

/* Few enough that the step fits the room kept spare on a full disk. */
static bool release_some_pages(store *db, bool *found, store_error *error)
{
    db_connection *connection = db_write(db, DB_DEFERRED, error);
    *found = db_integer(connection, db_query(connection, "PRAGMA freelist_count", "")) > 0;
    if (*found)
        db_execute(connection, "PRAGMA incremental_vacuum(96)");
    return db_finish(connection);
}

/* Repeats a short transaction until it finds nothing to do. Returns whether it got that far. */
static bool repeat(housekeeper *keeper, bool (*step)(store *, bool *, store_error *))
{
    store_error error;
    bool found = true;
    while (found && !is_stopping(keeper) && step(keeper->db, &found, &error))
        housekeeping_bound_log(keeper);
    return !found && error.status == STORE_OK;
}

static bool has_loose_bundles(store *db)
{
    store_error error;
    db_connection *connection = db_read(db, &error);
    bool any =
        db_integer(connection, db_query(connection, "SELECT 1 FROM bundles WHERE loose", ""));
    return !db_finish(connection) || any;
}

/* Returns false when something is left for a later try: a pinned bundle, or a full disk. */
static bool tidy(housekeeper *keeper)
{
    bool done = repeat(keeper, bundle_sweep);
    done &= repeat(keeper, release_some_pages);
    done &= checkpoint(keeper, SQLITE_CHECKPOINT_TRUNCATE);
    return done && !has_loose_bundles(keeper->db);
}

/* Waits for a change, with the mutex held. Returns true if instead it is time to tidy. */
static bool wait_for_work(housekeeper *keeper)
{
    if (keeper->unsynced || keeper->sweep_wanted)
        return false;
    if (!keeper->untidy) {
        pthread_cond_wait(&keeper->changed, &keeper->mutex);
        return false;
    }
    struct timespec deadline;
    clock_gettime(CLOCK_MONOTONIC, &deadline);
    deadline.tv_sec += QUIET_SECONDS;
    return pthread_cond_timedwait(&keeper->changed, &keeper->mutex, &deadline) != 0;
}

static void *keep_house(void *context)
{
    housekeeper *keeper = context;
    pthread_mutex_lock(&keeper->mutex);
    while (!keeper->stopping) {
        bool quiet = wait_for_work(keeper);
        bool unsynced = keeper->unsynced;
        bool sweep = keeper->sweep_wanted;
        keeper->unsynced = keeper->sweep_wanted = false;
        keeper->untidy = (keeper->untidy && !quiet) || sweep;
        pthread_mutex_unlock(&keeper->mutex);

        if (unsynced)
            sync_log(keeper);
        if (sweep)
            repeat(keeper, bundle_sweep);
        bool left_over = quiet && !tidy(keeper);
        housekeeping_bound_log(keeper);

        pthread_mutex_lock(&keeper->mutex);
        keeper->untidy |= left_over;
    }
    pthread_mutex_unlock(&keeper->mutex);
    return NULL;
}

static void free_keeper(housekeeper *keeper)
{
    db_disconnect(&keeper->connection);
    pthread_mutex_destroy(&keeper->checkpointing);
    pthread_mutex_destroy(&keeper->mutex);
    pthread_cond_destroy(&keeper->changed);
    free(keeper);
}

bool housekeeping_start(store *db, store_error *error)
{
    housekeeper *keeper = calloc(1, sizeof *keeper);
    if (!keeper)
        return store_fail(error, STORE_NO_MEMORY, "no memory to open the database");
    pthread_condattr_t monotonic;
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&keeper->changed, &monotonic);
    pthread_condattr_destroy(&monotonic);
    pthread_mutex_init(&keeper->mutex, NULL);
    pthread_mutex_init(&keeper->checkpointing, NULL);
    keeper->db = db;
    keeper->sweep_wanted = true;

    /* A connection opens the log at its first read. */
    if (db_connect(db, &keeper->connection, true, error) &&
        db_execute(&keeper->connection, "PRAGMA user_version")) {
        sqlite3_busy_timeout(keeper->connection.handle, READER_WAIT_MILLISECONDS);
        sqlite3_wal_hook(db->writer.handle, note_commit, keeper);
        db->keeper = keeper;
        int code = pthread_create(&keeper->thread, NULL, keep_house, keeper);
        if (code == 0)
            return true;
        db->keeper = NULL;
        sqlite3_wal_hook(db->writer.handle, NULL, NULL);
        store_fail_errno(error, code, "cannot start a thread");
    }
    free_keeper(keeper);
    return false;
}

void housekeeping_stop(housekeeper *keeper)
{
    pthread_mutex_lock(&keeper->mutex);
    keeper->stopping = true;
    pthread_cond_signal(&keeper->changed);
    pthread_mutex_unlock(&keeper->mutex);
    pthread_join(keeper->thread, NULL);
    sqlite3_wal_hook(keeper->db->writer.handle, NULL, NULL);
    free_keeper(keeper);
}
