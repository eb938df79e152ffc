#include "storage/jobs.h"

#include <stdlib.h>
#include <string.h>

#include "storage/housekeeping.h"
#include "storage/result_rows.h"

#define SELECT_JOBS                                                                                \
    "SELECT sequence, id, tensor_id, state, request, created_at, started_at, finished_at,"         \
    " error_status, error_code, error_detail, " RESULT_COLUMNS                                     \
    " FROM jobs LEFT JOIN results ON job = sequence"
#define FIRST_RESULT_COLUMN 11
#define PAGE " sequence < ?3 ORDER BY sequence DESC LIMIT ?4"

const char *const JOB_STATE_NAMES[] = {"queued", "running",   "succeeded",
                                       "failed", "cancelled", NULL};

void stored_job_free(stored_job *job)
{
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
    *out = (stored_job){.sequence = sqlite3_column_int64(row, 0),
                        .state = read_state(row, 3),
                        .request = db_copy_text(connection, row, 4),
                        .created_at = sqlite3_column_int64(row, 5),
                        .started_at = sqlite3_column_int64(row, 6),
                        .finished_at = sqlite3_column_int64(row, 7),
                        .error_status = sqlite3_column_int(row, 8),
                        .error_code = db_copy_text(connection, row, 9),
                        .error_detail = db_copy_text(connection, row, 10)};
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

static void find_keyed(db_connection *connection, const char *key, const char *fingerprint,
                       char id[STORE_ID_SIZE])
{
    id[0] = '\0';
    sqlite3_stmt *row =
        db_query(connection, "SELECT id, fingerprint = ? FROM jobs WHERE idempotency_key = ?", "tt",
                 fingerprint, key);
    if (!db_step(connection, row))
        return;
    db_read_text(row, 0, id, STORE_ID_SIZE);
    if (!sqlite3_column_int(row, 1))
        store_fail(connection->error, STORE_CONFLICT, "job %s was submitted with this key", id);
}

bool store_find_keyed_job(store *db, const char *key, const char *fingerprint,
                          char id[STORE_ID_SIZE], store_error *error)
{
    db_connection *connection = db_read(db, error);
    find_keyed(connection, key, fingerprint, id);
    return db_finish(connection);
}

static void insert_job(db_connection *connection, const new_job *job, int64_t max_queued,
                       char id[STORE_ID_SIZE])
{
    int64_t queued = db_integer(
        connection, db_query(connection, "SELECT count(*) FROM jobs WHERE state = 'queued'", ""));
    if (queued >= max_queued)
        store_fail(connection->error, STORE_QUEUE_FULL, "%lld jobs are queued", (long long)queued);
    if (!db_ok(connection))
        return;
    if (!db_make_id(id, 'j', connection->error))
        return;
    sqlite3_stmt *insertion =
        db_query(connection,
                 "INSERT INTO jobs (id, tensor_id, state, memory, idempotency_key, fingerprint,"
                 " created_at, request) SELECT ?, id, 'queued', ?, ?, ?, ?, ? FROM tensors"
                 " WHERE id = ?",
                 "tdttitt", id, job->memory, job->idempotency_key, job->fingerprint, db_now(),
                 job->request, job->tensor_id);
    if (!db_change(connection, insertion) && db_ok(connection))
        store_fail(connection->error, STORE_NOT_FOUND, "there is no tensor \"%s\"", job->tensor_id);
}

bool store_add_job(store *db, const new_job *job, int64_t max_queued, char id[STORE_ID_SIZE],
                   store_error *error)
{
    db_connection *connection = db_write(db, DB_DURABLE, error);
    find_keyed(connection, job->idempotency_key, job->fingerprint, id);
    if (!id[0])
        insert_job(connection, job, max_queued, id);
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
    bool ok = db_finish(connection);
    if (!ok)
        stored_job_free(out);
    return ok;
}

bool store_list_jobs(store *db, const char *state, const char *tensor_id, int64_t before, int limit,
                     stored_job *items, int *count, store_error *error)
{
    /* Each filter has a statement of its own, so that SQLite uses the index that suits it. */
    const char *sql = SELECT_JOBS " WHERE" PAGE;
    if (tensor_id)
        sql = SELECT_JOBS " WHERE tensor_id = ?2 AND state = coalesce(?1, state) AND" PAGE;
    else if (state)
        sql = SELECT_JOBS " WHERE state = ?1 AND" PAGE;
    *count = 0;
    db_connection *connection = db_read(db, error);
    sqlite3_stmt *rows =
        db_query(connection, sql, "ttii", state, tensor_id, before, (int64_t)limit);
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

bool store_peek_queue(store *db, int limit, queued_job *items, int *count, store_error *error)
{
    *count = 0;
    db_connection *connection = db_read(db, error);
    sqlite3_stmt *rows = db_query(
        connection,
        "SELECT id, tensor_id, memory FROM jobs WHERE state = 'queued' ORDER BY sequence LIMIT ?",
        "i", (int64_t)limit);
    while (db_step(connection, rows)) {
        queued_job *job = &items[(*count)++];
        db_read_text(rows, 0, job->id, sizeof job->id);
        db_read_text(rows, 1, job->tensor_id, sizeof job->tensor_id);
        job->memory = sqlite3_column_double(rows, 2);
    }
    return db_finish(connection);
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
                                      "UPDATE jobs SET state = 'running', started_at = ?"
                                      " WHERE id = ? AND state = 'queued'",
                                      "it", db_now(), id));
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
                                            "UPDATE jobs SET state = 'queued', started_at = NULL"
                                            " WHERE state = 'running'",
                                            ""));
    return db_finish(connection);
}
