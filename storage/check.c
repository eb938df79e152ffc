#include "storage/check.h"

#include <stdio.h>

#include "storage/chunks.h"
#include "storage/database.h"
#include "storage/jobs.h"
#include "storage/tensors.h"

enum { FINDING_SIZE = 512 };

static void report(store_audit *audit, const char *subject, const char *what)
{
    char finding[FINDING_SIZE];
    snprintf(finding, sizeof finding, "%s: %s", subject, what);
    audit->findings++;
    audit->report(audit->context, finding);
}

/* Turns a failure into a finding if it is damage. What a daemon has just deleted is none. */
static bool settle(store_audit *audit, const char *subject, const store_error *error)
{
    if (error->status == STORE_DAMAGED) {
        report(audit, subject, error->message);
        return true;
    }
    return error->status == STORE_OK || error->status == STORE_NOT_FOUND;
}

/* Each gives a subject and what is wrong with it, for every fault that it finds. */
static const struct {
    const char *name;
    const char *sql;
} SURVEYS[] = {
    {"the file", "SELECT 'the file', replace(integrity_check, char(10), ' ')"
                 " FROM pragma_integrity_check WHERE integrity_check != 'ok'"},
    {"the table of jobs", "SELECT 'job ' || id, 'its tensor is missing' FROM checked_jobs"
                          " WHERE sound AND tensor_id NOT IN (SELECT id FROM tensors)"},
    {"the table of results", "SELECT 'the result of job number ' || job, 'its job is missing'"
                             " FROM results WHERE job NOT IN (SELECT sequence FROM jobs)"},
    {"the table of bundles",
     "WITH owners (bundle, name) AS (SELECT bundle, 'tensor ' || id FROM tensors UNION ALL"
     "  SELECT bundle, 'job ' || id FROM results JOIN jobs ON job = sequence)"
     " SELECT coalesce(name, 'bundle ' || id), iif(name IS NULL AND sound,"
     "  'the tensor or result that it belongs to is missing',"
     "  'the row of its arrays fails its checksum')"
     " FROM checked_bundles LEFT JOIN owners ON bundle = id"
     " WHERE NOT sound OR (name IS NULL AND NOT loose)"},
    {"the table of events",
     "SELECT DISTINCT coalesce('job ' || id, 'event ' || number),"
     " 'a row of its events fails its checksum'"
     " FROM checked_job_events LEFT JOIN jobs ON job = sequence WHERE NOT sound"},
    {"the table of chunks", "SELECT DISTINCT 'bundle ' || bundle, 'it has chunks but no row'"
                            " FROM chunks WHERE bundle NOT IN (SELECT id FROM bundles)"},
};

static bool run_surveys(store *db, store_audit *audit, store_error *error)
{
    for (size_t i = 0; i < sizeof SURVEYS / sizeof *SURVEYS; i++) {
        db_connection *connection = db_read(db, error);
        sqlite3_stmt *rows = db_query(connection, SURVEYS[i].sql, "");
        while (db_step(connection, rows))
            report(audit, db_text(connection, rows, 0), db_text(connection, rows, 1));
        db_finish(connection);
        if (!settle(audit, SURVEYS[i].name, error))
            return false;
    }
    return true;
}

static void verify_tensor(store *db, const char *id, store_error *error)
{
    stored_tensor tensor;
    if (store_get_tensor(db, id, &tensor, error))
        store_verify_tensor(db, &tensor, error);
    stored_tensor_free(&tensor);
}

static void verify_job(store *db, const char *id, store_error *error)
{
    stored_job job;
    if (store_get_job(db, id, &job, error) && job.state == JOB_SUCCEEDED)
        store_verify_result(db, &job.result, error);
    stored_job_free(&job);
}

typedef struct {
    const char *noun;
    /* Gives the next item's sequence and id, and what is wrong with its row, or NULL. Rows of
     * format 1 have no checksum, but a broken text in them can still be told. */
    const char *next;
    void (*verify)(store *db, const char *id, store_error *error);
} item_kind;

static const item_kind TENSORS = {
    "tensor",
    "SELECT sequence, id, CASE WHEN NOT sound THEN 'its row fails its checksum'"
    " WHEN NOT is_json(description) THEN 'its description is not JSON' END"
    " FROM checked_tensors WHERE sequence > ? ORDER BY sequence LIMIT 1",
    verify_tensor};

static const item_kind JOBS = {
    "job",
    "SELECT sequence, id, CASE WHEN NOT j.sound THEN 'its row fails its checksum'"
    " WHEN NOT r.sound THEN 'the row of its result fails its checksum'"
    " WHEN state = 'succeeded' AND job IS NULL THEN 'its result is missing'"
    " WHEN NOT is_json(request) THEN 'its request is not JSON'"
    " WHEN job IS NOT NULL AND NOT is_json(report) THEN 'its report is not JSON' END"
    " FROM checked_jobs AS j LEFT JOIN checked_results AS r ON job = sequence"
    " WHERE sequence > ? ORDER BY sequence LIMIT 1",
    verify_job};

/* One item a read, so that the check never holds up a daemon's checkpoints for long. */
static bool check_each(store *db, const item_kind *kind, int64_t *count, store_audit *audit,
                       store_error *error)
{
    char subject[2 * STORE_ID_SIZE];
    for (int64_t sequence = INT64_MIN;; ++*count) {
        char id[STORE_ID_SIZE];
        db_connection *connection = db_read(db, error);
        sqlite3_stmt *row = db_query(connection, kind->next, "i", sequence);
        /* In a damaged table the next row need not be a later one. */
        if (!db_step(connection, row) || sqlite3_column_int64(row, 0) <= sequence) {
            db_finish(connection);
            snprintf(subject, sizeof subject, "the table of %ss", kind->noun);
            return settle(audit, subject, error);
        }
        sequence = sqlite3_column_int64(row, 0);
        db_read_id(connection, row, 1, id);
        if (sqlite3_column_type(row, 2) != SQLITE_NULL)
            store_fail(error, STORE_DAMAGED, "%s", db_text(connection, row, 2));
        if (db_finish(connection))
            kind->verify(db, id, error);
        snprintf(subject, sizeof subject, "%s %s", kind->noun, id);
        if (!settle(audit, subject, error))
            return false;
    }
}

bool store_check(store *db, store_audit *audit, store_error *error)
{
    *audit = (store_audit){.report = audit->report, .context = audit->context};
    chunks_trust_nothing(db);
    db_connection *connection = db_read(db, error);
    audit->format = db_integer(connection, db_query(connection, "PRAGMA user_version", ""));
    if (!db_finish(connection))
        return false;
    if (!check_each(db, &TENSORS, &audit->tensors, audit, error))
        return false;
    if (!check_each(db, &JOBS, &audit->jobs, audit, error))
        return false;
    return run_surveys(db, audit, error);
}
