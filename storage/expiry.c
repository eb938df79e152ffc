#include "storage/expiry.h"

#include "storage/housekeeping.h"
#include "storage/visible.h"

/* The row of a job that has just ended stays this long, so that those who wait hear how it did. */
#define FAREWELL_MILLISECONDS "1000"

/* Gives the id, and whether it is a tensor. */
#define SELECT_EXPIRED                                                                             \
    "SELECT id, 0 FROM jobs"                                                                       \
    " WHERE expires_at <= ?2 AND NOT" JOB_IS_LIVE                                                  \
    " AND coalesce(finished_at, 0) NOT BETWEEN ?2 - " FAREWELL_MILLISECONDS " AND ?2"              \
    " UNION ALL SELECT id, 1 FROM tensors WHERE expires_at <= ?2 AND NOT" IS_DAMAGED(              \
        "tensors") " AND NOT EXISTS (SELECT 1 FROM jobs WHERE tensor_id = tensors.id) LIMIT 1"

static bool delete_one(db_connection *connection, int64_t now, expired_row *out)
{
    sqlite3_stmt *row = db_query(connection, SELECT_EXPIRED, "ti", "", now);
    if (!db_step(connection, row))
        return false;
    db_read_text(row, 0, out->id, sizeof out->id);
    const char *sql = sqlite3_column_int(row, 1) ? "DELETE FROM tensors WHERE id = ?"
                                                 : "DELETE FROM jobs WHERE id = ?";
    sqlite3_reset(row);
    return db_change(connection, db_query(connection, sql, "t", out->id)) > 0;
}

bool store_delete_expired(store *db, int limit, expired_row *items, int *count, store_error *error)
{
    const int64_t now = db_now();
    *count = 0;
    /* Mostly there is nothing, which a reader finds out without holding up the writers. */
    db_connection *connection = db_read(db, error);
    const bool any = db_step(connection, db_query(connection, SELECT_EXPIRED, "ti", "", now));
    if (!db_finish(connection))
        return false;
    if (!any)
        return true;
    connection = db_write(db, DB_DEFERRED, error);
    int deleted = 0;
    while (deleted < limit && delete_one(connection, now, &items[deleted]))
        deleted++;
    if (!db_finish(connection))
        return false;
    *count = deleted;
    housekeeping_request_sweep(db->keeper);
    return true;
}
