#include "storage/housekeeping.h"

#include <stdlib.h>
#include <time.h>

#include "storage/arrays.h"
#include "storage/chunks.h"
#include "storage/space.h"
#include "storage/wal.h"

#define QUIET_SECONDS 1
/* A deferred commit of up to this many pages is synced with the next durable one, or at the next
 * pause. A larger one is synced at once, or the next client would wait for it. */
#define SMALL_COMMIT_PAGES 16
/* Few enough that the step fits the room kept spare on a full disk. */
#define RELEASE_SOME_PAGES "PRAGMA incremental_vacuum(96)"

struct housekeeper {
    store *db;
    pthread_t thread;
    int64_t stuck; /* the sweep has passed the bundles up to this one, which it cannot remove */

    pthread_mutex_t mutex; /* guards what follows */
    pthread_cond_t changed;
    bool unsynced; /* a deferred commit is not on the disk yet */
    bool sweep_wanted;
    bool untidy; /* something was written since the last tidying */
    bool stopping;
    store_watcher *watcher;
    void *watcher_context;
};

/* SQLite calls this after each commit, in place of its own checkpoint. */
static int note_commit(void *context, sqlite3 *handle, const char *name, int pages)
{
    (void)handle;
    (void)name;
    housekeeper *keeper = context;
    int added = wal_note_commit(keeper->db->wal, pages);
    pthread_mutex_lock(&keeper->mutex);
    if (keeper->db->writer.durability == DB_DEFERRED && added > SMALL_COMMIT_PAGES)
        keeper->unsynced = true;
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

void housekeeping_watch(housekeeper *keeper, store_watcher *removed, void *context)
{
    pthread_mutex_lock(&keeper->mutex);
    keeper->watcher = removed;
    keeper->watcher_context = context;
    pthread_mutex_unlock(&keeper->mutex);
}

static void announce_removal(housekeeper *keeper, int64_t bundle)
{
    pthread_mutex_lock(&keeper->mutex);
    store_watcher *watcher = keeper->watcher;
    void *context = keeper->watcher_context;
    pthread_mutex_unlock(&keeper->mutex);
    if (watcher)
        watcher(context, bundle);
}

static bool is_stopping(housekeeper *keeper)
{
    pthread_mutex_lock(&keeper->mutex);
    bool stopping = keeper->stopping;
    pthread_mutex_unlock(&keeper->mutex);
    return stopping;
}

/* Removes some chunks of a loose bundle that is not pinned, and says whether there was one. */
static bool sweep_some_chunks(housekeeper *keeper, bool *found, store_error *error)
{
    store *db = keeper->db;
    db_connection *connection = db_write(db, DB_DEFERRED, error);
    sqlite3_stmt *loose =
        db_query(connection, "SELECT id FROM unowned_bundles WHERE loose AND id > ? ORDER BY id",
                 "i", keeper->stuck);
    int64_t bundle = 0;
    while (!bundle && db_step(connection, loose)) {
        if (!store_is_pinned(db, sqlite3_column_int64(loose, 0)))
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
    const bool swept = db_finish(connection);
    if (bundle)
        announce_removal(keeper, bundle);
    if (swept)
        return true;
    if (!bundle || error->status != STORE_DAMAGED)
        return false;
    keeper->stuck = bundle;
    return true;
}

static bool release_some_pages(housekeeper *keeper, bool *found, store_error *error)
{
    db_connection *connection = db_write(keeper->db, DB_DEFERRED, error);
    *found = db_integer(connection, db_query(connection, "PRAGMA freelist_count", "")) > 0;
    if (*found)
        db_execute(connection, RELEASE_SOME_PAGES);
    return db_finish(connection);
}

/* Repeats a short transaction until it finds nothing to do. Returns whether it got that far. */
static bool repeat(housekeeper *keeper, bool (*step)(housekeeper *, bool *, store_error *))
{
    store_error error;
    bool found = true;
    keeper->stuck = 0;
    while (found && !is_stopping(keeper)) {
        if (!step(keeper, &found, &error))
            return false;
        space_bound_log(keeper->db);
    }
    return !found;
}

static bool has_loose_bundles(store *db)
{
    store_error error;
    db_connection *connection = db_read(db, &error);
    bool any = db_integer(connection,
                          db_query(connection, "SELECT 1 FROM unowned_bundles WHERE loose", ""));
    bool known = db_finish(connection);
    return any || !known;
}

/* Returns false when something is left for a later try: a pinned bundle, or a full disk. */
static bool tidy(housekeeper *keeper)
{
    bool swept = repeat(keeper, sweep_some_chunks);
    bool released = repeat(keeper, release_some_pages);
    bool emptied = wal_empty(keeper->db->wal);
    return swept && released && emptied && !has_loose_bundles(keeper->db);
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
            wal_sync(keeper->db->wal);
        if (sweep)
            repeat(keeper, sweep_some_chunks);
        bool left_over = false;
        if (quiet)
            left_over = !tidy(keeper);
        space_bound_log(keeper->db);

        pthread_mutex_lock(&keeper->mutex);
        keeper->untidy |= left_over;
    }
    pthread_mutex_unlock(&keeper->mutex);
    return NULL;
}

static void free_keeper(housekeeper *keeper)
{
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
    keeper->db = db;
    keeper->sweep_wanted = true;

    sqlite3_wal_hook(db->writer.handle, note_commit, keeper);
    int code = pthread_create(&keeper->thread, NULL, keep_house, keeper);
    if (code != 0) {
        sqlite3_wal_hook(db->writer.handle, NULL, NULL);
        free_keeper(keeper);
        return store_fail_errno(error, code, "cannot start a thread");
    }
    db->keeper = keeper;
    return true;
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
