/* What the writers share: a piece of an output, and the buffer that it writes to. */
#ifndef API_FORMATS_WRITERS_PIECE_H
#define API_FORMATS_WRITERS_PIECE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct output output;

/* A step should write about this much, which keeps the buffer in the cache. */
#define STEP_BYTES (128 * 1024)
#define STEP_NUMBERS 4096

/* Once growth has failed, `failed` stays set and nothing more is added. */
typedef struct {
    char *bytes;
    size_t length;
    size_t capacity;
    bool failed;
} buffer;

/* Where up to `size` more bytes may be written, or NULL. Follow with buffer_commit(). */
char *buffer_room(buffer *to, size_t size);
void buffer_commit(buffer *to, const char *end);

void buffer_add(buffer *to, const void *bytes, size_t size);
void buffer_text(buffer *to, const char *text);
void buffer_integer(buffer *to, int64_t value); /* not negative */
void buffer_double(buffer *to, double value);

typedef enum { STEP_MORE, STEP_DONE, STEP_FAILED } step_result;

typedef struct {
    size_t state_size;
    step_result (*step)(void *state, buffer *to); /* adds the next part of the piece */
    void (*release)(void *state);                 /* may be NULL */
} piece_type;

/* Appends a piece of `size` bytes, -1 if unknown. Returns its zeroed state, or NULL. */
void *output_piece(output *out, const piece_type *type, int64_t size);

/* Appends the buffer's bytes as a piece, and frees them. */
void output_buffer(output *out, buffer *from);

void output_fail(output *out);

#endif
