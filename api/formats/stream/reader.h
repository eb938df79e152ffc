/* What a format's reader works with. To add a format: a file in readers/, and a row in its read.c.
 * Functions return false with the reader's problem filled in. */
#ifndef API_FORMATS_STREAM_READER_H
#define API_FORMATS_STREAM_READER_H

#include <inttypes.h>

#include "api/formats/stream/earlier.h"
#include "api/formats/stream/options.h"
#include "api/formats/text/span.h"

typedef struct reader reader;

/* Bytes from the file, or from a layer that inflates or decodes another source. */
typedef struct source {
    /* Sets `*count` to 0 only at the end. */
    bool (*read)(reader *r, struct source *self, char *into, size_t size, size_t *count);
    void (*close)(struct source *self); /* frees it */
} source;

/* A window on a source. A NUL follows its last byte. */
typedef struct {
    source *from;
    char *data;
    size_t begin;
    size_t end;
    size_t capacity;
    bool ended;
    int64_t moves; /* counts the times that the window's bytes were moved or added to */
    /* What input_read_ahead() has read and the window lacks. Room is left before it. */
    struct {
        char *data;
        size_t capacity;
        size_t length;
    } ahead;
} input;

struct reader {
    const upload *request;
    upload_options options;
    dataset *out;
    problem *why;
    uint64_t reserved;
    int64_t offset; /* where the file is in the body */
    int64_t length;
    int layers; /* of compression or encoding around what is being read */
    bool was_table;
    bool was_archive;
    bool counts_rows;
    input in;
    int64_t line;             /* the number of the line read last */
    int64_t capacity;         /* entries that the tensor's arrays have room for */
    struct backlog *backlog;  /* NULL until entries go to disk */
    unsigned modes_from_zero; /* a bit for each mode whose lines of indices count from 0 */
    mode_map earlier_maps[TKR_MAX_ORDER];
};

/* ---- reader.c ---- */

#define READER_PRINTF(at) __attribute__((format(printf, (at), (at) + 1)))

/* A 422. */
bool refuse(reader *r, const char *code, const char *format, ...) READER_PRINTF(3);
/* The same, starting with the number of the line read last. */
bool refuse_line(reader *r, const char *code, const char *format, ...) READER_PRINTF(3);
/* A warning that has been given already is not given again. */
bool warn(reader *r, const char *format, ...) READER_PRINTF(2);
/* For a reading that is probably not what was meant: it goes before all other warnings. */
bool warn_first(reader *r, const char *format, ...) READER_PRINTF(2);
/* Notes what a parameter that was not given was taken to be. The first value of a name stands. */
bool settle(reader *r, const char *name, const char *value);

static inline bool has_failed(const reader *r)
{
    return r->why->status != 0;
}

static inline const char *plural(int64_t count)
{
    return count == 1 ? "" : "s";
}

static inline const char *was(int64_t count)
{
    return count == 1 ? "was" : "were";
}

static inline int64_t smaller(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static inline int64_t larger(int64_t a, int64_t b)
{
    return a > b ? a : b;
}

/* For the num_threads of every parallel region. */
int reader_threads(const reader *r);

bool reserve(reader *r, uint64_t bytes);
/* Resizes `*array`, a pointer of any type, from `old_count` items to `count`. */
bool resize(reader *r, void *array, int64_t old_count, int64_t count, size_t item_size);
/* Frees `*array`, of `count` items, and lets the reader plan on that memory again. */
void discard(reader *r, void *array, int64_t count, size_t item_size);
/* Makes room for `needed` items, growing by half. */
bool make_room(reader *r, void *array, int64_t *capacity, int64_t needed, size_t item_size);

/* ---- input.c ---- */

bool input_from_file(reader *r);
/* Takes `from` over, and starts an empty window on it. */
void input_switch(reader *r, source *from);
void input_close(input *in);
/* Frees the buffers of an input that has been read to its end. */
void input_release(reader *r);
/* Until the window holds `size` bytes or all that is left. */
bool input_fill(reader *r, input *in, size_t size);
/* Reads the next `size` bytes for input_fill(), and leaves the window alone: others may be using
 * it.
 */
bool input_read_ahead(reader *r, input *in, size_t size);
/* Makes the window longer, for a line or token that runs past its end. Fails at the line limit. */
bool input_extend(reader *r);
/* For the line after the one read last. */
bool check_line_length(reader *r, size_t length);
/* Without its end. False after the last line too: has_failed() tells which. */
bool input_line(reader *r, span *line);
/* The same, trimmed, passing over blank lines and comments that start with # or %. */
bool input_content_line(reader *r, span *line);

static inline span input_window(const input *in)
{
    return (span){in->data + in->begin, in->end - in->begin};
}

/* ---- compression.c ---- */

bool check_inflated_size(reader *r, int64_t bytes);

/* ---- multipart.c ---- */

/* Narrows `offset` and `length` to the file field, if the body is a form. */
bool find_file_field(reader *r);

/* ---- readers/read.c ---- */

/* Recognises what the input holds, and reads it. */
bool read_content(reader *r);

#endif
