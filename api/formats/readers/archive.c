/* .npz files, and any other zip that holds one file of data. */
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
    m->owner->inflated += got;
    return check_inflated_size(r, m->owner->inflated);
}

static void close_member(source *self)
{
    zip_fclose(((member *)self)->file);
    free(self);
}

static bool check_method(archive *a, zip_int64_t index)
{
    zip_stat_t facts;
    if (zip_stat_index(a->zip, index, 0, &facts) != 0)
        return damaged(a->r, zip_strerror(a->zip));
    const int method = facts.comp_method;
    if (facts.encryption_method == ZIP_EM_NONE && zip_compression_method_supported(method, 0))
        return true;
    return problem_set(a->r->why, 415, "unsupported_format",
                       "the zip file is %s, which is not read here; unpack it, and send the file "
                       "plain or gzipped",
                       facts.encryption_method != ZIP_EM_NONE ? "encrypted"
                       : method == ZIP_CM_DEFLATE64           ? "packed with Deflate64"
                       : method == ZIP_CM_LZMA                ? "packed with LZMA"
                                                              : "packed by a rare method");
}

static bool open_member(archive *a, zip_int64_t index)
{
    if (!check_method(a, index))
        return false;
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
    if (!has_array(a, name))
        return refuse(a->r, "missing_array", "the npz has no array \"%.60s\"", name);
    return open_member(a, array_index(a, name));
}

/* Folders, and what systems add unasked. */
static bool is_clutter(const char *path)
{
    const char *slash = strrchr(path, '/');
    const span name = span_of(slash ? slash + 1 : path);
    return name.length == 0 || span_starts(span_of(path), "__MACOSX") ||
           span_starts(name, ".DS_") || span_is(name, "Thumbs.db") || span_is(name, "desktop.ini");
}

static bool is_documentation(const char *path)
{
    static const char *const NAMES[] = {"readme",   "read_me",  "read me",   "license",
                                        "licence",  "copying",  "notice",    "citation",
                                        "codebook", "metadata", "changelog", "datapackage"};
    static const char *const ENDINGS[] = {".md",  ".pdf", ".html",  ".htm", ".doc", ".docx", ".rtf",
                                          ".rst", ".bib", ".names", ".png", ".jpg", ".cff"};
    const char *slash = strrchr(path, '/');
    const char *dot = strrchr(path, '.');
    for (size_t i = 0; i < COUNT_OF(NAMES); i++) {
        if (span_starts(span_of(slash ? slash + 1 : path), NAMES[i]))
            return true;
    }
    return dot && span_among(span_of(dot), ENDINGS, COUNT_OF(ENDINGS));
}

typedef struct {
    int64_t count;
    zip_int64_t last;
    char names[300];
} member_list;

static void list_member(member_list *list, zip_int64_t index, const char *name)
{
    const size_t length = strlen(list->names);
    snprintf(list->names + length, sizeof list->names - length, "%s%s", length ? ", " : "", name);
    list->count++;
    list->last = index;
}

static bool choose_member(archive *a, zip_int64_t *index)
{
    const char *wanted = a->r->options.file;
    member_list all = {0};
    member_list data = {0};
    for (zip_int64_t i = 0; i < zip_get_num_entries(a->zip, 0); i++) {
        const char *name = zip_get_name(a->zip, i, 0);
        if (!name || is_clutter(name))
            continue;
        list_member(&all, i, name);
        if (!is_documentation(name))
            list_member(&data, i, name);
    }
    if (wanted) {
        *index = zip_name_locate(a->zip, wanted, strchr(wanted, '/') ? 0 : ZIP_FL_NODIR);
        if (*index < 0)
            return refuse(a->r, "invalid_parameter", "file: the archive has no \"%.60s\", but %s",
                          wanted, all.names);
        return true;
    }
    *index = all.count == 1 ? all.last : data.last;
    if (all.count == 1)
        return true;
    if (data.count == 1)
        return warn(a->r,
                    "of the archive's %" PRId64 " files only %s was read; see file=", all.count,
                    data.names);
    return refuse(a->r, "ambiguous_archive",
                  "the archive holds %" PRId64
                  " files (%s); name one with file=NAME, or an npz's array with array=NAME",
                  all.count, all.names);
}

static bool read_one_member(archive *a)
{
    zip_int64_t index = 0;
    if (!choose_member(a, &index))
        return false;
    if (!open_member(a, index))
        return false;
    if (!read_content(a->r))
        return false;
    if (strcmp(a->r->out->format, "npy") == 0)
        a->r->out->format = "npz";
    return true;
}

static bool read_archive(archive *a)
{
    if (zip_name_locate(a->zip, "[Content_Types].xml", 0) >= 0 ||
        zip_name_locate(a->zip, "content.xml", 0) >= 0)
        return refuse_spreadsheet(a->r);
    if (a->r->options.array) {
        if (!open_array(a, a->r->options.array))
            return false;
        return read_npy(a->r);
    }
    return is_sparse_npz(a) ? read_sparse_npz(a) : read_one_member(a);
}

static bool open_archive(archive *a)
{
    reader *r = a->r;
    int descriptor = fcntl(r->request->fd, F_DUPFD_CLOEXEC, 0);
    FILE *file = descriptor < 0 ? NULL : fdopen(descriptor, "rb");
    zip_error_t error;
    zip_error_init(&error);
    zip_source_t *bytes = file ? zip_source_filep_create(file, r->offset, r->length, &error) : NULL;
    a->zip = bytes ? zip_open_from_source(bytes, ZIP_RDONLY, &error) : NULL;
    if (!a->zip) {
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
    r->was_archive = true;
    archive a = {.r = r};
    if (!open_archive(&a))
        return false;
    bool ok = read_archive(&a);
    input_close(&r->in);
    zip_discard(a.zip);
    return ok;
}
