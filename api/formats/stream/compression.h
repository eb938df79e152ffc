/* Compressed uploads: gzip, zstd, xz and bzip2, each through its library. */
#ifndef API_FORMATS_STREAM_COMPRESSION_H
#define API_FORMATS_STREAM_COMPRESSION_H

#include "api/formats/stream/reader.h"

typedef enum { INFLATE_GOES_ON, INFLATE_ENDED, INFLATE_DAMAGED, INFLATE_NO_MEMORY } inflate_status;

/* What is left to read and to fill. A step moves both forward. */
typedef struct {
    span from;
    char *to;
    size_t room;
} inflate_buffers;

/* A file is one member or several, end to end. */
typedef struct {
    const char *name;
    const char *problem_code;
    bool (*recognises)(span head);
    size_t state_size; /* the state starts as zeros */
    bool (*start_member)(void *state);
    inflate_status (*step)(void *state, inflate_buffers *buffers);
    uint64_t (*memory)(void *state); /* what the library has allocated */
    void (*release)(void *state);
} compression;

/* ---- codecs.c ---- */

/* NULL if the content is not compressed. */
const compression *compression_of(span head);

/* ---- compression.c ---- */

/* Replaces the input with what it inflates to. */
bool input_inflate(reader *r, const compression *kind);

#endif
