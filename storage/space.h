/* Private to storage/: what the disk has left, and how much of it the log may take. */
#ifndef STORAGE_SPACE_H
#define STORAGE_SPACE_H

#include "storage/database.h"

int64_t space_free_bytes(const store *db);

/* Fails unless the disk has room for `bytes`. It never waits, so a writer may call it. */
bool space_holds(store *db, double bytes, store_error *error);

/* The same, but it empties the log first if that is needed. */
bool space_make_room(store *db, double bytes, store_error *error);

/* The space that the log takes on top of a write of this size. */
double space_for_log(double bytes);

/* A long writer calls this between its transactions, to keep the log within that space. */
void space_bound_log(store *db);

#endif
