/* Private to storage/: checksums of rows. They are made from the schema, so that they cover every
 * column of every table that has a `row_checksum`, and no statement has to mention them.
 *
 * Read such a table through its view checked_TABLE, which adds the column `sound`. */
#ifndef STORAGE_ROW_CHECKSUMS_H
#define STORAGE_ROW_CHECKSUMS_H

#include "storage/database.h"

/* Gives a connection the SQL function that the others need. It comes first. */
bool row_checksums_define(db_connection *connection);

/* Turns every checksum into its row's damage, which is 0 for a sound row, or back again. A
 * migration runs between two such calls, and so may change any row or column. */
bool row_checksums_toggle(db_connection *connection);

/* From now on the connection's inserts and updates keep the checksums. */
bool row_checksums_keep(db_connection *connection);

/* The SQL that makes the views, to be freed with sqlite3_free. `model` is a connection to the
 * current format: a column that the file's format lacks reads as its default, and a row without a
 * checksum as sound. */
char *row_checksums_views(db_connection *connection, db_connection *model);

#endif
