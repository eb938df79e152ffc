/* Cells are kept as bytes until all are known, because one late accent can show that a file is in
 * Windows-1252. Composing them (NFC) makes a label typed on macOS equal to one from elsewhere. */
#include <iconv.h>
#include <stdlib.h>
#include <uninorm.h>
#include <unistr.h>

#include "api/formats/table/table.h"

static bool is_ascii(span text)
{
    for (size_t i = 0; i < text.length; i++) {
        if (text.text[i] & 0x80)
            return false;
    }
    return true;
}

/* The first lines of each kind; a name counts as line 1. */
typedef struct {
    int64_t utf8;
    int64_t other;
} sightings;

static bool survey(reader *r, const label_list *texts, const int64_t *lines, sightings *seen)
{
    for (int64_t i = 0; i < texts->count; i++) {
        span text = label_span(texts, i);
        r->line = lines ? lines[i] : 1;
        if (strlen(text.text) < text.length)
            return refuse_line(r, "invalid_label",
                               "a label holds a NUL, or is a list or an object; name the columns "
                               "that you want with modes=. From pandas, use orient='records'");
        if (is_ascii(text))
            continue;
        int64_t *first =
            u8_check((const uint8_t *)text.text, text.length) ? &seen->other : &seen->utf8;
        *first = *first ? *first : r->line;
    }
    return true;
}

static bool add_composed(reader *r, label_builder *builder, label_list *list, span text)
{
    size_t length = 0;
    uint8_t *composed =
        u8_normalize(UNINORM_NFC, (const uint8_t *)text.text, text.length, NULL, &length);
    bool ok = composed ? add_label(r, builder, list, (span){(char *)composed, length})
                       : problem_no_memory(r->why);
    free(composed);
    return ok;
}

static bool add_decoded(reader *r, iconv_t *converter, label_builder *builder, label_list *list,
                        span text)
{
    size_t room = 3 * text.length;
    char *decoded = malloc(room);
    if (!decoded)
        return problem_no_memory(r->why);
    char *from = (char *)text.text;
    char *to = decoded;
    bool ok = iconv(*converter, &from, &text.length, &to, &room) != (size_t)-1
                  ? add_label(r, builder, list, span_between(decoded, to))
                  : refuse(r, "bad_encoding",
                           "the text is neither UTF-8 nor Windows-1252; give its encoding=");
    free(decoded);
    return ok;
}

/* `converter` is NULL for UTF-8. */
static bool rewrite(reader *r, iconv_t *converter, label_list *texts)
{
    label_list fresh = {0};
    label_builder builder = {0};
    bool ok = true;
    for (int64_t i = 0; ok && i < texts->count; i++) {
        span text = label_span(texts, i);
        ok = is_ascii(text) ? add_label(r, &builder, &fresh, text)
             : converter    ? add_decoded(r, converter, &builder, &fresh, text)
                            : add_composed(r, &builder, &fresh, text);
    }
    free_labels(texts);
    *texts = fresh;
    return ok;
}

static bool rewrite_all(table *t, iconv_t *converter)
{
    bool ok = rewrite(t->r, converter, &t->names);
    for (int mode = 0; ok && mode < t->r->out->tensor.order; mode++)
        ok = rewrite(t->r, converter, &t->modes[mode].cells.texts);
    return ok;
}

bool settle_encoding(table *t)
{
    reader *r = t->r;
    sightings seen = {0};
    bool ok = survey(r, &t->names, NULL, &seen);
    for (int mode = 0; ok && mode < r->out->tensor.order; mode++)
        ok = survey(r, &t->modes[mode].cells.texts, t->modes[mode].cells.first_lines, &seen);
    if (!ok || !seen.other)
        return ok && (!seen.utf8 || rewrite_all(t, NULL));
    r->line = seen.other;
    if (seen.utf8 || r->options.encoding)
        return refuse_line(r, "bad_encoding",
                           "the text is not UTF-8%s; give its encoding=, or save it as UTF-8",
                           seen.utf8 ? ", though other lines are" : "");
    iconv_t converter = iconv_open("UTF-8", "WINDOWS-1252");
    if ((intptr_t)converter == -1)
        return problem_no_memory(r->why);
    ok = rewrite_all(t, &converter);
    iconv_close(converter);
    return ok && warn(r,
                      "line %" PRId64
                      " is not UTF-8, so the text was read as Windows-1252; see encoding=",
                      seen.other);
}
