/* Private to storage/: a thread that does, off the clients' path, what commits leave for later. It
 * syncs the log, moves it into the database, sweeps loose bundles and gives free pages back. */
#ifndef STORAGE_HOUSEKEEPING_H
#define STORAGE_HOUSEKEEPING_H

#include "storage/database.h"

bool housekeeping_start(store *db, store_error *error);
void housekeeping_stop(housekeeper *keeper);

void housekeeping_request_sweep(housekeeper *keeper);

/* A long writer calls this between its transactions, so that the log cannot outgrow the thread. */
void housekeeping_bound_log(housekeeper *keeper);

/* Moves the log into the database and gives its space back, unless a reader is in the way. */
void housekeeping_empty_log(housekeeper *keeper);

/* The most that doing so adds to the database. */
double housekeeping_pending_bytes(housekeeper *keeper);

/* The disk space that the log takes on top of a write of this size. */
double housekeeping_log_bytes(double bytes);

#endif
