/* Private to storage/: what marks a file as ours, and the steps from one format to the next. */
#ifndef STORAGE_SCHEMA_H
#define STORAGE_SCHEMA_H

#include "storage/database.h"

/* Looks at the file's header alone, so that SQLite never opens a stranger's file. */
bool schema_check_header(int descriptor, const char *path, store_error *error);

/* Creates the tables, or brings them to this version's format. */
bool schema_upgrade(store *db, store_error *error);

/* For a reader, which cannot upgrade. */
bool schema_check_readable(store *db, store_error *error);

#endif
