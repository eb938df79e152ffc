/* Each library of compression, behind the one interface of compression.h. */
#include <bzlib.h>
#include <isa-l/igzip_lib.h>
#include <lzma.h>
#include <zstd.h>
#include <zstd_errors.h>

#include "api/formats/stream/compression.h"

static void advance(inflate_buffers *b, size_t input_left, size_t room_left)
{
    b->from = span_after(b->from, b->from.length - input_left);
    b->to += b->room - room_left;
    b->room = room_left;
}

/* ---- gzip ---- */

static bool is_gzip(span head)
{
    return span_take(&head, "\x1F\x8B");
}

static bool start_gzip(void *state)
{
    struct inflate_state *z = state;
    isal_inflate_init(z);
    z->crc_flag = ISAL_GZIP;
    return true;
}

static inflate_status step_gzip(void *state, inflate_buffers *b)
{
    struct inflate_state *z = state;
    z->next_in = (uint8_t *)b->from.text;
    z->avail_in = (uint32_t)b->from.length;
    z->next_out = (uint8_t *)b->to;
    z->avail_out = (uint32_t)b->room;
    int code = isal_inflate(z);
    advance(b, z->avail_in, z->avail_out);
    if (code != ISAL_DECOMP_OK)
        return INFLATE_DAMAGED;
    return z->block_state == ISAL_BLOCK_FINISH ? INFLATE_ENDED : INFLATE_GOES_ON;
}

static uint64_t gzip_memory(void *state)
{
    (void)state;
    return sizeof(struct inflate_state);
}

static void release_gzip(void *state)
{
    (void)state;
}

/* ---- zstd ---- */

/* pzstd starts a file with a frame that is to be skipped. */
static bool is_zstd(span head)
{
    bool skippable = head.length >= 4 && (head.text[0] & 0xF0) == 0x50 &&
                     memcmp(head.text + 1, "\x2A\x4D\x18", 3) == 0;
    return skippable || span_take(&head, "\x28\xB5\x2F\xFD");
}

static bool start_zstd(void *state)
{
    ZSTD_DStream **z = state;
    if (!*z)
        *z = ZSTD_createDStream();
    if (!*z)
        return false;
    /* The memory budget bounds the history, so files made with --long are welcome. */
    int longest = ZSTD_dParam_getBounds(ZSTD_d_windowLogMax).upperBound;
    return !ZSTD_isError(ZSTD_DCtx_setParameter(*z, ZSTD_d_windowLogMax, longest));
}

static inflate_status step_zstd(void *state, inflate_buffers *b)
{
    ZSTD_inBuffer from = {b->from.text, b->from.length, 0};
    ZSTD_outBuffer to = {b->to, b->room, 0};
    size_t code = ZSTD_decompressStream(*(ZSTD_DStream **)state, &to, &from);
    advance(b, from.size - from.pos, to.size - to.pos);
    if (ZSTD_getErrorCode(code) == ZSTD_error_memory_allocation)
        return INFLATE_NO_MEMORY;
    if (ZSTD_isError(code))
        return INFLATE_DAMAGED;
    return code == 0 ? INFLATE_ENDED : INFLATE_GOES_ON;
}

static uint64_t zstd_memory(void *state)
{
    return ZSTD_sizeof_DStream(*(ZSTD_DStream **)state);
}

static void release_zstd(void *state)
{
    ZSTD_freeDStream(*(ZSTD_DStream **)state);
}

/* ---- xz ---- */

static bool is_xz(span head)
{
    static const char MAGIC[] = {'\xFD', '7', 'z', 'X', 'Z', '\0'};
    return head.length >= sizeof MAGIC && memcmp(head.text, MAGIC, sizeof MAGIC) == 0;
}

static bool start_xz(void *state)
{
    return lzma_stream_decoder(state, UINT64_MAX, 0) == LZMA_OK;
}

static inflate_status step_xz(void *state, inflate_buffers *b)
{
    lzma_stream *z = state;
    z->next_in = (const uint8_t *)b->from.text;
    z->avail_in = b->from.length;
    z->next_out = (uint8_t *)b->to;
    z->avail_out = b->room;
    lzma_ret code = lzma_code(z, LZMA_RUN);
    advance(b, z->avail_in, z->avail_out);
    if (code == LZMA_OK || code == LZMA_BUF_ERROR)
        return INFLATE_GOES_ON;
    if (code == LZMA_MEM_ERROR)
        return INFLATE_NO_MEMORY;
    return code == LZMA_STREAM_END ? INFLATE_ENDED : INFLATE_DAMAGED;
}

static uint64_t xz_memory(void *state)
{
    return lzma_memusage(state);
}

static void release_xz(void *state)
{
    lzma_end(state);
}

/* ---- bzip2 ---- */

/* The letters alone could start a table, so the mark of a block or of the end must follow. */
static bool is_bzip2(span head)
{
    if (!span_take(&head, "BZh") || head.length == 0 || !is_digit(head.text[0]))
        return false;
    head = span_after(head, 1);
    return span_take(&head, "1AY&SY") || span_take(&head, "\x17\x72\x45\x38\x50\x90");
}

static void release_bzip2(void *state)
{
    BZ2_bzDecompressEnd(state);
}

static bool start_bzip2(void *state)
{
    release_bzip2(state);
    return BZ2_bzDecompressInit(state, 0, 0) == BZ_OK;
}

static inflate_status step_bzip2(void *state, inflate_buffers *b)
{
    bz_stream *z = state;
    z->next_in = (char *)b->from.text;
    z->avail_in = (unsigned)b->from.length;
    z->next_out = b->to;
    z->avail_out = (unsigned)b->room;
    int code = BZ2_bzDecompress(z);
    advance(b, z->avail_in, z->avail_out);
    if (code == BZ_OK)
        return INFLATE_GOES_ON;
    if (code == BZ_MEM_ERROR)
        return INFLATE_NO_MEMORY;
    return code == BZ_STREAM_END ? INFLATE_ENDED : INFLATE_DAMAGED;
}

static uint64_t bzip2_memory(void *state)
{
    enum { AT_LARGEST_BLOCK_SIZE = 3700000 }; /* from bzip2's manual */
    (void)state;
    return AT_LARGEST_BLOCK_SIZE;
}

static const compression COMPRESSIONS[] = {
    {"gzip", "bad_gzip", is_gzip, sizeof(struct inflate_state), start_gzip, step_gzip, gzip_memory,
     release_gzip},
    {"zstd", "bad_compression", is_zstd, sizeof(ZSTD_DStream *), start_zstd, step_zstd, zstd_memory,
     release_zstd},
    {"xz", "bad_compression", is_xz, sizeof(lzma_stream), start_xz, step_xz, xz_memory, release_xz},
    {"bzip2", "bad_compression", is_bzip2, sizeof(bz_stream), start_bzip2, step_bzip2, bzip2_memory,
     release_bzip2},
};

const compression *compression_of(span head)
{
    for (size_t i = 0; i < COUNT_OF(COMPRESSIONS); i++) {
        if (COMPRESSIONS[i].recognises(head))
            return &COMPRESSIONS[i];
    }
    return NULL;
}
