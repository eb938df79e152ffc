/* Private to storage/: connections, transactions and statements.
 *
 * A connection remembers its first failure and does nothing after it, so a run of statements needs
 * one check, that of db_finish. */
#ifndef STORAGE_DATABASE_H
#define STORAGE_DATABASE_H

#include <pthread.h>
#include <sqlite3.h>
#include <stdatomic.h>

#include "storage/status.h"

#define DB_READERS 8
#define DB_STATEMENTS 96
#define DB_TRUSTED_BUNDLES 64
#define DB_PAGE_SIZE 32768

typedef enum {
    /* On the disk before db_finish returns: for what a client is told is saved. */
    DB_DURABLE,
    /* Survives a crash at once, and a power cut moments later: for what can be redone. */
    DB_DEFERRED,
    /* Only of a connection that failed to change from one to the other. */
    DB_DURABILITY_UNKNOWN
} db_durability;

typedef struct {
    store *owner;
    sqlite3 *handle;
    store_error *error;
    bool in_use;
    bool has_views;
    db_durability durability;
    int statement_count;
    struct {
        const char *sql;
        sqlite3_stmt *statement;
    } statements[DB_STATEMENTS];
} db_connection;

typedef struct housekeeper housekeeper;
typedef struct write_ahead_log write_ahead_log;

struct store {
    char *path;
    char *folder;
    char *views; /* SQL that a reader runs at its first use */
    int lock_descriptor;
    write_ahead_log *wal; /* this and `keeper` are NULL for STORE_READER */
    housekeeper *keeper;
    db_connection writer;
    db_connection readers[DB_READERS];
    _Atomic int64_t trusted[DB_TRUSTED_BUNDLES]; /* lately written or checked, by id modulo size */
    /* The log needs a repair while the second is behind the first. */
    _Atomic int64_t failed_syncs;
    _Atomic int64_t repaired_syncs;

    pthread_mutex_t mutex; /* guards what follows, and `in_use` of the readers */
    pthread_cond_t reader_freed;
    pthread_cond_t writer_freed;
    /* Writers go in order of arrival, so that a long run of transactions cannot starve others. */
    uint64_t next_ticket;
    uint64_t serving_ticket;
    struct store_pin *pins;
};

bool db_connect(store *db, db_connection *connection, bool writable, store_error *error);
void db_disconnect(db_connection *connection);

/* Each waits for a connection, and is paired with db_finish. db_write starts a transaction;
 * db_exclude_writers takes the same connection without one. */
db_connection *db_read(store *db, store_error *error);
db_connection *db_write(store *db, db_durability durability, store_error *error);
db_connection *db_exclude_writers(store *db, store_error *error);

/* For the writer's connection: makes up for any failed sync. No commit or checkpoint may come
 * between such a sync and this. */
bool db_repair_log(db_connection *writer);

/* Commits, or rolls back after a failure, and gives the connection back. */
bool db_finish(db_connection *connection);

bool db_ok(const db_connection *connection);

/* Notes a failure if `code` from an SQLite call is one. Returns db_ok. */
bool db_check(db_connection *connection, int code);

/* Runs statements that take no parameters, without keeping them. */
bool db_execute(db_connection *connection, const char *sql);

/* `sql` is a string literal, prepared once. `types` has a letter for each parameter: i int64_t,
 * d double, t text or NULL, b a pointer and a size_t. They must outlive the statement's use. */
sqlite3_stmt *db_query(db_connection *connection, const char *sql, const char *types, ...);

/* Moves to the next row. False at the end, or after a failure. */
bool db_step(db_connection *connection, sqlite3_stmt *statement);

/* Runs a change to its end, and gives the number of rows that it touched. */
int64_t db_change(db_connection *connection, sqlite3_stmt *statement);

/* The first column of the first row, or 0. */
int64_t db_integer(db_connection *connection, sqlite3_stmt *statement);

/* Columns: text as a malloc()ed copy (NULL for NULL) or into a buffer; a list such as "4,5,6". */
char *db_copy_text(db_connection *connection, sqlite3_stmt *row, int column);
void db_read_text(sqlite3_stmt *row, int column, char *out, size_t size);
int db_read_list(sqlite3_stmt *row, int column, int64_t *values, int capacity);

/* Text that lasts until the next step; "" for NULL. */
const char *db_text(db_connection *connection, sqlite3_stmt *row, int column);

/* A query of checked views has their `sound` as its last column. */
bool db_is_sound(sqlite3_stmt *row);

/* An id, printable even if its row is damaged. */
void db_read_id(db_connection *connection, sqlite3_stmt *row, int column, char id[STORE_ID_SIZE]);

/* The longest list is the shapes of eight arrays of order eight, each after its order. */
enum { DB_LIST_NUMBERS = 8 * (1 + 8), DB_NUMBER_CHARACTERS = 21 };

typedef struct {
    char text[DB_LIST_NUMBERS * DB_NUMBER_CHARACTERS];
} db_list;

db_list db_format_list(const int64_t *values, int count);

/* Milliseconds since 1970. */
int64_t db_now(void);

bool db_make_id(char id[STORE_ID_SIZE], char prefix, store_error *error);

#endif
