/* multipart/form-data, as `curl -F` and browsers send it: one pass finds where the file lies. */
#include <stdio.h>

#include "api/formats/stream/reader.h"

enum { MAX_BOUNDARY = 200, MAX_PART_HEAD = 8192 };

typedef struct {
    reader *r;
    char mark[MAX_BOUNDARY + 8]; /* a line end, two dashes and the boundary */
    int64_t position;
} form;

typedef struct {
    char name[64];
    bool is_file;
    int64_t start;
    int64_t length;
} part;

/* The value of a header's parameter, such as `boundary` in: multipart/form-data; boundary="a;b" */
static span header_parameter(span header, const char *name)
{
    span_next_item(&header, ';');
    while (header.length > 0) {
        const char *equals = memchr(header.text, '=', header.length);
        const char *semicolon = memchr(header.text, ';', header.length);
        if (!equals || (semicolon && semicolon < equals)) {
            span_next_item(&header, ';');
            continue;
        }
        const span key = span_next_item(&header, '=');
        header = span_trim(header);
        const char *closing =
            span_take(&header, "\"") ? memchr(header.text, '"', header.length) : NULL;
        const span quoted = span_between(header.text, closing ? closing : header.text);
        header = span_after(header, quoted.length);
        const span bare = span_next_item(&header, ';');
        if (span_is(key, name))
            return closing ? quoted : bare;
    }
    return span_of("");
}

static bool read_boundary(const char *content_type, form *f)
{
    const span boundary = header_parameter(span_of(content_type), "boundary");
    if (boundary.length == 0 || boundary.length > MAX_BOUNDARY)
        return false;
    snprintf(f->mark, sizeof f->mark, "\r\n--%.*s", (int)boundary.length, boundary.text);
    return true;
}

static void advance(form *f, size_t count)
{
    f->r->in.begin += count;
    f->position += (int64_t)count;
}

static bool malformed(form *f, const char *what)
{
    if (has_failed(f->r))
        return false;
    return problem_set(f->r->why, 400, "bad_multipart", "the multipart body %s, at byte %" PRId64,
                       what, f->position);
}

/* Moves past the next `mark`. */
static bool pass(form *f, const char *mark)
{
    size_t length = strlen(mark);
    while (input_fill(f->r, &f->r->in, 2 * length)) {
        span window = input_window(&f->r->in);
        const char *found = memmem(window.text, window.length, mark, length);
        if (found) {
            advance(f, (size_t)(found - window.text) + length);
            return true;
        }
        if (f->r->in.ended)
            break;
        advance(f, window.length - length);
    }
    return malformed(f, "ends before its closing boundary");
}

static bool read_part(form *f, part *p)
{
    span window = input_window(&f->r->in);
    const char *end = memmem(
        window.text, window.length < MAX_PART_HEAD ? window.length : MAX_PART_HEAD, "\r\n\r\n", 4);
    if (!end)
        return malformed(f, "has a part without headers");
    for (span head = span_between(window.text, end); head.length > 0;) {
        const span line = span_next_line(&head);
        if (!span_starts(line, "Content-Disposition:"))
            continue;
        snprintf(p->name, sizeof p->name, "%.*s", SHOWN(header_parameter(line, "name")));
        p->is_file = memmem(line.text, line.length, "filename", strlen("filename"));
    }
    advance(f, (size_t)(end - window.text) + 4);
    p->start = f->position;
    if (!pass(f, f->mark))
        return false;
    p->length = f->position - (int64_t)strlen(f->mark) - p->start;
    return true;
}

bool find_file_field(reader *r)
{
    const char *type = r->request->content_type;
    form f = {.r = r};
    if (!type || !span_starts(span_of(type), "multipart/") || !read_boundary(type, &f))
        return true;
    if (!input_from_file(r))
        return false;
    if (!pass(&f, f.mark + 2))
        return false;
    part file = {0};
    while (input_fill(r, &r->in, MAX_PART_HEAD) && !span_starts(input_window(&r->in), "--")) {
        part next = {0};
        if (!read_part(&f, &next))
            return false;
        if (next.length > 0 && file.length > 0)
            return refuse(r, "bad_multipart",
                          "form field \"%s\": a form may hold one file and nothing else; put "
                          "parameters in the URL's query",
                          file.is_file ? next.name : file.name);
        if (next.length > 0)
            file = next;
    }
    r->offset = file.start;
    r->length = file.length;
    return !has_failed(r);
}
