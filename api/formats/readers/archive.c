/* .npz files, and any other zip that holds one file. */
#include "api/formats/readers/archive.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "api/formats/readers/readers.h"

typedef struct {
    source base;
    archive *owner;
    zip_file_t *file;
} member;

bool is_zip(const reader *r, span head)
{
    (void)r;
    return span_take(&head, "PK\x03\x04") || span_take(&head, "PK\x05\x06");
}

static bool damaged(reader *r, const char *reason)
{
    return problem_set(r->why, 400, "bad_zip",
                       "the zip or npz file cannot be read: %s; send it again, whole", reason);
}

static bool read_member(reader *r, source *self, char *into, size_t size, size_t *count)
{
    member *m = (member *)self;
    zip_int64_t got = zip_fread(m->file, into, size);
    if (got < 0)
        return damaged(r, zip_file_strerror(m->file));
    *count = (size_t)got;
    return check_inflated_size(r, m->owner->inflated += got);
}

static void close_member(source *self)
{
    zip_fclose(((member *)self)->file);
    free(self);
}

static bool open_member(archive *a, zip_int64_t index)
{
    member *m = malloc(sizeof *m);
    if (!m)
        return problem_no_memory(a->r->why);
    *m = (member){{read_member, close_member}, a, zip_fopen_index(a->zip, index, 0)};
    if (!m->file) {
        free(m);
        return damaged(a->r, zip_strerror(a->zip));
    }
    input_switch(a->r, &m->base);
    return true;
}

static zip_int64_t array_index(const archive *a, const char *name)
{
    char path[300];
    snprintf(path, sizeof path, "%s.npy", name);
    return zip_name_locate(a->zip, path, 0);
}

bool has_array(const archive *a, const char *name)
{
    return array_index(a, name) >= 0;
}

bool open_array(archive *a, const char *name)
{
    return has_array(a, name)
               ? open_member(a, array_index(a, name))
               : refuse(a->r, "missing_array", "the npz has no array \"%.60s\"", name);
}

/* Folders and what macOS adds do not count. */
static bool read_only_member(archive *a)
{
    char names[300] = "";
    zip_int64_t only = 0;
    int64_t count = 0;
    for (zip_int64_t i = 0; i < zip_get_num_entries(a->zip, 0); i++) {
        const char *name = zip_get_name(a->zip, i, 0);
        if (!name || !name[0] || name[strlen(name) - 1] == '/' ||
            span_starts(span_of(name), "__MACOSX"))
            continue;
        snprintf(names + strlen(names), sizeof names - strlen(names), "%s%s", count++ ? ", " : "",
                 name);
        only = i;
    }
    if (count != 1)
        return refuse(a->r, "ambiguous_archive",
                      "the archive holds %" PRId64
                      " files (%s); send one, or name an npz's array with array=NAME",
                      count, names);
    bool ok = open_member(a, only) && read_content(a->r);
    if (ok && strcmp(a->r->out->format, "npy") == 0)
        a->r->out->format = "npz";
    return ok;
}

static bool read_archive(archive *a)
{
    if (zip_name_locate(a->zip, "[Content_Types].xml", 0) >= 0 ||
        zip_name_locate(a->zip, "content.xml", 0) >= 0)
        return refuse_spreadsheet(a->r);
    if (a->r->options.array)
        return open_array(a, a->r->options.array) && read_npy(a->r);
    return is_sparse_npz(a) ? read_sparse_npz(a) : read_only_member(a);
}

static bool open_archive(archive *a)
{
    reader *r = a->r;
    int descriptor = fcntl(r->request->fd, F_DUPFD_CLOEXEC, 0);
    FILE *file = descriptor < 0 ? NULL : fdopen(descriptor, "rb");
    zip_error_t error;
    zip_error_init(&error);
    zip_source_t *bytes = file ? zip_source_filep_create(file, r->offset, r->length, &error) : NULL;
    if (!bytes || !(a->zip = zip_open_from_source(bytes, ZIP_RDONLY, &error))) {
        damaged(r, zip_error_strerror(&error));
        if (bytes)
            zip_source_free(bytes);
        else if (file)
            fclose(file);
        else if (descriptor >= 0)
            close(descriptor);
    }
    zip_error_fini(&error);
    return a->zip;
}

bool read_zip(reader *r)
{
    /* A zip is read from its end, which a stream cannot do. */
    if (r->layers++ > 0)
        return refuse(r, "too_many_layers",
                      "a zip or npz inside another compressed file; send it as it is");
    archive a = {.r = r};
    if (!open_archive(&a))
        return false;
    bool ok = read_archive(&a);
    input_close(&r->in);
    zip_discard(a.zip);
    return ok;
}
