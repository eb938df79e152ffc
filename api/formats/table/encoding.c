/* Cells are kept as bytes until all are known, because one late accent can show that a file is in
 * a code page. Composing them (NFC) makes a label typed on macOS equal to one from elsewhere. */
#include <stdlib.h>
#include <uninorm.h>
#include <unistr.h>

#include "api/formats/stream/code_pages.h"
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
    foreign_words words; /* of the other kind */
} sightings;

static bool survey(reader *r, const label_list *texts, const int64_t *lines, sightings *seen)
{
    for (int64_t i = 0; i < texts->count; i++) {
        const span text = label_span(texts, i);
        r->line = lines ? lines[i] : 1;
        if (strlen(text.text) < text.length)
            return refuse_line(r, "invalid_label",
                               "a label holds a NUL, or is a list or an object; name the columns "
                               "that you want with modes=. From pandas, use orient='records'");
        if (is_ascii(text))
            continue;
        const bool is_utf8 = !u8_check((const uint8_t *)text.text, text.length);
        int64_t *first = is_utf8 ? &seen->utf8 : &seen->other;
        *first = *first ? *first : r->line;
        if (!is_utf8)
            collect_foreign_words(&seen->words, text);
    }
    return true;
}

static bool add_composed(reader *r, label_builder *builder, label_list *list, span text)
{
    size_t length = 0;
    uint8_t *composed =
        u8_normalize(UNINORM_NFC, (const uint8_t *)text.text, text.length, NULL, &length);
    if (!composed)
        return problem_no_memory(r->why);
    const bool ok = add_label(r, builder, list, (span){(char *)composed, length});
    free(composed);
    return ok;
}

static bool add_decoded(reader *r, const char *code_page, label_builder *builder, label_list *list,
                        span text)
{
    char *decoded = decoded_copy(code_page, text);
    if (!decoded)
        return refuse(r, "bad_encoding",
                      "the text is neither UTF-8 nor %s; give its encoding=", code_page);
    const bool ok = add_composed(r, builder, list, span_of(decoded));
    free(decoded);
    return ok;
}

/* `code_page` is NULL for UTF-8. */
static bool rewrite(reader *r, const char *code_page, label_list *texts)
{
    label_list fresh = {0};
    label_builder builder = {0};
    bool ok = true;
    for (int64_t i = 0; ok && i < texts->count; i++) {
        const span text = label_span(texts, i);
        if (is_ascii(text))
            ok = add_label(r, &builder, &fresh, text);
        else if (code_page)
            ok = add_decoded(r, code_page, &builder, &fresh, text);
        else
            ok = add_composed(r, &builder, &fresh, text);
    }
    free_labels(texts);
    *texts = fresh;
    return ok;
}

static bool rewrite_all(table *t, const char *code_page)
{
    if (!rewrite(t->r, code_page, &t->names))
        return false;
    for (int mode = 0; mode < t->r->out->tensor.order; mode++) {
        if (!rewrite(t->r, code_page, &t->modes[mode].cells.texts))
            return false;
    }
    return true;
}

bool settle_encoding(table *t)
{
    reader *r = t->r;
    sightings seen = {0};
    if (!survey(r, &t->names, NULL, &seen))
        return false;
    for (int mode = 0; mode < r->out->tensor.order; mode++) {
        const dictionary *cells = &t->modes[mode].cells;
        if (!survey(r, &cells->texts, cells->first_lines, &seen))
            return false;
    }
    if (!seen.other) {
        if (!seen.utf8)
            return true;
        return rewrite_all(t, NULL);
    }
    r->line = seen.other;
    if (seen.utf8 || r->options.encoding)
        return refuse_line(r, "bad_encoding",
                           "the text is not UTF-8%s; give its encoding=, or save it as UTF-8",
                           seen.utf8 ? ", though other lines are" : "");
    const char *code_page = guess_code_page(r, &seen.words);
    if (!code_page)
        return refuse_line(r, "bad_encoding",
                           "the text is not UTF-8, and its code page cannot be told; give its "
                           "encoding=, such as windows-1252, windows-1251, cp932, gbk or cp850");
    if (!rewrite_all(t, code_page))
        return false;
    return report_code_page(r, code_page, seen.other);
}
