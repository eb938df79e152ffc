/* Private to storage/: a thread that writes a transaction's pages to the log while SQLite prepares
 * the next ones. A commit still returns only when all of it has been written. */
#ifndef STORAGE_LOG_SCRIBE_H
#define STORAGE_LOG_SCRIBE_H

#include <sqlite3.h>

#include "storage/status.h"

/* For the writer, once it has the log open. The thread ends when the connection closes. */
bool log_scribe_attach(sqlite3 *writer, store_error *error);

/* For after a rollback: waits for the writes under way, and forgets whether they failed. */
void log_scribe_abandon(sqlite3 *writer);

#endif
