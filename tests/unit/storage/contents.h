/* What a reader of a store can see, as one number. Ids and times are left out, so that two runs of
 * the same steps agree. */
#ifndef TESTS_STORAGE_CONTENTS_H
#define TESTS_STORAGE_CONTENTS_H

#include "storage/store.h"

/* Reads every visible tensor, job, result and event in full. */
bool digest_contents(store *db, uint64_t *digest, store_error *error);

#endif
