/* What every call into storage shares: how it fails, and how it is stopped. */
#ifndef STORAGE_STATUS_H
#define STORAGE_STATUS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define STORE_ID_SIZE 32

typedef struct store store;

typedef enum {
    STORE_OK,
    STORE_NOT_FOUND,
    STORE_CONFLICT, /* the row's state, or a row that depends on it, forbids the change */
    STORE_QUEUE_FULL,
    STORE_DISK_FULL,
    STORE_DAMAGED,
    STORE_NO_MEMORY,
    STORE_STOPPED,
    STORE_FAILED
} store_status;

typedef struct {
    store_status status;
    char message[320];
} store_error;

/* Polled between chunks by the calls that may take long. A NULL pointer never stops them. */
typedef struct {
    bool (*requested)(void *context);
    void *context;
} store_stop;

/* Fills in `error` and returns false. */
bool store_fail(store_error *error, store_status status, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Fails with the status that suits an errno value. */
bool store_fail_errno(store_error *error, int number, const char *doing);

bool errno_means_disk_full(int number);

/* Fails with STORE_STOPPED once a stop is requested. */
bool store_may_go_on(const store_stop *stop, store_error *error);

typedef void store_watcher(void *context, int64_t bundle);

#endif
