/* What is in the log needs room in the database too. Were that room given away, the log could never
 * be emptied, and not even a delete would fit. */
#include "storage/space.h"

#include <math.h>
#include <sys/statvfs.h>

#include "storage/wal.h"

/* Kept free, so that on a full disk jobs can still be failed and tensors deleted. */
#define SPARE_BYTES 8e6
/* The log is moved into the database when writes pause, or sooner when it is this long. Moving it
 * writes everything a second time, which an upload of up to this size need not wait for. */
#define LOG_BYTES (256 << 20)
/* Transactions that are under way carry the log past that length. */
#define LOG_OVERSHOOT 1.2

int64_t space_free_bytes(const store *db)
{
    struct statvfs disk;
    if (fstatvfs(db->lock_descriptor, &disk) != 0 || disk.f_blocks == 0)
        return INT64_MAX;
    return (int64_t)(disk.f_bavail * disk.f_frsize);
}

bool space_holds(store *db, double bytes, store_error *error)
{
    double available = (double)space_free_bytes(db) - wal_pending_bytes(db->wal);
    if (bytes + SPARE_BYTES <= available)
        return true;
    return store_fail(error, STORE_DISK_FULL, "%.0f MB are needed and %.0f MB are free",
                      (bytes + SPARE_BYTES) / 1e6, fmax(0, available) / 1e6);
}

bool space_make_room(store *db, double bytes, store_error *error)
{
    if (space_holds(db, bytes, &(store_error){0}))
        return true;
    wal_empty(db->wal);
    return space_holds(db, bytes, error);
}

double space_for_log(double bytes)
{
    return fmin(bytes, LOG_OVERSHOOT * LOG_BYTES);
}

void space_bound_log(store *db)
{
    double pending = wal_pending_bytes(db->wal);
    if (pending >= LOG_BYTES)
        wal_restart(db->wal);
    else if (pending > 0 && !space_holds(db, pending, &(store_error){0}))
        wal_empty(db->wal);
}
