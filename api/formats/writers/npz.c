/* NumPy's .npz: a zip archive of stored .npy files. libzip writes only to something seekable, so
 * the records are made here. A member's checksum follows its bytes, in a data descriptor. */
#include "api/formats/writers/npy.h"
#include "api/formats/writers/piece.h"

#include <isa-l/crc.h>
#include <stdlib.h>
#include <string.h>

#define SUFFIX ".npy"
#define ZIP64_MARK UINT32_MAX /* in a 32-bit field: the value is in the zip64 one */
#define HAS_DESCRIPTOR 8
#define FIRST_OF_JANUARY_1980 0x21

/* A zip64 field holds a member's two sizes and, in the directory, its offset too. */
enum { LOCAL_EXTRA_BYTES = 16, DIRECTORY_EXTRA_BYTES = 24, ZIP64_FIELD_ID = 1 };
enum { PLAIN_VERSION = 20, ZIP64_VERSION = 45 }; /* 2.0 and 4.5 of the zip format */

typedef struct {
    char *name;
    output *content;
    uint64_t size;
    uint64_t offset; /* of its local header */
    uint32_t crc;
} member;

typedef struct {
    member *members;
    size_t count;
    size_t current;
    bool started; /* the current member's local header is written */
    bool zip64;
    uint64_t directory_offset;
} archive;

static void add_field(buffer *to, int size, uint64_t value)
{
    unsigned char bytes[8];
    for (int i = 0; i < size; i++)
        bytes[i] = (unsigned char)(value >> 8 * i);
    buffer_add(to, bytes, (size_t)size);
}

static int version_needed(const archive *zip)
{
    return zip->zip64 ? ZIP64_VERSION : PLAIN_VERSION;
}

/* The fields that the local and the central header share. */
static void add_description(buffer *to, const archive *zip, const member *file, int extra_size)
{
    add_field(to, 2, version_needed(zip));
    add_field(to, 2, HAS_DESCRIPTOR);
    add_field(to, 4, 0); /* stored, at midnight */
    add_field(to, 2, FIRST_OF_JANUARY_1980);
    add_field(to, 4, file->crc);
    add_field(to, 4, zip->zip64 ? ZIP64_MARK : file->size);
    add_field(to, 4, zip->zip64 ? ZIP64_MARK : file->size);
    add_field(to, 2, strlen(file->name) + strlen(SUFFIX));
    add_field(to, 2, zip->zip64 ? 4 + extra_size : 0);
}

static void add_name(buffer *to, const archive *zip, const member *file, int extra_size)
{
    buffer_text(to, file->name);
    buffer_text(to, SUFFIX);
    if (!zip->zip64)
        return;
    const uint64_t fields[] = {file->size, file->size, file->offset};
    add_field(to, 2, ZIP64_FIELD_ID);
    add_field(to, 2, extra_size);
    for (int i = 0; i < extra_size / 8; i++)
        add_field(to, 8, fields[i]);
}

static void add_local_header(buffer *to, const archive *zip, const member *file)
{
    buffer_text(to, "PK\3\4");
    add_description(to, zip, file, LOCAL_EXTRA_BYTES);
    add_name(to, zip, file, LOCAL_EXTRA_BYTES);
}

static void add_descriptor(buffer *to, const archive *zip, const member *file)
{
    buffer_text(to, "PK\7\10");
    add_field(to, 4, file->crc);
    add_field(to, zip->zip64 ? 8 : 4, file->size);
    add_field(to, zip->zip64 ? 8 : 4, file->size);
}

static void add_zip64_end(buffer *to, const archive *zip, uint64_t directory_size)
{
    buffer_text(to, "PK\6\6");
    add_field(to, 8, 44); /* the rest of this record */
    add_field(to, 2, version_needed(zip));
    add_field(to, 2, version_needed(zip));
    add_field(to, 8, 0); /* disk numbers */
    add_field(to, 8, zip->count);
    add_field(to, 8, zip->count);
    add_field(to, 8, directory_size);
    add_field(to, 8, zip->directory_offset);

    buffer_text(to, "PK\6\7");
    add_field(to, 4, 0); /* disk number */
    add_field(to, 8, zip->directory_offset + directory_size);
    add_field(to, 4, 1); /* disks */
}

static void add_directory(buffer *to, const archive *zip)
{
    size_t start = to->length;
    for (const member *file = zip->members; file < zip->members + zip->count; file++) {
        buffer_text(to, "PK\1\2");
        add_field(to, 2, version_needed(zip));
        add_description(to, zip, file, DIRECTORY_EXTRA_BYTES);
        add_field(to, 6, 0); /* comment length, disk number, internal attributes */
        add_field(to, 4, 0); /* external attributes */
        add_field(to, 4, zip->zip64 ? ZIP64_MARK : file->offset);
        add_name(to, zip, file, DIRECTORY_EXTRA_BYTES);
    }
    uint64_t directory_size = to->length - start;
    if (zip->zip64)
        add_zip64_end(to, zip, directory_size);
    buffer_text(to, "PK\5\6");
    add_field(to, 4, 0); /* disk numbers */
    add_field(to, 2, zip->count);
    add_field(to, 2, zip->count);
    add_field(to, 4, directory_size);
    add_field(to, 4, zip->zip64 ? ZIP64_MARK : zip->directory_offset);
    add_field(to, 2, 0); /* comment length */
}

/* Places the members, by a rehearsal of the records. Returns the archive's size, or -1. */
static int64_t lay_out(archive *zip)
{
    buffer records = {0};
    uint64_t contents = 0;
    for (member *file = zip->members; file < zip->members + zip->count; file++) {
        file->offset = contents + records.length;
        add_local_header(&records, zip, file);
        add_descriptor(&records, zip, file);
        contents += file->size;
    }
    zip->directory_offset = contents + records.length;
    add_directory(&records, zip);
    free(records.bytes);
    return records.failed ? -1 : (int64_t)(contents + records.length);
}

static step_result write_archive(void *state, buffer *to)
{
    archive *zip = state;
    if (zip->current == zip->count) {
        add_directory(to, zip);
        return STEP_DONE;
    }
    member *file = &zip->members[zip->current];
    if (!zip->started)
        add_local_header(to, zip, file);
    char *at = buffer_room(to, STEP_BYTES);
    ssize_t size = at ? output_read(file->content, at, STEP_BYTES) : -1;
    if (size < 0)
        return STEP_FAILED;
    file->crc = crc32_gzip_refl(file->crc, (unsigned char *)at, (uint64_t)size);
    buffer_commit(to, at + size);
    zip->started = size > 0;
    if (size == 0) {
        add_descriptor(to, zip, file);
        zip->current++;
    }
    return STEP_MORE;
}

static void release_archive(void *state)
{
    archive *zip = state;
    for (size_t i = 0; i < zip->count; i++) {
        free(zip->members[i].name);
        output_free(zip->members[i].content);
    }
    free(zip->members);
}

static bool add_members(archive *zip, const npz_member *members, size_t count)
{
    zip->members = calloc(count + 1, sizeof *zip->members);
    if (!zip->members)
        return false;
    for (size_t i = 0; i < count; i++) {
        member *file = &zip->members[zip->count++];
        file->name = strdup(members[i].name);
        file->content = output_new();
        if (members[i].labels)
            output_npy_labels(file->content, members[i].labels);
        else
            output_npy(file->content, &members[i].array);
        if (!file->name || output_failed(file->content))
            return false;
        file->size = (uint64_t)output_size(file->content);
    }
    return true;
}

void output_npz(output *out, const npz_member *members, size_t count)
{
    static const piece_type ARCHIVE = {sizeof(archive), write_archive, release_archive};
    archive zip = {0};
    int64_t size = add_members(&zip, members, count) ? lay_out(&zip) : -1;
    /* From 2 GiB, since some readers take the 32-bit fields as signed. */
    if (size > INT32_MAX) {
        zip.zip64 = true;
        size = lay_out(&zip);
    }
    if (size < 0)
        output_fail(out);
    archive *state = output_piece(out, &ARCHIVE, size);
    if (state)
        *state = zip;
    else
        release_archive(&zip);
}
