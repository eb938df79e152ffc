/* Private to storage/: what marks a file as ours, and the steps from one format to the next. */
#ifndef STORAGE_SCHEMA_H
#define STORAGE_SCHEMA_H

#include "storage/database.h"

/* Looks at the file's header alone, so that SQLite never opens a stranger's file. */
bool schema_check_header(int descriptor, const char *path, store_error *error);

/* Creates the tables, or brings them to this version's format. */
bool schema_upgrade(store *db, store_error *error);

/* Lets the reading connections see the file as one of the current format, which it need not be for
 * a STORE_READER. */
bool schema_prepare_readers(store *db, store_error *error);

#endif
