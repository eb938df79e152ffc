#include "tests/unit/storage/shim.h"

#include <pthread.h>
#include <sqlite3.h>
#include <string.h>

#include "tests/unit/storage/faults.h"
#include "tests/unit/storage/trace.h"

/* The system's file lies right behind this. */
typedef struct {
    sqlite3_file base;
    file_kind kind;
    long failures_seen;
} shim_file;

static sqlite3_vfs *system_vfs;

/* Keeps the trace in the order of the changes, and guards `sync_failures`. */
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static long sync_failures[FILE_KINDS];

static sqlite3_file *inner(sqlite3_file *file)
{
    return (sqlite3_file *)((shim_file *)file + 1);
}

#define FORWARD(file, method, ...) inner(file)->pMethods->method(inner(file), ##__VA_ARGS__)

static int change_fault(void)
{
    if (fault_strikes(FAULT_WRITE))
        return SQLITE_IOERR_WRITE;
    return fault_strikes(FAULT_FULL) ? SQLITE_FULL : SQLITE_OK;
}

static int shim_write(sqlite3_file *file, const void *bytes, int size, sqlite3_int64 offset)
{
    const int injected = change_fault();
    const int written = injected == SQLITE_OK ? size : (size + 1) / 2;
    pthread_mutex_lock(&mutex);
    const int code = FORWARD(file, xWrite, bytes, written, offset);
    trace_note(EVENT_WRITE, ((shim_file *)file)->kind, offset, bytes, (size_t)written);
    pthread_mutex_unlock(&mutex);
    return injected == SQLITE_OK ? code : injected;
}

static int shim_truncate(sqlite3_file *file, sqlite3_int64 size)
{
    if (change_fault() != SQLITE_OK)
        return SQLITE_IOERR_TRUNCATE;
    pthread_mutex_lock(&mutex);
    const int code = FORWARD(file, xTruncate, size);
    trace_note(EVENT_TRUNCATE, ((shim_file *)file)->kind, size, NULL, 0);
    pthread_mutex_unlock(&mutex);
    return code;
}

/* Only the trace is synced, which keeps the tests quick. Linux tells a failure once to each
 * descriptor that has the file open. */
static int shim_sync(sqlite3_file *file, int flags)
{
    (void)flags;
    shim_file *self = (shim_file *)file;
    pthread_mutex_lock(&mutex);
    const bool fails = fault_strikes(FAULT_SYNC);
    trace_note(fails ? EVENT_FAILED_SYNC : EVENT_SYNC, self->kind, 0, NULL, 0);
    sync_failures[self->kind] += fails;
    const bool has_news = self->failures_seen != sync_failures[self->kind];
    self->failures_seen = sync_failures[self->kind];
    pthread_mutex_unlock(&mutex);
    return has_news ? SQLITE_IOERR_FSYNC : SQLITE_OK;
}

static int shim_read(sqlite3_file *file, void *bytes, int size, sqlite3_int64 offset)
{
    if (fault_strikes(FAULT_READ))
        return SQLITE_IOERR_READ;
    return FORWARD(file, xRead, bytes, size, offset);
}

/* ---- What is only passed on ---- */

static int shim_close(sqlite3_file *file)
{
    return FORWARD(file, xClose);
}

static int shim_size(sqlite3_file *file, sqlite3_int64 *size)
{
    return FORWARD(file, xFileSize, size);
}

static int shim_lock(sqlite3_file *file, int level)
{
    return FORWARD(file, xLock, level);
}

static int shim_unlock(sqlite3_file *file, int level)
{
    return FORWARD(file, xUnlock, level);
}

static int shim_is_reserved(sqlite3_file *file, int *reserved)
{
    return FORWARD(file, xCheckReservedLock, reserved);
}

static int shim_control(sqlite3_file *file, int operation, void *argument)
{
    return FORWARD(file, xFileControl, operation, argument);
}

static int shim_sector_size(sqlite3_file *file)
{
    return FORWARD(file, xSectorSize);
}

static int shim_characteristics(sqlite3_file *file)
{
    return FORWARD(file, xDeviceCharacteristics);
}

static int shim_map(sqlite3_file *file, int region, int size, int extend, void volatile **memory)
{
    return FORWARD(file, xShmMap, region, size, extend, memory);
}

static int shim_lock_map(sqlite3_file *file, int offset, int count, int flags)
{
    return FORWARD(file, xShmLock, offset, count, flags);
}

static void shim_barrier(sqlite3_file *file)
{
    FORWARD(file, xShmBarrier);
}

static int shim_unmap(sqlite3_file *file, int remove)
{
    return FORWARD(file, xShmUnmap, remove);
}

static const sqlite3_io_methods METHODS = {
    .iVersion = 2,
    .xClose = shim_close,
    .xRead = shim_read,
    .xWrite = shim_write,
    .xTruncate = shim_truncate,
    .xSync = shim_sync,
    .xFileSize = shim_size,
    .xLock = shim_lock,
    .xUnlock = shim_unlock,
    .xCheckReservedLock = shim_is_reserved,
    .xFileControl = shim_control,
    .xSectorSize = shim_sector_size,
    .xDeviceCharacteristics = shim_characteristics,
    .xShmMap = shim_map,
    .xShmLock = shim_lock_map,
    .xShmBarrier = shim_barrier,
    .xShmUnmap = shim_unmap,
};

/* ---- The VFS ---- */

static file_kind kind_of(const char *name)
{
    const char *suffix = strrchr(name, '-');
    if (suffix && strcmp(suffix, "-wal") == 0)
        return LOG_FILE;
    if (suffix && strcmp(suffix, "-journal") == 0)
        return JOURNAL_FILE;
    return DATABASE_FILE;
}

static int shim_open(sqlite3_vfs *vfs, const char *name, sqlite3_file *file, int flags, int *given)
{
    (void)vfs;
    const bool is_temporary = name == NULL;
    if (is_temporary)
        return system_vfs->xOpen(system_vfs, name, file, flags, given);
    const int code = system_vfs->xOpen(system_vfs, name, inner(file), flags, given);
    const file_kind kind = kind_of(name);
    pthread_mutex_lock(&mutex);
    *(shim_file *)file = (shim_file){.base.pMethods = inner(file)->pMethods ? &METHODS : NULL,
                                     .kind = kind,
                                     .failures_seen = sync_failures[kind]};
    pthread_mutex_unlock(&mutex);
    return code;
}

static int shim_delete(sqlite3_vfs *vfs, const char *name, int sync_folder)
{
    (void)vfs;
    (void)sync_folder;
    if (fault_strikes(FAULT_WRITE))
        return SQLITE_IOERR_DELETE;
    trace_note(EVENT_DELETE, kind_of(name), 0, NULL, 0);
    return system_vfs->xDelete(system_vfs, name, 0);
}

void shim_install(void)
{
    static sqlite3_vfs shim;
    system_vfs = sqlite3_vfs_find(NULL);
    shim = *system_vfs;
    shim.zName = "shim";
    shim.szOsFile += sizeof(shim_file);
    shim.xOpen = shim_open;
    shim.xDelete = shim_delete;
    sqlite3_vfs_register(&shim, 1);
}
