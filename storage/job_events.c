#include "storage/job_events.h"

#include <string.h>

#include "storage/database.h"
#include "storage/visible.h"

/* A job that outlasted its tensor's time is gone as it ends, but its end is still told. */
#define EVENT_IS_VISIBLE                                                                           \
    " (events.sound AND" IN_SPACE " AND (" JOB_IS_LIVE " OR finished_at >= expires_at))"
#define FROM_EVENTS " FROM checked_job_events AS events CROSS JOIN jobs ON sequence = job"

typedef struct {
    int64_t number;
    char job[STORE_ID_SIZE];
    char entered[16];
    bool visible;
} event;

bool store_last_event(store *db, const char *space, int64_t *number, store_error *error)
{
    db_connection *connection = db_read(db, error);
    *number = db_integer(connection, db_query(connection,
                                              "SELECT number" FROM_EVENTS " WHERE" EVENT_IS_VISIBLE
                                              " ORDER BY number DESC LIMIT 1",
                                              "ti", space, db_now()));
    return db_finish(connection);
}

/* Failing one that the space sees it finds the newest, so that the others are passed only once. */
static bool find_event(store *db, const char *space, int64_t after, event *out, store_error *error)
{
    db_connection *connection = db_read(db, error);
    sqlite3_stmt *row =
        db_query(connection,
                 "SELECT number, id, entered," EVENT_IS_VISIBLE " AS visible" FROM_EVENTS
                 " WHERE number > ?3 AND (visible OR number = (SELECT max(number) FROM job_events))"
                 " ORDER BY number LIMIT 1",
                 "tii", space, db_now(), after);
    if (db_step(connection, row)) {
        out->number = sqlite3_column_int64(row, 0);
        db_read_text(row, 1, out->job, sizeof out->job);
        db_read_text(row, 2, out->entered, sizeof out->entered);
        out->visible = sqlite3_column_int(row, 3);
    } else if (db_ok(connection)) {
        store_fail(error, STORE_NOT_FOUND, "there is no later event");
    }
    return db_finish(connection);
}

/* A job that has ended never changes, so only these two states can lie in its past. */
static void turn_back(stored_job *job, const char *entered)
{
    if (strcmp(entered, JOB_STATE_NAMES[JOB_RUNNING]) == 0) {
        job->state = JOB_RUNNING;
        job->finished_at = 0;
    } else if (strcmp(entered, JOB_STATE_NAMES[JOB_QUEUED]) == 0) {
        job->state = JOB_QUEUED;
        job->started_at = job->finished_at = 0;
    }
}

bool store_next_event(store *db, const char *space, int64_t *number, stored_job *out,
                      store_error *error)
{
    event next = {0};
    while (find_event(db, space, *number, &next, error)) {
        if (!next.visible) {
            *number = next.number;
            continue;
        }
        const bool read = store_get_job(db, next.job, out, error);
        /* A job that was just deleted, or is damaged, must not hold up the others' events. */
        if (!read && error->status != STORE_NOT_FOUND && error->status != STORE_DAMAGED)
            return false;
        *number = next.number;
        if (read) {
            turn_back(out, next.entered);
            return true;
        }
    }
    return false;
}
