#include "storage/filing.h"

#include "storage/database.h"
#include "storage/visible.h"

#define NEWEST " ORDER BY sequence DESC LIMIT 1"

static const struct {
    const char *by_id;
    const char *by_name;
    const char *noun;
    const char *named_noun;
} KINDS[] = {
    [STORE_TENSOR] = {"SELECT id FROM tensors WHERE id = ?3 AND" TENSOR_IS_VISIBLE,
                      "SELECT id FROM tensors WHERE name = ?3 AND" TENSOR_IS_VISIBLE NEWEST,
                      "tensor", "tensor named"},
    [STORE_JOB] = {"SELECT id FROM jobs WHERE id = ?3 AND" JOB_IS_VISIBLE,
                   "SELECT id FROM jobs INDEXED BY jobs_by_name"
                   " WHERE name = ?3 AND state = 'succeeded' AND" JOB_IS_VISIBLE NEWEST,
                   "job", "succeeded job named"},
};

bool store_resolve(store *db, store_kind kind, const char *space, const char *reference,
                   char id[STORE_ID_SIZE], store_error *error)
{
    const bool named = reference[0] == STORE_NAME_MARK;
    const char *wanted = named ? reference + 1 : reference;
    id[0] = '\0';
    db_connection *connection = db_read(db, error);
    sqlite3_stmt *row = db_query(connection, named ? KINDS[kind].by_name : KINDS[kind].by_id, "tit",
                                 space, db_now(), wanted);
    if (db_step(connection, row))
        db_read_text(row, 0, id, STORE_ID_SIZE);
    else if (db_ok(connection))
        store_fail(error, STORE_NOT_FOUND, "there is no %s \"%.64s\"",
                   named ? KINDS[kind].named_noun : KINDS[kind].noun, wanted);
    return db_finish(connection);
}
