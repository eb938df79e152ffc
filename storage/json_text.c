#include "storage/json_text.h"

/* json_type() fails in one way for a malformed text, and in another for want of memory. */
static void is_json(sqlite3_context *context, int count, sqlite3_value **values)
{
    (void)count;
    sqlite3_stmt *parse = NULL;
    sqlite3 *handle = sqlite3_context_db_handle(context);
    int code = sqlite3_prepare_v2(handle, "SELECT json_type(?)", -1, &parse, NULL);
    if (code == SQLITE_OK)
        code = sqlite3_bind_value(parse, 1, values[0]);
    const bool ready = code == SQLITE_OK;
    if (ready)
        code = sqlite3_step(parse);
    sqlite3_finalize(parse);
    if (ready && (code == SQLITE_ROW || code == SQLITE_ERROR))
        sqlite3_result_int(context, code == SQLITE_ROW);
    else
        sqlite3_result_error_code(context, code);
}

bool json_text_define(db_connection *connection)
{
    if (!db_ok(connection))
        return false;
    const int flags = SQLITE_UTF8 | SQLITE_DETERMINISTIC;
    return db_check(connection, sqlite3_create_function(connection->handle, "is_json", 1, flags,
                                                        NULL, is_json, NULL, NULL));
}
