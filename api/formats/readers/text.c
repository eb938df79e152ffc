/* Makes the input UTF-8, as far as its start shows what it is in. */
#include <unistr.h>

#include "api/formats/readers/readers.h"
#include "api/formats/stream/code_pages.h"
#include "api/formats/stream/decode.h"

/* By a byte-order mark, or by the zero bytes of ASCII characters. */
static const char *wide_encoding(span head)
{
    const unsigned char *b = (const unsigned char *)head.text;
    if (head.length < 4)
        return NULL;
    if (b[2] == 0 && b[3] == 0 && b[0] == 0xFF && b[1] == 0xFE)
        return "UTF-32LE";
    if (b[0] == 0 && b[1] == 0 && b[2] == 0xFE && b[3] == 0xFF)
        return "UTF-32BE";
    if ((b[0] == 0xFF && b[1] == 0xFE) || (b[0] && !b[1] && b[2] && !b[3]))
        return "UTF-16LE";
    return (b[0] == 0xFE && b[1] == 0xFF) || (!b[0] && b[1] && !b[2] && b[3]) ? "UTF-16BE" : NULL;
}

static bool decode_as(reader *r, const char *encoding)
{
    return input_decode(r, encoding) && fill_head(r);
}

static int64_t line_of(span text, const char *place)
{
    int64_t line = 1;
    for (const char *at = text.text; at < place; at++)
        line += *at == '\n' || (*at == '\r' && at[1] != '\n');
    return line;
}

/* Other scripts must be decoded before rows are split: parameters name their headings, and a
 * character's second byte may look like a delimiter. Western text is left to the table, which can
 * tell if later lines are UTF-8 after all. */
static bool decode_code_page(reader *r)
{
    const span head = input_window(&r->in);
    const uint8_t *stray = u8_check((const uint8_t *)head.text, head.length);
    if (!stray)
        return true;
    foreign_words words = {0};
    collect_foreign_words(&words, head);
    const char *code_page = is_mostly_utf8(&words) ? NULL : guess_code_page(r, &words);
    if (!code_page || span_is(span_of(code_page), WESTERN_CODE_PAGE))
        return true;
    return report_code_page(r, code_page, line_of(head, (const char *)stray)) &&
           decode_as(r, code_page);
}

static bool decode(reader *r)
{
    const span head = input_window(&r->in);
    const char *given = r->options.encoding;
    const char *wide = wide_encoding(head);
    const bool is_utf8 =
        given && (span_is(span_of(given), "utf-8") || span_is(span_of(given), "utf-8-sig"));
    if (wide && (!given || is_utf8) && !warn(r, "the text was read as %s", wide))
        return false;
    if (wide)
        return decode_as(r, wide);
    if (given)
        return is_utf8 || decode_as(r, given);
    return memchr(head.text, '\0', head.length) || decode_code_page(r);
}

/* Text that was pasted from a document or a chat may stand between lines of ```. They are made
 * blank, so that the other lines keep their numbers. */
static void blank_fences(input *in)
{
    static const char FENCE[] = "```";
    span text = span_trim(input_window(in));
    const span first = span_next_line(&text);
    if (!in->ended || !span_starts(first, FENCE) || text.length < strlen(FENCE))
        return;
    const span last = span_after(text, text.length - strlen(FENCE));
    if (!span_is(last, FENCE))
        return;
    memset((char *)first.text, ' ', first.length);
    memset((char *)last.text, ' ', last.length);
}

bool prepare_text(reader *r)
{
    if (!decode(r))
        return false;
    span head = input_window(&r->in);
    while (span_take(&head, "\xEF\xBB\xBF"))
        r->in.begin += 3;
    blank_fences(&r->in);
    head = span_trim(head);
    if (head.length == 0 && r->in.ended)
        return problem_set(r->why, 400, "empty_body",
                           "the upload is empty; with curl, send a file with --data-binary @FILE");
    const char *nul = memchr(head.text, '\0', head.length);
    if (nul)
        return problem_set(
            r->why, 415, "unsupported_format",
            "byte %td is a NUL, so this is not text, nor Parquet, npy or npz. Send CSV, JSON, "
            "Parquet, tns, Matrix Market, npy or npz, compressed or not",
            nul - head.text);
    return keep_whole_rows(r);
}
