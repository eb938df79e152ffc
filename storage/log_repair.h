/* Private to storage/: what a failed sync of the write-ahead log calls for. */
#ifndef STORAGE_LOG_REPAIR_H
#define STORAGE_LOG_REPAIR_H

#include <sqlite3.h>

/* Writes the whole log again and syncs it. Nothing else may write meanwhile. Gives SQLite's code.
 */
int log_repair(sqlite3 *handle);

#endif
