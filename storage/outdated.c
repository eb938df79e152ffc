#include "storage/outdated.h"

#include "storage/database.h"

bool store_next_outdated_tensor(store *db, int64_t after, char id[STORE_ID_SIZE],
                                store_error *error)
{
    id[0] = '\0';
    db_connection *connection = db_read(db, error);
    sqlite3_stmt *row =
        db_query(connection,
                 "SELECT id FROM checked_tensors WHERE outdated AND sound AND sequence > ?"
                 " ORDER BY sequence LIMIT 1",
                 "i", after);
    if (db_step(connection, row))
        db_read_text(row, 0, id, STORE_ID_SIZE);
    return db_finish(connection);
}

bool store_redescribe_tensor(store *db, const char *id, const char *description, bool complete,
                             store_error *error)
{
    db_connection *connection = db_write(db, DB_DURABLE, error);
    db_change(connection,
              db_query(connection, "UPDATE tensors SET description = ?, outdated = ? WHERE id = ?",
                       "tit", description, (int64_t)!complete, id));
    return db_finish(connection);
}
