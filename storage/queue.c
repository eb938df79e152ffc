#include "storage/queue.h"

#include "storage/database.h"
#include "storage/visible.h"

#define QUEUED " FROM jobs INDEXED BY queue WHERE state = 'queued'"

/* It steps from space to space in the index and reads only the head of each, so a long backlog
 * does not slow it. */
#define SELECT_NEXT                                                                                \
    "WITH RECURSIVE waiting (team) AS (SELECT min(space)" QUEUED                                   \
    "  UNION ALL SELECT (SELECT min(space)" QUEUED " AND space > team)"                            \
    "  FROM waiting WHERE team IS NOT NULL)"                                                       \
    " SELECT id, tensor_id, team, memory, threads FROM waiting CROSS JOIN jobs WHERE sequence IN"  \
    "  (SELECT sequence" QUEUED " AND space = team AND" UNEXPIRED " AND NOT" IS_DAMAGED(           \
        "jobs") " ORDER BY sequence LIMIT ?3)"                                                     \
                " ORDER BY row_number() OVER (PARTITION BY team ORDER BY sequence) +"              \
                "  (SELECT count(*) FROM jobs INDEXED BY jobs_by_state"                            \
                "   WHERE state = 'running' AND space = team),"                                    \
                " team <= ?1, team LIMIT ?3"

bool store_peek_queue(store *db, const char *served_last, int limit, queued_job *items, int *count,
                      store_error *error)
{
    *count = 0;
    db_connection *connection = db_read(db, error);
    sqlite3_stmt *rows =
        db_query(connection, SELECT_NEXT, "tii", served_last, db_now(), (int64_t)limit);
    while (db_step(connection, rows)) {
        queued_job *job = &items[(*count)++];
        db_read_text(rows, 0, job->id, sizeof job->id);
        db_read_text(rows, 1, job->tensor_id, sizeof job->tensor_id);
        db_read_text(rows, 2, job->space, sizeof job->space);
        job->memory = sqlite3_column_double(rows, 3);
        job->threads = sqlite3_column_int(rows, 4);
    }
    return db_finish(connection);
}
