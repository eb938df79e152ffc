#include "storage/jobs.h"

#include <stdlib.h>
#include <string.h>

#include "storage/housekeeping.h"
#include "storage/result_rows.h"
#include "storage/visible.h"

#define SELECT_JOBS                                                                                \
    "SELECT sequence, id, tensor_id, state, request, created_at, started_at, finished_at,"         \
    " error_status, error_code, error_detail, name, expires_at, " RESULT_COLUMNS                   \
    ", jobs.sound AND (state != 'succeeded' OR results.sound)"                                     \
    " FROM checked_jobs AS jobs LEFT JOIN checked_results AS results ON job = sequence"
#define FIRST_RESULT_COLUMN 13
#define PAGE                                                                                       \
    JOB_IS_VISIBLE " AND name IS coalesce(?3, name) AND state = coalesce(?4, state)"               \
                   " AND tensor_id = coalesce(?5, tensor_id) AND sequence < ?6 ORDER BY sequence " \
                   "DESC LIMIT ?7"

const char *const JOB_STATE_NAMES[] = {"queued", "running",   "succeeded",
                                       "failed", "cancelled", NULL};

void stored_job_free(stored_job *job)
{
    free(job->name);
    free(job->request);
    free(job->error_code);
    free(job->error_detail);
    free(job->result.report);
    *job = (stored_job){0};
}

static job_state read_state(sqlite3_stmt *row, int column)
{
    char name[16];
    db_read_text(row, column, name, sizeof name);
    for (int state = 0; state < JOB_STATE_COUNT; state++) {
        if (strcmp(name, JOB_STATE_NAMES[state]) == 0)
            return (job_state)state;
    }
    return JOB_FAILED;
}

static void read_job(db_connection *connection, sqlite3_stmt *row, stored_job *out)
{
    if (!db_is_sound(row)) {
        *out = (stored_job){.sequence = sqlite3_column_int64(row, 0), .damaged = true};
        db_read_id(connection, row, 1, out->id);
        return;
    }
    *out = (stored_job){.sequence = sqlite3_column_int64(row, 0),
                        .state = read_state(row, 3),
                        .request = db_copy_text(connection, row, 4),
                        .created_at = sqlite3_column_int64(row, 5),
                        .started_at = sqlite3_column_int64(row, 6),
                        .finished_at = sqlite3_column_int64(row, 7),
                        .error_status = sqlite3_column_int(row, 8),
                        .error_code = db_copy_text(connection, row, 9),
                        .error_detail = db_copy_text(connection, row, 10),
                        .name = db_copy_text(connection, row, 11),
                        .expires_at = sqlite3_column_int64(row, 12)};
    db_read_text(row, 1, out->id, sizeof out->id);
    db_read_text(row, 2, out->tensor_id, sizeof out->tensor_id);
    if (out->state == JOB_SUCCEEDED)
        read_result_row(connection, row, FIRST_RESULT_COLUMN, &out->result);
}

static void fail_not_found(db_connection *connection, const char *id)
{
    if (db_ok(connection))
        store_fail(connection->error, STORE_NOT_FOUND, "there is no job \"%.64s\"", id);
}

static void find_keyed(db_connection *connection, const new_job *job, char id[STORE_ID_SIZE])
{
    id[0] = '\0';
    sqlite3_stmt *row = db_query(connection,
                                 "SELECT id, fingerprint = ?4 FROM jobs WHERE idempotency_key = ?3"
                                 " AND space = ?1 AND" JOB_IS_LIVE,
                                 "titt", filed_space(&job->filing), db_now(), job->idempotency_key,
                                 job->fingerprint);
    if (!db_step(connection, row))
        return;
    db_read_text(row, 0, id, STORE_ID_SIZE);
    if (!sqlite3_column_int(row, 1))
        store_fail(connection->error, STORE_CONFLICT, "job %s was submitted with this key", id);
}

bool store_find_keyed_job(store *db, const new_job *job, char id[STORE_ID_SIZE], store_error *error)
{
    db_connection *connection = db_read(db, error);
    find_keyed(connection, job, id);
    return db_finish(connection);
}

static void check_queue(db_connection *connection, const new_job *job, int64_t max_queued)
{
    int64_t queued =
        db_integer(connection, db_query(connection,
                                        "SELECT count(*) FROM jobs INDEXED BY queue"
                                        " WHERE state = 'queued' AND space = ?1 AND" UNEXPIRED,
                                        "ti", filed_space(&job->filing), db_now()));
    if (queued >= max_queued)
        store_fail(connection->error, STORE_QUEUE_FULL, "%lld jobs are queued", (long long)queued);
}

static void insert_job(db_connection *connection, const new_job *job, const char *id)
{
    const char *space = filed_space(&job->filing);
    const int64_t now = db_now();
    /* Any job that still holds the key has expired. */
    db_change(connection, db_query(connection,
                                   "UPDATE jobs SET idempotency_key = NULL"
                                   " WHERE idempotency_key = ? AND space = ?",
                                   "tt", job->idempotency_key, space));
    sqlite3_stmt *insertion =
        db_query(connection,
                 "INSERT INTO jobs (space, created_at, id, tensor_id, state, memory,"
                 " idempotency_key, fingerprint, request, name, expires_at)"
                 " SELECT ?1, ?2, ?3, id, 'queued', ?5, ?6, ?7, ?8, ?9,"
                 " coalesce(min(expires_at, nullif(?10, 0)), expires_at, nullif(?10, 0))"
                 " FROM tensors WHERE id = ?4 AND" UNEXPIRED,
                 "tittdtttti", space, now, id, job->tensor_id, job->memory, job->idempotency_key,
                 job->fingerprint, job->request, job->filing.name, filed_expiry(&job->filing, now));
    if (!db_change(connection, insertion) && db_ok(connection))
        store_fail(connection->error, STORE_NOT_FOUND, "tensor %s has expired or was deleted",
                   job->tensor_id);
}

bool store_make_job_id(char id[STORE_ID_SIZE], store_error *error)
{
    return db_make_id(id, 'j', error);
}

bool store_add_job(store *db, const new_job *job, int64_t max_queued, char id[STORE_ID_SIZE],
                   store_error *error)
{
    db_connection *connection = db_write(db, DB_DURABLE, error);
    find_keyed(connection, job, id);
    if (id[0])
        return db_finish(connection);
    check_queue(connection, job, max_queued);
    if (db_ok(connection))
        store_make_job_id(id, error);
    insert_job(connection, job, id);
    return db_finish(connection);
}

/* The job passes through `queued`, so that it has the events of any other. */
bool store_add_started_job(store *db, const new_job *job, int threads, char id[STORE_ID_SIZE],
                           store_error *error)
{
    char holder[STORE_ID_SIZE];
    db_connection *connection = db_write(db, DB_DURABLE, error);
    find_keyed(connection, job, holder);
    if (holder[0]) {
        memcpy(id, holder, sizeof holder);
        return db_finish(connection);
    }
    insert_job(connection, job, id);
    db_change(connection,
              db_query(connection,
                       "UPDATE jobs SET state = 'running', started_at = created_at, threads = ?"
                       " WHERE id = ?",
                       "it", (int64_t)threads, id));
    return db_finish(connection);
}

bool store_get_job(store *db, const char *id, stored_job *out, store_error *error)
{
    *out = (stored_job){0};
    db_connection *connection = db_read(db, error);
    sqlite3_stmt *row = db_query(connection, SELECT_JOBS " WHERE id = ?", "t", id);
    if (db_step(connection, row))
        read_job(connection, row, out);
    else
        fail_not_found(connection, id);
    if (out->damaged)
        store_fail(error, STORE_DAMAGED, "the row of job %s, or of its result, fails its checksum",
                   out->id);
    bool ok = db_finish(connection);
    if (!ok)
        stored_job_free(out);
    return ok;
}

/* Each filter has a statement of its own, so that SQLite uses the index that suits it. */
static const char *listing_for(const store_filter *filter)
{
    if (filter->tensor_id)
        return SELECT_JOBS " WHERE tensor_id = ?5 AND" PAGE;
    if (filter->name)
        return SELECT_JOBS " WHERE name = ?3 AND" PAGE;
    if (filter->state)
        return SELECT_JOBS " WHERE state = ?4 AND" PAGE;
    if (filter->space[0])
        return SELECT_JOBS " WHERE space = ?1 AND" PAGE;
    return SELECT_JOBS " WHERE" PAGE;
}

bool store_list_jobs(store *db, const store_filter *filter, stored_job *items, int *count,
                     store_error *error)
{
    *count = 0;
    db_connection *connection = db_read(db, error);
    sqlite3_stmt *rows =
        db_query(connection, listing_for(filter), "titttii", filter->space, db_now(), filter->name,
                 filter->state, filter->tensor_id, filter->before, (int64_t)filter->limit);
    while (db_step(connection, rows))
        read_job(connection, rows, &items[(*count)++]);
    bool ok = db_finish(connection);
    while (!ok && *count > 0)
        stored_job_free(&items[--*count]);
    return ok;
}

bool store_cancel_job(store *db, const char *id, job_state *previous, store_error *error)
{
    db_connection *connection = db_write(db, DB_DURABLE, error);
    sqlite3_stmt *row = db_query(connection, "SELECT state FROM jobs WHERE id = ?", "t", id);
    if (db_step(connection, row))
        *previous = read_state(row, 0);
    else
        fail_not_found(connection, id);
    db_change(connection, db_query(connection,
                                   "UPDATE jobs SET state = 'cancelled', finished_at = ?"
                                   " WHERE id = ? AND state IN ('queued', 'running')",
                                   "it", db_now(), id));
    return db_finish(connection);
}

bool store_delete_job(store *db, const char *id, store_error *error)
{
    db_connection *connection = db_write(db, DB_DURABLE, error);
    if (!db_change(connection, db_query(connection, "DELETE FROM jobs WHERE id = ?", "t", id)))
        fail_not_found(connection, id);
    if (!db_finish(connection))
        return false;
    housekeeping_request_sweep(db->keeper);
    return true;
}

static bool finish_transition(db_connection *connection, sqlite3_stmt *update)
{
    if (!db_change(connection, update) && db_ok(connection))
        store_fail(connection->error, STORE_CONFLICT, "the job was cancelled or deleted");
    return db_finish(connection);
}

bool store_start_job(store *db, const char *id, store_error *error)
{
    db_connection *connection = db_write(db, DB_DEFERRED, error);
    return finish_transition(connection,
                             db_query(connection,
                                      "UPDATE jobs SET state = 'running', started_at = ?2"
                                      " WHERE id = ?1 AND state = 'queued' AND" UNEXPIRED,
                                      "ti", id, db_now()));
}

bool store_fail_job(store *db, const char *id, int status, const char *code, const char *detail,
                    store_error *error)
{
    db_connection *connection = db_write(db, DB_DURABLE, error);
    return finish_transition(
        connection, db_query(connection,
                             "UPDATE jobs SET state = 'failed', finished_at = ?, error_status = ?,"
                             " error_code = ?, error_detail = ? WHERE id = ? AND state = 'running'",
                             "iittt", db_now(), (int64_t)status, code, detail, id));
}

bool store_requeue_running(store *db, bool crashed, int64_t *count, store_error *error)
{
    db_connection *connection = db_write(db, DB_DURABLE, error);
    if (crashed) {
        db_execute(connection, "UPDATE jobs SET crashes = crashes + 1 WHERE state = 'running'");
        db_change(
            connection,
            db_query(connection,
                     "UPDATE jobs SET state = 'failed', finished_at = ?, error_status = 500,"
                     " error_code = 'crashed', error_detail = 'the server crashed ' || crashes ||"
                     " ' times while this job was running, so it was not started again; lower its"
                     " ranks or the server''s --max-memory, and submit it anew'"
                     " WHERE state = 'running' AND crashes >= ?",
                     "ii", db_now(), (int64_t)JOB_MAX_CRASHES));
    }
    *count = db_change(connection, db_query(connection,
                                            "UPDATE jobs SET state = 'queued', started_at = NULL,"
                                            " threads = iif(?, threads, 0) WHERE state = 'running'",
                                            "i", (int64_t)crashed));
    return db_finish(connection);
}
