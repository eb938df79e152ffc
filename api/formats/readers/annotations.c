#include "api/formats/readers/annotations.h"

#include <ctype.h>
#include <stdlib.h>

#include "api/formats/entries/numbers.h"

/* Undoes %XX escapes. The caller frees the result. */
static char *unescaped(reader *r, span text)
{
    char *copy = calloc(text.length + 1, 1);
    if (!copy) {
        problem_no_memory(r->why);
        return NULL;
    }
    for (size_t from = 0, to = 0; from < text.length; from++, to++) {
        const char *at = text.text + from;
        copy[to] = *at;
        if (*at == '%' && from + 2 < text.length && isxdigit((unsigned char)at[1]) &&
            isxdigit((unsigned char)at[2])) {
            copy[to] = (char)strtol((const char[]){at[1], at[2], '\0'}, NULL, 16);
            from += 2;
        }
    }
    utf8_repair(copy);
    return copy;
}

/* "MODE TEXT" */
static bool read_text(reader *r, annotations *notes, span rest, bool is_label)
{
    int64_t mode = 0;
    if (!parse_whole(span_next_word(&rest), &mode) || mode < 0 || mode >= r->out->tensor.order)
        return refuse_line(r, "invalid_header", "a name or label of a mode that the shape lacks");
    span_take(&rest, " ");
    if (!check_label_length(r, rest.length / strlen("%XX")))
        return false;
    char *text = unescaped(r, rest);
    if (!text)
        return false;
    if (!is_label) {
        free(r->out->mode_names[mode]);
        r->out->mode_names[mode] = text;
        return true;
    }
    const bool ok = add_label(r, &notes->labels[mode], &r->out->labels[mode], span_of(text));
    free(text);
    return ok;
}

bool read_annotation(reader *r, annotations *notes, entry_lines *lines, span comment)
{
    int64_t numbers[TKR_MAX_ORDER];
    int count = 0;
    if (!notes->present) {
        notes->present = span_take(&comment, ANNOTATED_START);
        if (!notes->present)
            return true;
        if (!parse_wholes(comment, TKR_MAX_ORDER, numbers, &count))
            return refuse_line(r, "invalid_header", "expected the sizes of the modes");
        return set_shape(r, count, numbers);
    }
    if (span_take(&comment, "# index_base 1"))
        lines->base = 1;
    else if (span_take(&comment, "# missing unknown"))
        r->out->missing_unknown = true;
    else if (span_take(&comment, "# entries ") && parse_whole(span_trim(comment), numbers))
        lines->expected = numbers[0];
    else if (span_take(&comment, "# name "))
        return read_text(r, notes, comment, false);
    else if (span_take(&comment, "# label "))
        return read_text(r, notes, comment, true);
    return true;
}

bool check_annotations(reader *r, const annotations *notes)
{
    const dataset *data = r->out;
    for (int mode = 0; notes->present && mode < data->tensor.order; mode++) {
        int64_t count = data->labels[mode].count;
        if (count > 0 && count != data->tensor.shape[mode])
            return refuse(r, "invalid_header",
                          "mode %d has size %" PRId64 " and %" PRId64 " \"# label\" lines", mode,
                          data->tensor.shape[mode], count);
        if (!data->mode_names[mode] != !data->mode_names[0])
            return refuse(r, "invalid_header",
                          "give a \"# name\" line for every mode, or for none");
    }
    return true;
}
