/* Verifies a whole database without changing it, with or without a daemon beside it. */
#ifndef STORAGE_CHECK_H
#define STORAGE_CHECK_H

#include "storage/store.h"

typedef struct {
    /* Gets one line for each damaged item, such as "tensor t_...: its row fails its checksum". */
    void (*report)(void *context, const char *finding);
    void *context;
    /* The rest is filled in. */
    int64_t format;
    int64_t tensors;
    int64_t jobs;
    int64_t findings;
} store_audit;

/* Damage is a finding. False is for a check that could not be carried out. */
bool store_check(store *db, store_audit *audit, store_error *error);

#endif
