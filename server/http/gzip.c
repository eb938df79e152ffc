#include "server/http/gzip.h"

#include <isa-l/igzip_lib.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { BLOCK_BYTES = 128 << 10 };

typedef struct {
    live_body plain;
    struct isal_zstream stream;
    uint8_t tables[ISAL_DEF_LVL1_DEFAULT];
    uint8_t input[BLOCK_BYTES];
    /* Compressing straight into the caller's buffer would make the bytes depend on its size, and
     * the length that HEAD gives differ from GET's. */
    uint8_t output[BLOCK_BYTES];
    size_t made;
    size_t sent;
} compressor;

/* The q that a list such as "gzip;q=0.5, br" gives this coding, or -1 if it does not name it. */
static double quality_of(const char *list, const char *coding)
{
    while (*list) {
        list += strspn(list, ", \t");
        const size_t length = strcspn(list, ",");
        const size_t name = strcspn(list, ",; \t");
        if (name == strlen(coding) && strncasecmp(list, coding, name) == 0) {
            const char *equals = memchr(list, '=', length);
            return equals ? strtod(equals + 1, NULL) : 1;
        }
        list += length;
    }
    return -1;
}

bool prefers_gzip(const char *accepted)
{
    if (!accepted)
        return false;
    double quality = quality_of(accepted, "gzip");
    if (quality < 0)
        quality = quality_of(accepted, "*");
    return quality > 0 && quality >= quality_of(accepted, "identity");
}

/* Makes nothing only at the end. */
static bool compress_more(compressor *c)
{
    struct isal_zstream *stream = &c->stream;
    stream->next_out = c->output;
    stream->avail_out = BLOCK_BYTES;
    while (stream->avail_out == BLOCK_BYTES && stream->internal_state.state != ZSTATE_END) {
        if (stream->avail_in == 0 && !stream->end_of_stream) {
            const ssize_t count = c->plain.read(c->plain.state, (char *)c->input, BLOCK_BYTES);
            if (count < 0)
                return false;
            stream->next_in = c->input;
            stream->avail_in = (uint32_t)count;
            stream->end_of_stream = count == 0;
        }
        if (isal_deflate(stream) != COMP_OK)
            return false;
    }
    c->made = BLOCK_BYTES - stream->avail_out;
    c->sent = 0;
    return true;
}

static ssize_t read_compressed(void *state, char *into, size_t size)
{
    compressor *c = state;
    if (c->sent == c->made && !compress_more(c))
        return -1;
    const size_t left = c->made - c->sent;
    size = size < left ? size : left;
    memcpy(into, c->output + c->sent, size);
    c->sent += size;
    return (ssize_t)size;
}

static void close_compressed(void *state)
{
    compressor *c = state;
    c->plain.close(c->plain.state);
    free(c);
}

bool gzip_body(live_body *body)
{
    compressor *c = calloc(1, sizeof *c);
    if (!c)
        return false;
    c->plain = *body;
    isal_deflate_init(&c->stream);
    c->stream.gzip_flag = IGZIP_GZIP;
    /* The fastest level that fits its codes to the data, which suits digits. */
    c->stream.level = 1;
    c->stream.level_buf = c->tables;
    c->stream.level_buf_size = sizeof c->tables;
    *body = (live_body){read_compressed, close_compressed, c};
    return true;
}
