/* Private to storage/: SQLite's write-ahead log, which we sync and checkpoint ourselves. Every call
 * is safe from any thread that holds no connection. */
#ifndef STORAGE_WAL_H
#define STORAGE_WAL_H

#include "storage/database.h"

/* Sets `db->wal`. */
bool wal_open(store *db, store_error *error);
void wal_close(write_ahead_log *wal);

/* Notes the log's length after a commit, and returns how many pages the commit added. The writer
 * may call this and wal_pending_bytes. */
int wal_note_commit(write_ahead_log *wal, int pages);

/* The most that moving the log adds to the database. */
double wal_pending_bytes(write_ahead_log *wal);

void wal_sync(write_ahead_log *wal);

/* Each moves the log into the database, and returns false if a reader is in the way. wal_restart
 * keeps the file for the next writes; wal_empty gives its space back. */
bool wal_restart(write_ahead_log *wal);
bool wal_empty(write_ahead_log *wal);

#endif
