#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "api/formats/stream/reader.h"

/* Bytes read ahead start AHEAD_ROOM into their buffer. */
enum { WINDOW_BYTES = 256 << 10, AHEAD_ROOM = 128 << 10 };

typedef struct {
    source base;
    int64_t position;
} file_source;

static bool read_file(reader *r, source *self, char *into, size_t size, size_t *count)
{
    file_source *file = (file_source *)self;
    size_t left = (size_t)(r->length - file->position);
    ssize_t got =
        pread(r->request->fd, into, size < left ? size : left, r->offset + file->position);
    if (got < 0)
        return problem_set(r->why, 500, "storage_failed", "cannot read the upload back: %s",
                           strerror(errno));
    file->position += got;
    *count = (size_t)got;
    return true;
}

static void close_file(source *self)
{
    free(self);
}

bool input_from_file(reader *r)
{
    file_source *file = malloc(sizeof *file);
    if (!file)
        return problem_no_memory(r->why);
    *file = (file_source){{read_file, close_file}, 0};
    input_switch(r, &file->base);
    return true;
}

void input_switch(reader *r, source *from)
{
    input_close(&r->in);
    r->in.from = from;
}

void input_close(input *in)
{
    if (in->from)
        in->from->close(in->from);
    free(in->data);
    free(in->ahead.data);
    *in = (input){0};
}

void input_release(reader *r)
{
    input *in = &r->in;
    discard(r, &in->ahead.data, (int64_t)in->ahead.capacity, 1);
    discard(r, &in->data, (int64_t)in->capacity, 1);
    *in = (input){.from = in->from, .ended = true};
}

bool input_read_ahead(reader *r, input *in, size_t size)
{
    if (in->ended || in->ahead.length > 0)
        return true;
    if (AHEAD_ROOM + size > in->ahead.capacity) {
        if (!resize(r, &in->ahead.data, (int64_t)in->ahead.capacity,
                    (int64_t)(AHEAD_ROOM + size) + 1, 1))
            return false;
        in->ahead.capacity = AHEAD_ROOM + size;
    }
    for (size_t count = 1; count > 0 && in->ahead.length < size; in->ahead.length += count) {
        char *into = in->ahead.data + AHEAD_ROOM + in->ahead.length;
        if (!in->from->read(r, in->from, into, size - in->ahead.length, &count))
            return false;
    }
    return true;
}

/* Moves the window to the start of a buffer that has room for `size` bytes and then some. */
static bool make_window(reader *r, input *in, size_t size)
{
    if (in->data)
        memmove(in->data, in->data + in->begin, in->end - in->begin);
    in->end -= in->begin;
    in->begin = 0;
    if (size + WINDOW_BYTES / 2 <= in->capacity)
        return true;
    size_t capacity = size + WINDOW_BYTES;
    if (!resize(r, &in->data, (int64_t)in->capacity, (int64_t)capacity + 1, 1))
        return false;
    in->capacity = capacity;
    return true;
}

/* The rest of the window mostly fits before the bytes read ahead. The buffers then swap. */
static bool take_bytes_ahead(reader *r, input *in)
{
    const span rest = input_window(in);
    const size_t length = in->ahead.length;
    char *ahead = in->ahead.data + AHEAD_ROOM;
    if (rest.length <= AHEAD_ROOM) {
        if (rest.text)
            memcpy(ahead - rest.length, rest.text, rest.length);
        const input old = *in;
        in->data = old.ahead.data;
        in->capacity = old.ahead.capacity;
        in->ahead.data = old.data;
        in->ahead.capacity = old.capacity;
        in->begin = AHEAD_ROOM - rest.length;
        in->end = AHEAD_ROOM;
    } else {
        if (!make_window(r, in, rest.length + length))
            return false;
        memcpy(in->data + in->end, ahead, length);
    }
    in->end += length;
    in->data[in->end] = '\0';
    in->ahead.length = 0;
    return true;
}

static bool holds(const input *in, size_t size)
{
    return in->ended || (in->data && in->end - in->begin >= size);
}

bool input_fill(reader *r, input *in, size_t size)
{
    if (holds(in, size))
        return true;
    in->moves++;
    if (in->ahead.length > 0 && !take_bytes_ahead(r, in))
        return false;
    if (holds(in, size))
        return true;
    if (!make_window(r, in, size))
        return false;
    bool ok = true;
    do {
        size_t count = 0;
        ok = in->from->read(r, in->from, in->data + in->end, in->capacity - in->end, &count);
        in->end += count;
        in->ended = count == 0;
    } while (ok && !in->ended && in->end < size);
    in->data[in->end] = '\0';
    return ok;
}

bool check_line_length(reader *r, size_t length)
{
    int64_t most = r->request->limits.max_line_bytes;
    if ((int64_t)length <= most)
        return true;
    return problem_set(r->why, 413, "line_too_long",
                       "line %" PRId64 ": longer than %" PRId64
                       " bytes, the server's --max-line-bytes. "
                       "With curl, send files with --data-binary: -d strips their line ends",
                       r->line + 1, most);
}

bool input_extend(reader *r)
{
    size_t length = r->in.end - r->in.begin;
    if (!check_line_length(r, length))
        return false;
    return input_fill(r, &r->in, 2 * length + 1);
}

bool input_line(reader *r, span *line)
{
    input *in = &r->in;
    for (;;) {
        span rest = input_window(in);
        *line = span_next_line(&rest);
        /* With nothing after it, the line or its CR LF may be cut short. */
        if (rest.length > 0 || in->ended) {
            if (in->begin == in->end || !check_line_length(r, line->length))
                return false;
            in->begin = in->end - rest.length;
            r->line++;
            return true;
        }
        if (!input_extend(r))
            return false;
    }
}

bool input_content_line(reader *r, span *line)
{
    while (input_line(r, line)) {
        *line = span_trim(*line);
        if (line->length > 0 && !strchr("#%\x1a", line->text[0]))
            return true;
    }
    return false;
}
