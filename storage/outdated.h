/* Tensors whose description was written under an earlier storage format. */
#ifndef STORAGE_OUTDATED_H
#define STORAGE_OUTDATED_H

#include "storage/store.h"

/* The id of the oldest one whose sequence is above `after`, or "" if there is none. */
bool store_next_outdated_tensor(store *db, int64_t after, char id[STORE_ID_SIZE],
                                store_error *error);

/* `complete` is false if the new description is a stopgap, and the tensor stays outdated. */
bool store_redescribe_tensor(store *db, const char *id, const char *description, bool complete,
                             store_error *error);

#endif
