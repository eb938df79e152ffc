/* A sound row has
 *
 *     row_checksum = hash(its other columns)
 *
 * and an update sets
 *
 *     row_checksum = row_checksum xor hash(old columns) xor hash(new columns)
 *
 * so that updating a damaged row leaves it damaged. The triggers and views are temporary: the file
 * itself stays open to any SQLite tool. */
#include "storage/row_checksums.h"

#include <math.h>
#include <xxhash.h>

#define SELECT_TABLES                                                                              \
    "SELECT t.name FROM main.sqlite_schema AS t, pragma_table_info(t.name, 'main') AS c"           \
    " WHERE t.type = 'table' AND c.name = 'row_checksum'"
#define SELECT_COLUMNS                                                                             \
    "SELECT name, coalesce(dflt_value, 'NULL') FROM pragma_table_info(?, 'main')"                  \
    " WHERE name != 'row_checksum' ORDER BY cid"

/* ---- The hash, which is part of the file format ---- */

/* SQLite may keep a whole real as an integer, so both must hash alike. */
static int canonical_type(sqlite3_value *value)
{
    int type = sqlite3_value_type(value);
    if (type != SQLITE_FLOAT)
        return type;
    double real = sqlite3_value_double(value);
    bool whole = fabs(real) < 0x1p63 && real == (double)(int64_t)real;
    return whole ? SQLITE_INTEGER : SQLITE_FLOAT;
}

/* False if SQLite has no memory for the value. */
static bool add_to_hash(uint64_t *hash, sqlite3_value *value)
{
    int type = canonical_type(value);
    uint64_t seed = *hash + (uint64_t)type;
    if (type == SQLITE_INTEGER || type == SQLITE_NULL) {
        int64_t integer = sqlite3_value_int64(value);
        *hash = XXH3_64bits_withSeed(&integer, sizeof integer, seed);
        return true;
    }
    if (type == SQLITE_FLOAT) {
        double real = sqlite3_value_double(value);
        *hash = XXH3_64bits_withSeed(&real, sizeof real, seed);
        return true;
    }
    const void *bytes = sqlite3_value_blob(value);
    size_t size = (size_t)sqlite3_value_bytes(value);
    if (!bytes && size > 0)
        return false;
    *hash = XXH3_64bits_withSeed(bytes, size, seed);
    return true;
}

/* toggled(checksum, columns...) is checksum xor hash(columns). */
static void toggled(sqlite3_context *context, int count, sqlite3_value **values)
{
    uint64_t hash = 0;
    for (int i = 1; i < count; i++) {
        if (!add_to_hash(&hash, values[i])) {
            sqlite3_result_error_nomem(context);
            return;
        }
    }
    sqlite3_result_int64(context, sqlite3_value_int64(values[0]) ^ (int64_t)hash);
}

bool row_checksums_define(db_connection *connection)
{
    if (!db_ok(connection))
        return false;
    int flags = SQLITE_UTF8 | SQLITE_DETERMINISTIC | SQLITE_INNOCUOUS;
    return db_check(connection, sqlite3_create_function(connection->handle, "toggled", -1, flags,
                                                        NULL, toggled, NULL, NULL));
}

/* ---- SQL from the schema ---- */

typedef struct {
    db_connection *target; /* the SQL is for its file */
    db_connection *model;  /* has the schema */
    const char *table;
    sqlite3_str *sql;
} script;

static void append_columns(script *s, const char *prefix)
{
    sqlite3_stmt *columns = db_query(s->model, SELECT_COLUMNS, "t", s->table);
    for (const char *comma = ""; db_step(s->model, columns); comma = ", ")
        sqlite3_str_appendf(s->sql, "%s%s\"%w\"", comma, prefix, db_text(s->model, columns, 0));
}

static void append_toggle(script *s)
{
    sqlite3_str_appendf(s->sql, "UPDATE \"%w\" SET row_checksum = toggled(row_checksum, ",
                        s->table);
    append_columns(s, "");
    sqlite3_str_appendall(s->sql, ");");
}

static void append_triggers(script *s)
{
    const char *table = s->table;
    sqlite3_str_appendf(s->sql,
                        "CREATE TEMP TRIGGER \"sum_new_%w\" AFTER INSERT ON main.\"%w\" BEGIN"
                        " UPDATE \"%w\" SET row_checksum = toggled(0, ",
                        table, table, table);
    append_columns(s, "new.");
    sqlite3_str_appendall(s->sql, ") WHERE rowid = new.rowid; END;");

    sqlite3_str_appendf(s->sql, "CREATE TEMP TRIGGER \"sum_changed_%w\" AFTER UPDATE OF ", table);
    append_columns(s, "");
    sqlite3_str_appendf(s->sql,
                        " ON main.\"%w\" BEGIN"
                        " UPDATE \"%w\" SET row_checksum = toggled(toggled(row_checksum, ",
                        table, table);
    append_columns(s, "old.");
    sqlite3_str_appendall(s->sql, "), ");
    append_columns(s, "new.");
    sqlite3_str_appendall(s->sql, ") WHERE rowid = new.rowid; END;");
}

static bool target_has(const script *s, const char *column)
{
    return db_integer(
        s->target, db_query(s->target, "SELECT 1 FROM pragma_table_info(?, 'main') WHERE name = ?",
                            "tt", s->table, column));
}

/* For a table of an earlier format, which has no checksum and may not be there at all. */
static void append_earlier_view(script *s)
{
    bool exists = false;
    sqlite3_stmt *columns = db_query(s->model, SELECT_COLUMNS, "t", s->table);
    while (db_step(s->model, columns)) {
        const char *name = db_text(s->model, columns, 0);
        if (target_has(s, name))
            exists = true;
        else
            sqlite3_str_appendf(s->sql, "%s AS ", db_text(s->model, columns, 1));
        sqlite3_str_appendf(s->sql, "\"%w\", ", name);
    }
    sqlite3_str_appendf(s->sql, exists ? "1 AS sound FROM main.\"%w\";" : "1 AS sound WHERE 0;",
                        s->table);
}

static void append_view(script *s)
{
    sqlite3_str_appendf(s->sql, "CREATE TEMP VIEW IF NOT EXISTS \"checked_%w\" AS SELECT ",
                        s->table);
    if (!target_has(s, "row_checksum")) {
        append_earlier_view(s);
        return;
    }
    sqlite3_str_appendall(s->sql, "*, 0 = toggled(row_checksum, ");
    append_columns(s, "");
    sqlite3_str_appendf(s->sql, ") AS sound FROM main.\"%w\";", s->table);
}

/* NULL if no table has checksums. */
static char *write_for_each_table(db_connection *target, db_connection *model,
                                  void (*append)(script *))
{
    script s = {.target = target, .model = model, .sql = sqlite3_str_new(NULL)};
    sqlite3_stmt *tables = db_query(model, SELECT_TABLES, "");
    while (db_step(model, tables)) {
        s.table = db_text(model, tables, 0);
        append(&s);
    }
    if (sqlite3_str_errcode(s.sql) != SQLITE_OK)
        store_fail(target->error, STORE_NO_MEMORY, "no memory to open the database");
    const bool empty = sqlite3_str_length(s.sql) == 0;
    char *sql = sqlite3_str_finish(s.sql);
    if (!sql && !empty)
        store_fail(target->error, STORE_NO_MEMORY, "no memory to open the database");
    return sql;
}

static bool run_for_each_table(db_connection *connection, void (*append)(script *))
{
    char *sql = write_for_each_table(connection, connection, append);
    if (sql)
        db_execute(connection, sql);
    sqlite3_free(sql);
    return db_ok(connection);
}

bool row_checksums_toggle(db_connection *connection)
{
    return run_for_each_table(connection, append_toggle);
}

bool row_checksums_keep(db_connection *connection)
{
    return run_for_each_table(connection, append_triggers);
}

char *row_checksums_views(db_connection *connection, db_connection *model)
{
    return write_for_each_table(connection, model, append_view);
}
