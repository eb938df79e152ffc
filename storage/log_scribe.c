/* SQLite writes each page to the log as a frame: a header, then the page, in two calls. Those calls
 * take half the time of storing a large array, so we stand between SQLite and the log's file, and
 * pass a transaction's frames through a ring to a thread that writes them in large pieces.
 *
 * Only frames that commit nothing go that way. Any other use of the file, a commit's last frame
 * included, first empties the ring and fails if one of its writes did. */
#include "storage/log_scribe.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

enum {
    /* A frame's header. Its second word is 0 unless the frame commits. */
    HEADER_BYTES = 24,
    COMMIT_WORD_OFFSET = 4,
    PIECE_BYTES = 64 << 10,         /* SQLite's files take writes of less than 128 KB */
    WAKING_BYTES = 2 * PIECE_BYTES, /* fewer are not worth waking the thread */
    RING_BYTES = 16 * PIECE_BYTES
};

typedef struct {
    sqlite3_io_methods methods; /* first, since the file leads to this struct through it */
    const sqlite3_io_methods *plain;
    sqlite3_file *file;
    pthread_t thread;
    bool page_is_next; /* the last write was a header that went into the ring */

    pthread_mutex_t mutex; /* guards what follows */
    pthread_cond_t filled;
    pthread_cond_t drained;
    /* The file's bytes from `start` up to `end` wait in the ring, at their offset modulo its size.
     */
    int64_t start;
    int64_t end;
    bool writing;
    bool closing;
    int outcome; /* of the first write that failed, until SQLite has been told */
    char ring[RING_BYTES];
} scribe;

static scribe *scribe_of(sqlite3_file *file)
{
    return (scribe *)file->pMethods;
}

/* With the mutex held, which it lets go of meanwhile. Pieces are aligned, and so never wrap. */
static void write_piece(scribe *s)
{
    const int64_t start = s->start;
    const int64_t boundary = start - start % PIECE_BYTES + PIECE_BYTES;
    const int64_t end = boundary < s->end ? boundary : s->end;
    if (s->outcome == SQLITE_OK) {
        s->writing = true;
        pthread_mutex_unlock(&s->mutex);
        const char *bytes = s->ring + start % RING_BYTES;
        const int code = s->plain->xWrite(s->file, bytes, (int)(end - start), start);
        pthread_mutex_lock(&s->mutex);
        s->writing = false;
        s->outcome = code;
    }
    s->start = end;
    pthread_cond_signal(&s->drained);
}

static void *keep_writing(void *context)
{
    scribe *s = context;
    pthread_mutex_lock(&s->mutex);
    while (!s->closing) {
        if (!s->writing && s->end - s->start >= PIECE_BYTES)
            write_piece(s);
        else
            pthread_cond_wait(&s->filled, &s->mutex);
    }
    pthread_mutex_unlock(&s->mutex);
    return NULL;
}

/* With the mutex held. The caller writes too, so it never waits for a thread that has no processor
 * to start on. */
static void drain_to(scribe *s, int64_t bytes)
{
    while (s->end - s->start > bytes) {
        if (s->writing)
            pthread_cond_wait(&s->drained, &s->mutex);
        else
            write_piece(s);
    }
}

/* Empties the ring, and says how its writes went. */
static int settle(scribe *s)
{
    pthread_mutex_lock(&s->mutex);
    drain_to(s, 0);
    const int outcome = s->outcome;
    s->outcome = SQLITE_OK;
    pthread_mutex_unlock(&s->mutex);
    s->page_is_next = false;
    return outcome;
}

static void append(scribe *s, const char *bytes, int size, int64_t offset)
{
    pthread_mutex_lock(&s->mutex);
    if (offset != s->end) {
        drain_to(s, 0);
        s->start = s->end = offset;
    }
    drain_to(s, RING_BYTES - size);
    pthread_mutex_unlock(&s->mutex);

    const int place = (int)(offset % RING_BYTES);
    const int before_wrap = size < RING_BYTES - place ? size : RING_BYTES - place;
    memcpy(s->ring + place, bytes, (size_t)before_wrap);
    memcpy(s->ring, bytes + before_wrap, (size_t)(size - before_wrap));

    pthread_mutex_lock(&s->mutex);
    s->end += size;
    const bool worth_waking = s->end - s->start >= WAKING_BYTES;
    pthread_mutex_unlock(&s->mutex);
    if (worth_waking)
        pthread_cond_signal(&s->filled);
}

/* ---- The file's methods ---- */

static bool is_header_without_commit(const char *bytes, int size)
{
    static const char NO_COMMIT[4];
    return size == HEADER_BYTES &&
           memcmp(bytes + COMMIT_WORD_OFFSET, NO_COMMIT, sizeof NO_COMMIT) == 0;
}

static int write_file(sqlite3_file *file, const void *bytes, int size, sqlite3_int64 offset)
{
    scribe *s = scribe_of(file);
    const bool is_header = is_header_without_commit(bytes, size);
    if (is_header || (s->page_is_next && size > HEADER_BYTES)) {
        append(s, bytes, size, offset);
        s->page_is_next = is_header;
        return SQLITE_OK;
    }
    const int code = settle(s);
    return code != SQLITE_OK ? code : s->plain->xWrite(file, bytes, size, offset);
}

static int read_file(sqlite3_file *file, void *bytes, int size, sqlite3_int64 offset)
{
    scribe *s = scribe_of(file);
    const int code = settle(s);
    return code != SQLITE_OK ? code : s->plain->xRead(file, bytes, size, offset);
}

static int truncate_file(sqlite3_file *file, sqlite3_int64 size)
{
    scribe *s = scribe_of(file);
    const int code = settle(s);
    return code != SQLITE_OK ? code : s->plain->xTruncate(file, size);
}

static int sync_file(sqlite3_file *file, int flags)
{
    scribe *s = scribe_of(file);
    const int code = settle(s);
    return code != SQLITE_OK ? code : s->plain->xSync(file, flags);
}

static int measure_file(sqlite3_file *file, sqlite3_int64 *size)
{
    scribe *s = scribe_of(file);
    const int code = settle(s);
    return code != SQLITE_OK ? code : s->plain->xFileSize(file, size);
}

/* It keeps the outcome for the next write, since SQLite ignores what a control returns. */
static int control_file(sqlite3_file *file, int operation, void *argument)
{
    scribe *s = scribe_of(file);
    pthread_mutex_lock(&s->mutex);
    drain_to(s, 0);
    pthread_mutex_unlock(&s->mutex);
    return s->plain->xFileControl(file, operation, argument);
}

static void free_scribe(scribe *s)
{
    pthread_cond_destroy(&s->filled);
    pthread_cond_destroy(&s->drained);
    pthread_mutex_destroy(&s->mutex);
    free(s);
}

static int close_file(sqlite3_file *file)
{
    scribe *s = scribe_of(file);
    pthread_mutex_lock(&s->mutex);
    s->closing = true;
    pthread_cond_signal(&s->filled);
    pthread_mutex_unlock(&s->mutex);
    pthread_join(s->thread, NULL);
    file->pMethods = s->plain;
    free_scribe(s);
    return file->pMethods->xClose(file);
}

/* ---- For the writer ---- */

/* NULL unless the log is open. */
static sqlite3_file *log_of(sqlite3 *writer)
{
    sqlite3_file *log = NULL;
    sqlite3_file_control(writer, "main", SQLITE_FCNTL_JOURNAL_POINTER, &log);
    return log && log->pMethods ? log : NULL;
}

bool log_scribe_attach(sqlite3 *writer, store_error *error)
{
    sqlite3_file *log = log_of(writer);
    if (!log)
        return true;
    scribe *s = calloc(1, sizeof *s);
    if (!s)
        return store_fail(error, STORE_NO_MEMORY, "no memory to open the database");
    s->file = log;
    s->plain = log->pMethods;
    s->methods = *s->plain;
    s->methods.xWrite = write_file;
    s->methods.xRead = read_file;
    s->methods.xTruncate = truncate_file;
    s->methods.xSync = sync_file;
    s->methods.xFileSize = measure_file;
    s->methods.xFileControl = control_file;
    s->methods.xClose = close_file;
    pthread_mutex_init(&s->mutex, NULL);
    pthread_cond_init(&s->filled, NULL);
    pthread_cond_init(&s->drained, NULL);
    const int code = pthread_create(&s->thread, NULL, keep_writing, s);
    if (code != 0) {
        free_scribe(s);
        return store_fail_errno(error, code, "cannot start a thread");
    }
    log->pMethods = &s->methods;
    return true;
}

void log_scribe_abandon(sqlite3 *writer)
{
    sqlite3_file *log = log_of(writer);
    if (log && log->pMethods->xWrite == write_file)
        settle(scribe_of(log));
}
