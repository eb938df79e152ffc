#include "api/formats/parquet/page_codecs.h"

#include <lz4.h>
#include <snappy-c.h>
#include <stdlib.h>
#include <zstd.h>

#include "api/formats/stream/compression.h"

static bool inflate_snappy(span stored, char *into, size_t size)
{
    size_t made = size;
    return snappy_uncompress(stored.text, stored.length, into, &made) == SNAPPY_OK && made == size;
}

static bool inflate_zstd(span stored, char *into, size_t size)
{
    return ZSTD_decompress(into, size, stored.text, stored.length) == size;
}

static bool inflate_gzip(span stored, char *into, size_t size)
{
    const compression *gzip = compression_of(stored);
    if (!gzip || strcmp(gzip->name, "gzip") != 0)
        return false;
    void *state = calloc(1, gzip->state_size);
    inflate_buffers buffers = {stored, into, size};
    bool sound = state != NULL;
    while (sound && buffers.room > 0)
        sound = gzip->start_member(state) && gzip->step(state, &buffers) == INFLATE_ENDED;
    free(state);
    return sound;
}

static bool inflate_lz4(span stored, char *into, size_t size)
{
    return LZ4_decompress_safe(stored.text, into, (int)stored.length, (int)size) == (int)size;
}

static uint32_t take_big_endian(cursor *c)
{
    return __builtin_bswap32((uint32_t)take_unsigned(c, sizeof(uint32_t)));
}

/* Hadoop puts two sizes before each block. Others wrote bare blocks under the same codec. */
static bool inflate_hadoop_lz4(span stored, char *into, size_t size)
{
    cursor c = {.rest = stored};
    size_t made = 0;
    while (c.rest.length > 0) {
        size_t plain_size = take_big_endian(&c);
        span block = take_bytes(&c, take_big_endian(&c));
        if (c.broken || plain_size > size - made || !inflate_lz4(block, into + made, plain_size))
            return inflate_lz4(stored, into, size);
        made += plain_size;
    }
    return made == size;
}

/* By the format's numbers. A ratio is the most that the codec's own format allows, rounded up. */
static const struct {
    bool (*inflate)(span stored, char *into, size_t size);
    int64_t best_ratio;
    const char *unread;
} CODECS[] = {
    [CODEC_NONE] = {NULL, 1, NULL},
    [1] = {inflate_snappy, 22, NULL},
    [2] = {inflate_gzip, 1032, NULL},
    [3] = {NULL, 0, "compressed with LZO"},
    [4] = {NULL, 0, "compressed with Brotli"},
    [5] = {inflate_hadoop_lz4, 255, NULL},
    [6] = {inflate_zstd, 32768, NULL},
    [7] = {inflate_lz4, 255, NULL},
};

const char *unread_codec(int codec)
{
    return (size_t)codec < COUNT_OF(CODECS) ? CODECS[codec].unread : "compressed in an unknown way";
}

bool can_inflate_to(int codec, size_t stored_size, int64_t plain_size)
{
    return plain_size <= (int64_t)stored_size * CODECS[codec].best_ratio;
}

bool inflate_page(int codec, span stored, char *into, int64_t size)
{
    return CODECS[codec].inflate(stored, into, (size_t)size);
}
