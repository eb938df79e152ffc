/* For a preview, which reads only the start of a file, and may be given no more. */
#include "api/formats/readers/readers.h"

enum { PREVIEW_BYTES = 2 << 20 };

bool fill_head(reader *r)
{
    const upload_preview *preview = r->request->preview;
    if (input_fill(r, &r->in, preview ? PREVIEW_BYTES : HEAD_BYTES))
        return true;
    /* Compressed data, and a character, can be cut short too. */
    if (!preview || !preview->is_cut || r->in.end == 0 || r->why->status > 422 ||
        r->why->status == 413)
        return false;
    *r->why = (problem){0};
    r->in.ended = true;
    return true;
}

/* Up to the last line end outside quotes; failing that, up to the last line end. */
static size_t whole_lines(span text)
{
    size_t outside = 0;
    size_t any = 0;
    bool quoted = false;
    for (size_t i = 0; i < text.length; i++) {
        quoted ^= text.text[i] == '"';
        if (!is_line_end(text.text[i]))
            continue;
        any = i + 1;
        outside = quoted ? outside : any;
    }
    return outside > text.length / 2 ? outside : any;
}

/* The lists and objects around the records: none, a list, or a list in an object. */
static int depth_of_records(span text)
{
    return wraps_records(text) ? 2 : span_starts(span_trim(text), "[");
}

/* Up to the end of the last record. Sets `*closing` to the brackets that are open there. */
static size_t whole_records(span text, const char **closing)
{
    static const char *const CLOSINGS[] = {"", "]", "]}"};
    const int outer = depth_of_records(text);
    *closing = CLOSINGS[outer];
    size_t end = 0;
    int depth = 0;
    bool quoted = false;
    for (size_t i = 0; i < text.length; i++) {
        const char c = text.text[i];
        i += quoted && c == '\\';
        quoted ^= c == '"';
        depth += !quoted && (c == '{' || c == '[');
        depth -= !quoted && (c == '}' || c == ']');
        end = !quoted && c == '}' && depth == outer ? i + 1 : end;
    }
    return end;
}

bool keep_whole_rows(reader *r)
{
    upload_preview *preview = r->request->preview;
    input *in = &r->in;
    if (!preview || (in->ended && !preview->is_cut))
        return true;
    preview->is_cut = true;
    const span text = input_window(in);
    const char *closing = "";
    const size_t length = is_json(r, text) ? whole_records(text, &closing) : whole_lines(text);
    if (length == 0)
        closing = "";
    in->end = in->begin + (length > 0 ? length : text.length);
    if (!resize(r, &in->data, (int64_t)in->capacity, (int64_t)(in->capacity + sizeof "]}"), 1))
        return false;
    in->end = (size_t)(stpcpy(in->data + in->end, closing) - in->data);
    in->ended = true;
    return true;
}
