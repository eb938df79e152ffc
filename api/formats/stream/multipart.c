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

static bool read_boundary(const char *content_type, form *f)
{
    const char *text = strcasestr(content_type, "boundary=");
    if (!text)
        return false;
    text += strlen("boundary=");
    text += *text == '"';
    int length = (int)strcspn(text, "\";");
    snprintf(f->mark, sizeof f->mark, "\r\n--%.*s", length, text);
    return length > 0 && length <= MAX_BOUNDARY;
}

static void advance(form *f, size_t count)
{
    f->r->in.begin += count;
    f->position += (int64_t)count;
}

static bool malformed(form *f, const char *what)
{
    return !has_failed(f->r) &&
           problem_set(f->r->why, 400, "bad_multipart", "the multipart body %s, at byte %" PRId64,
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
    char head[MAX_PART_HEAD + 1];
    snprintf(head, sizeof head, "%.*s", (int)(end - window.text), window.text);
    const char *name = strcasestr(head, " name=\"");
    name = name ? name + strlen(" name=\"") : "";
    snprintf(p->name, sizeof p->name, "%.*s", (int)strcspn(name, "\""), name);
    p->is_file = strcasestr(head, "filename");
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
    if (!input_from_file(r) || !pass(&f, f.mark + 2))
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
        file = next.length > 0 ? next : file;
    }
    r->offset = file.start;
    r->length = file.length;
    return !has_failed(r);
}
