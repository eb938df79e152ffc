/* What is in the log needs room in the database too. Were that room given away, the log could never
 * be emptied, and not even a delete would fit. */
#include "storage/space.h"

#include <math.h>
#include <sys/statvfs.h>

#include "storage/housekeeping.h"

/* Kept free, so that on a full disk jobs can still be failed and tensors deleted. */
#define SPARE_BYTES 8e6

int64_t space_free_bytes(const store *db)
{
    struct statvfs disk;
    bool known = fstatvfs(db->lock_descriptor, &disk) == 0 && disk.f_blocks > 0;
    return known ? (int64_t)(disk.f_bavail * disk.f_frsize) : INT64_MAX;
}

bool space_holds(store *db, double bytes, store_error *error)
{
    double available = (double)space_free_bytes(db) - housekeeping_pending_bytes(db->keeper);
    return bytes + SPARE_BYTES <= available ||
           store_fail(error, STORE_DISK_FULL, "%.0f MB are needed and %.0f MB are free",
                      (bytes + SPARE_BYTES) / 1e6, fmax(0, available) / 1e6);
}

bool store_check_space(store *db, double bytes, store_error *error)
{
    if (space_holds(db, bytes, &(store_error){0}))
        return true;
    housekeeping_empty_log(db->keeper);
    return space_holds(db, bytes, error);
}
