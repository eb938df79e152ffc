/* The numbers in the cases are those of the fields in the format's parquet.thrift. */
#include "api/formats/parquet/footer.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "api/formats/parquet/thrift.h"
#include "api/formats/stream/scratch.h"

enum { MAGIC_BYTES = 4, TAIL_BYTES = 8 };

bool refuse_parquet(reader *r, const char *format, ...)
{
    char fault[PROBLEM_DETAIL_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(fault, sizeof fault, format, arguments);
    va_end(arguments);
    return problem_set(r->why, 400, "bad_parquet",
                       "the Parquet file is damaged: %s; send it again, whole, with curl's "
                       "--data-binary and not -d",
                       fault);
}

bool read_parquet_bytes(reader *r, const parquet_file *file, int64_t start, void *into, size_t size)
{
    if (!read_exactly(file->fd, file->offset + start, into, size))
        return problem_set(r->why, 500, "storage_failed", "cannot read the upload back: %s",
                           strerror(errno));
    return true;
}

/* ---- Row groups ---- */

static void read_chunk_place(cursor *c, parquet_chunk *chunk)
{
    int64_t dictionary_start = 0;
    for (thrift_field field = {0}; thrift_next(c, &field);) {
        if (field.id == 4)
            chunk->codec = thrift_count(c, field);
        else if (field.id == 7)
            chunk->size = thrift_integer(c, field);
        else if (field.id == 9)
            chunk->start = thrift_integer(c, field);
        else if (field.id == 11)
            dictionary_start = thrift_integer(c, field);
        else
            thrift_skip(c, field);
    }
    /* Some programs write 0 where there is no dictionary. */
    if (dictionary_start > 0 && dictionary_start < chunk->start)
        chunk->start = dictionary_start;
}

static parquet_chunk read_chunk(cursor *c)
{
    parquet_chunk chunk = {0};
    for (thrift_field field = {0}; thrift_next(c, &field);) {
        chunk.encrypted |= field.id == 8 || field.id == 9;
        if (field.id == 1)
            chunk.in_another_file = thrift_text(c, field).length > 0;
        else if (field.id == 3 && thrift_enter(c, field))
            read_chunk_place(c, &chunk);
        else
            thrift_skip(c, field);
    }
    return chunk;
}

bool next_row_group(reader *r, parquet_file *file)
{
    cursor *c = &file->groups;
    int64_t chunk_count = UNSET;
    file->groups_left--;
    file->group_rows = UNSET;
    for (thrift_field field = {0}; thrift_next(c, &field);) {
        if (field.id == 1) {
            chunk_count = thrift_structs(c, field);
            if (chunk_count != file->schema.chunk_count)
                break;
            for (int64_t i = 0; i < chunk_count; i++)
                file->chunks[i] = read_chunk(c);
        } else if (field.id == 3) {
            file->group_rows = thrift_integer(c, field);
        } else {
            thrift_skip(c, field);
        }
    }
    if (c->broken || chunk_count != file->schema.chunk_count || file->group_rows < 0)
        return refuse_parquet(r, "a row group does not fit its columns");
    return true;
}

/* Goes through the groups once, and back to the first. */
static bool count_rows(reader *r, parquet_file *file)
{
    parquet_file walk = *file;
    while (walk.groups_left > 0) {
        if (!next_row_group(r, &walk))
            return false;
        if (__builtin_add_overflow(file->rows, walk.group_rows, &file->rows))
            file->rows = INT64_MAX;
    }
    return true;
}

/* ---- The footer ---- */

static void read_note(cursor *c, parquet_file *file)
{
    span key = span_of("");
    for (thrift_field field = {0}; thrift_next(c, &field);) {
        if (field.id == 1)
            key = thrift_text(c, field);
        else if (field.id == 2 && span_equals(key, span_of("pandas")))
            file->pandas_notes = thrift_text(c, field);
        else
            thrift_skip(c, field);
    }
}

static bool parse_footer(reader *r, span footer, parquet_file *file)
{
    cursor c = {.rest = footer};
    for (thrift_field field = {0}; thrift_next(&c, &field);) {
        if (field.id == 2 && file->schema.count == 0) {
            int64_t count = thrift_structs(&c, field);
            if (!read_schema(r, &c, count, &file->schema))
                return false;
        } else if (field.id == 4) {
            file->groups = c;
            file->groups_left = thrift_structs(&file->groups, field);
            thrift_skip(&c, field);
        } else if (field.id == 5) {
            for (int64_t left = thrift_structs(&c, field); left > 0; left--)
                read_note(&c, file);
        } else {
            thrift_skip(&c, field);
        }
    }
    if (c.broken || file->groups.broken || file->schema.count == 0)
        return refuse_parquet(r, "its footer cannot be read");
    if (!resize(r, &file->chunks, 0, file->schema.chunk_count, sizeof *file->chunks))
        return false;
    return count_rows(r, file);
}

bool read_footer(reader *r, parquet_file *file)
{
    char tail[TAIL_BYTES] = {0};
    const int64_t before_tail = file->length - TAIL_BYTES;
    if (before_tail >= MAGIC_BYTES && !read_parquet_bytes(r, file, before_tail, tail, sizeof tail))
        return false;
    cursor c = {.rest = {tail, sizeof tail}};
    const int64_t size = (int64_t)take_unsigned(&c, sizeof(uint32_t));
    if (span_equals(c.rest, span_of("PARE")))
        return problem_set(r->why, 415, "unsupported_format",
                           "the Parquet file is encrypted; write it again without encryption");
    if (!span_equals(c.rest, span_of("PAR1")))
        return refuse_parquet(r, "it does not end in PAR1, so it may be cut short");
    if (size > before_tail - MAGIC_BYTES)
        return refuse_parquet(r, "its footer claims %" PRId64 " bytes, of %" PRId64 " in all", size,
                              file->length);
    if (!resize(r, &file->footer, 0, size, 1))
        return false;
    if (!read_parquet_bytes(r, file, before_tail - size, file->footer, (size_t)size))
        return false;
    return parse_footer(r, (span){file->footer, (size_t)size}, file);
}

void free_footer(parquet_file *file)
{
    free(file->footer);
    free(file->schema.columns);
    free(file->chunks);
}
