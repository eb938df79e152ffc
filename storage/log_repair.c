/* When a sync fails, Linux keeps the pages in its cache but never writes them, and the next sync
 * succeeds. The log on the disk then has a hole. Recovery stops at that hole, so a power cut would
 * take every commit after it, acknowledged or not. Writing the pages again closes it. */
#include "storage/log_repair.h"

#include <stdlib.h>

enum { BLOCK_SIZE = 1 << 16 }; /* SQLite's files take writes of less than 128 KB */

static int rewrite(sqlite3_file *log, void *block)
{
    sqlite3_int64 size = 0;
    int code = log->pMethods->xFileSize(log, &size);
    for (sqlite3_int64 offset = 0; offset < size && code == SQLITE_OK; offset += BLOCK_SIZE) {
        const int length = size - offset < BLOCK_SIZE ? (int)(size - offset) : BLOCK_SIZE;
        code = log->pMethods->xRead(log, block, length, offset);
        if (code == SQLITE_OK)
            code = log->pMethods->xWrite(log, block, length, offset);
    }
    if (code != SQLITE_OK || size == 0)
        return code;
    return log->pMethods->xSync(log, SQLITE_SYNC_NORMAL);
}

int log_repair(sqlite3 *handle)
{
    sqlite3_file *log = NULL;
    /* A connection opens the log at its first read. */
    int code = sqlite3_exec(handle, "PRAGMA user_version", NULL, NULL, NULL);
    if (code != SQLITE_OK)
        return code;
    sqlite3_file_control(handle, "main", SQLITE_FCNTL_JOURNAL_POINTER, &log);
    if (!log || !log->pMethods)
        return SQLITE_OK;
    void *block = malloc(BLOCK_SIZE);
    if (!block)
        return SQLITE_NOMEM;
    code = rewrite(log, block);
    /* Each descriptor hears of a failure once, so that may have been old news. */
    if (code == SQLITE_IOERR_FSYNC)
        code = rewrite(log, block);
    free(block);
    return code;
}
