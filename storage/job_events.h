/* The states that jobs have entered, in order. A job's events are deleted with it. */
#ifndef STORAGE_JOB_EVENTS_H
#define STORAGE_JOB_EVENTS_H

#include "storage/jobs.h"

/* The number of the newest event that the space sees, or 0. */
bool store_last_event(store *db, const char *space, int64_t *number, store_error *error);

/* Moves `*number` on to the next event that the space sees, and gives its job as it was then.
 * STORE_NOT_FOUND if there is none yet; `*number` has then moved past those of other spaces. */
bool store_next_event(store *db, const char *space, int64_t *number, stored_job *out,
                      store_error *error);

#endif
