/* Private to storage/: a thread that does, off the clients' path, what commits leave for later. It
 * syncs the log, moves it into the database, sweeps loose bundles and gives free pages back. */
#ifndef STORAGE_HOUSEKEEPING_H
#define STORAGE_HOUSEKEEPING_H

#include "storage/database.h"

bool housekeeping_start(store *db, store_error *error);
void housekeeping_stop(housekeeper *keeper);

void housekeeping_request_sweep(housekeeper *keeper);
void housekeeping_watch(housekeeper *keeper, store_watcher *removed, void *context);

#endif
