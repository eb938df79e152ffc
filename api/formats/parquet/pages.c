/* The numbers of fields are those in the format's parquet.thrift. */
#include "api/formats/parquet/pages.h"

#include <isa-l/crc.h>

#include "api/formats/parquet/page_codecs.h"
#include "api/formats/parquet/thrift.h"

enum { DATA_PAGE, INDEX_PAGE, DICTIONARY_PAGE, DATA_PAGE_2 };
enum { USUAL_HEADER_BYTES = 256, LONGEST_HEADER = 16 << 20 };

typedef struct {
    int type;
    int plain_size;
    int stored_size;
    bool has_checksum;
    uint32_t checksum;
    int count;
    int encoding;
    int level_encoding;
    /* Pages of the second version keep their levels in front, and do not compress them. */
    int repetition_bytes;
    int definition_bytes;
    bool uncompressed;
} page_header;

bool refuse_page(reader *r, const page_reader *pages, const char *fault)
{
    return refuse_parquet(r, "in the column \"%.60s\", %s", pages->column->name, fault);
}

bool refuse_feature(reader *r, const page_reader *pages, const char *is)
{
    return problem_set(r->why, 415, "unsupported_format",
                       "the Parquet column \"%.60s\" is %s, which is not read here; write the file "
                       "again without that, or name other columns with modes= and value=",
                       pages->column->name, is);
}

bool start_chunk(reader *r, page_reader *pages)
{
    const parquet_chunk *chunk = &pages->file->chunks[pages->column->chunk];
    if (chunk->encrypted)
        return refuse_feature(r, pages, "encrypted");
    if (chunk->in_another_file)
        return refuse_feature(r, pages, "kept in another file");
    if (unread_codec(chunk->codec))
        return refuse_feature(r, pages, unread_codec(chunk->codec));
    if (chunk->start < 0 || chunk->size < 0 || chunk->size > pages->file->length - chunk->start)
        return refuse_page(r, pages, "a chunk lies outside the file");
    pages->codec = chunk->codec;
    pages->position = chunk->start;
    pages->end = chunk->start + chunk->size;
    return true;
}

/* ---- Headers ---- */

/* Of a dictionary, or of a data page of the first version. */
static void read_details(cursor *c, bool of_data, page_header *h)
{
    for (thrift_field field = {0}; thrift_next(c, &field);) {
        if (field.id == 1)
            h->count = thrift_count(c, field);
        else if (field.id == 2)
            h->encoding = thrift_count(c, field);
        else if (field.id == 3 && of_data)
            h->level_encoding = thrift_count(c, field);
        else
            thrift_skip(c, field);
    }
}

static void read_details_2(cursor *c, page_header *h)
{
    for (thrift_field field = {0}; thrift_next(c, &field);) {
        if (field.id == 1)
            h->count = thrift_count(c, field);
        else if (field.id == 4)
            h->encoding = thrift_count(c, field);
        else if (field.id == 5)
            h->definition_bytes = thrift_count(c, field);
        else if (field.id == 6)
            h->repetition_bytes = thrift_count(c, field);
        else if (field.id == 7)
            h->uncompressed = !thrift_flag(c, field);
        else
            thrift_skip(c, field);
    }
}

static page_header parse_header(cursor *c)
{
    page_header h = {0};
    for (thrift_field field = {0}; thrift_next(c, &field);) {
        h.has_checksum |= field.id == 4;
        if (field.id == 1)
            h.type = thrift_count(c, field);
        else if (field.id == 2)
            h.plain_size = thrift_count(c, field);
        else if (field.id == 3)
            h.stored_size = thrift_count(c, field);
        else if (field.id == 4)
            h.checksum = (uint32_t)thrift_integer(c, field);
        else if ((field.id == 5 || field.id == 7) && thrift_enter(c, field))
            read_details(c, field.id == 5, &h);
        else if (field.id == 8 && thrift_enter(c, field))
            read_details_2(c, &h);
        else
            thrift_skip(c, field);
    }
    return h;
}

static bool make_buffer(reader *r, page_buffer *buffer, int64_t size)
{
    return make_room(r, &buffer->data, &buffer->capacity, size + 1, 1);
}

/* Reads from the next page's start, into the buffer of stored bytes. */
static bool load(reader *r, page_reader *pages, int64_t size)
{
    if (!make_buffer(r, &pages->stored, size))
        return false;
    return read_parquet_bytes(r, pages->file, pages->position, pages->stored.data, (size_t)size);
}

/* A header does not say how long it is, so a long one takes several tries. */
static bool read_header(reader *r, page_reader *pages, page_header *h)
{
    const int64_t left = pages->end - pages->position;
    if (left == 0)
        return refuse_page(r, pages, "there are fewer values than rows");
    for (int64_t size = USUAL_HEADER_BYTES;; size *= 16) {
        size = smaller(size, left);
        if (!load(r, pages, size))
            return false;
        cursor c = {.rest = {pages->stored.data, (size_t)size}};
        *h = parse_header(&c);
        if (!c.broken) {
            pages->position += size - (int64_t)c.rest.length;
            return true;
        }
        if (size == left || size >= LONGEST_HEADER)
            return refuse_page(r, pages, "a page's header cannot be read");
    }
}

/* ---- Contents ---- */

static bool inflate_contents(reader *r, page_reader *pages, int64_t plain_size, span *contents)
{
    if (plain_size < 0 || !can_inflate_to(pages->codec, contents->length, plain_size))
        return refuse_page(r, pages, "a page claims a size that its bytes cannot hold");
    pages->inflated += plain_size;
    if (!check_inflated_size(r, pages->inflated))
        return false;
    if (!make_buffer(r, &pages->plain, plain_size))
        return false;
    if (plain_size > 0 && !inflate_page(pages->codec, *contents, pages->plain.data, plain_size))
        return refuse_page(r, pages, "a page does not inflate");
    *contents = (span){pages->plain.data, (size_t)plain_size};
    return true;
}

static bool open_page(reader *r, page_reader *pages, const page_header *h, parquet_page *out)
{
    cursor c = {.rest = {pages->stored.data, (size_t)h->stored_size}};
    if (h->has_checksum &&
        crc32_gzip_refl(0, (const uint8_t *)c.rest.text, c.rest.length) != h->checksum)
        return refuse_page(r, pages, "a page fails its checksum");
    *out = (parquet_page){.is_dictionary = h->type == DICTIONARY_PAGE,
                          .count = h->count,
                          .encoding = (value_encoding)h->encoding};
    take_bytes(&c, (uint64_t)h->repetition_bytes);
    out->levels = take_bytes(&c, (uint64_t)h->definition_bytes);
    int64_t plain_size = (int64_t)h->plain_size - h->repetition_bytes - h->definition_bytes;
    bool compressed = pages->codec != CODEC_NONE && !h->uncompressed;
    if (compressed && !c.broken && !inflate_contents(r, pages, plain_size, &c.rest))
        return false;
    if (h->type == DATA_PAGE && pages->column->present_level > 0) {
        if (h->level_encoding != ENCODED_RUNS)
            return refuse_feature(r, pages, "written with the retired BIT_PACKED encoding");
        out->levels = take_bytes(&c, take_unsigned(&c, sizeof(uint32_t)));
    }
    out->values = c.rest;
    if (c.broken)
        return refuse_page(r, pages, "a page's levels run past its end");
    return true;
}

bool next_page(reader *r, page_reader *pages, parquet_page *out)
{
    page_header h = {0};
    do {
        pages->position += h.stored_size;
        if (!read_header(r, pages, &h))
            return false;
        if (h.stored_size > pages->end - pages->position)
            return refuse_page(r, pages, "a page runs past the end of its chunk");
    } while (h.type == INDEX_PAGE || h.type > DATA_PAGE_2);
    if (!load(r, pages, h.stored_size))
        return false;
    pages->position += h.stored_size;
    return open_page(r, pages, &h, out);
}

void free_buffer(reader *r, page_buffer *buffer)
{
    discard(r, &buffer->data, buffer->capacity, 1);
}
