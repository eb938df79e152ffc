/* Private to storage/: what the disk has left. */
#ifndef STORAGE_SPACE_H
#define STORAGE_SPACE_H

#include "storage/database.h"

int64_t space_free_bytes(const store *db);

/* As store_check_space, but it never waits for the log, so a writer may call it. */
bool space_holds(store *db, double bytes, store_error *error);

#endif
