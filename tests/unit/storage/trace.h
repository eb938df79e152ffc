/* A record of what SQLite did to its files, from which the disk can be made as a power cut at any
 * moment would have left it. */
#ifndef TESTS_STORAGE_TRACE_H
#define TESTS_STORAGE_TRACE_H

#include <stddef.h>
#include <stdint.h>

typedef enum { DATABASE_FILE, LOG_FILE, JOURNAL_FILE, FILE_KINDS } file_kind;

typedef enum {
    EVENT_WRITE,
    EVENT_TRUNCATE,
    EVENT_SYNC,
    EVENT_FAILED_SYNC, /* no later sync covers the writes before it */
    EVENT_DELETE       /* taken to be on the disk at once */
} event_kind;

/* What becomes of the writes that no sync covers. A sector is written wholly or not at all. */
typedef enum { CUT_DROPS_ALL, CUT_KEEPS_ALL, CUT_KEEPS_SOME, CUT_TEARS, CUT_KINDS } cut_kind;

typedef struct {
    char *bytes;
    size_t size;
} file_image;

file_image image_read(const char *path);

/* Makes `image` the database at `path`, without a log or a journal. */
void image_place(const file_image *image, const char *path);

/* A hash of the database at `path`, its log and its journal. */
uint64_t digest_files(const char *path);

/* Forgets the last trace. Events are noted from here until trace_stop. */
void trace_start(void);
void trace_stop(void);
void trace_note(event_kind kind, file_kind file, int64_t offset, const void *bytes, size_t size);
long trace_length(void);

/* Writes the files at `path` as they are after a cut behind `length` events, given the database
 * that the trace started from. */
void trace_cut(const file_image *start, long length, cut_kind how, uint64_t seed, const char *path);

uint64_t next_random(uint64_t *state);

#endif
