#include "api/formats/readers/json_tokens.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistr.h>

#include "api/formats/entries/numbers.h"

char json_peek(reader *r)
{
    input *in = &r->in;
    while (!has_failed(r)) {
        if (in->begin == in->end && !input_fill(r, in, 1))
            break;
        if (in->begin == in->end)
            break;
        char c = in->data[in->begin];
        if (!is_blank(c) && !is_line_end(c))
            return c ? c : '?';
        r->line += c == '\n';
        in->begin++;
    }
    return 0;
}

bool json_accept(reader *r, char mark)
{
    bool found = json_peek(r) == mark;
    r->in.begin += found;
    return found;
}

bool json_accept_line_end(reader *r)
{
    input *in = &r->in;
    const size_t blanks = strspn(in->data + in->begin, " \t\r");
    if (in->data[in->begin + blanks] != '\n')
        return false;
    in->begin += blanks + 1;
    r->line++;
    return true;
}

bool json_unexpected(reader *r, const char *expected)
{
    const bool ended = !json_peek(r);
    if (has_failed(r))
        return false;
    if (ended)
        return problem_set(r->why, 400, "invalid_json",
                           "line %" PRId64 ": expected %s, and the text ends", r->line, expected);
    span rest = input_window(&r->in);
    span line = span_next_line(&rest);
    return problem_set(r->why, 400, "invalid_json", "line %" PRId64 ": expected %s before: %.*s",
                       r->line, expected, SHOWN(line));
}

bool json_expect(reader *r, char mark)
{
    if (json_accept(r, mark))
        return true;
    return json_unexpected(r, (const char[]){'\'', mark, '\'', '\0'});
}

bool json_next_item(reader *r, char closing, int64_t *count)
{
    if (json_accept(r, closing) || has_failed(r))
        return false;
    if (*count > 0 && !json_accept(r, ','))
        return json_unexpected(r, closing == ']' ? "',' or ']'" : "',' or '}'");
    ++*count;
    return true;
}

static long hex_at(const char *text)
{
    for (int i = 0; i < 4; i++) {
        if (!isxdigit((unsigned char)text[i]))
            return -1;
    }
    return strtol((const char[]){text[0], text[1], text[2], text[3], '\0'}, NULL, 16);
}

/* `from` is at the u. Returns the escape's last byte, or NULL. */
static const char *unescape_unicode(const char *from, char **to)
{
    long code = hex_at(from + 1);
    if (code < 0)
        return NULL;
    from += 4;
    long low = code >> 10 == 0x36 && from[1] == '\\' && from[2] == 'u' ? hex_at(from + 3) : -1;
    if (low >> 10 == 0x37) {
        code = 0x10000 + ((code & 0x3FF) << 10) + (low & 0x3FF);
        from += 6;
    }
    int length = u8_uctomb((uint8_t *)*to, (ucs4_t)code, 4);
    *to += length > 0 ? length : 0;
    return length > 0 ? from : NULL;
}

/* `from` is after the backslash. Returns the escape's last byte, or NULL. */
static const char *unescape_one(const char *from, char **to)
{
    static const char LETTERS[] = "\"\\/bfnrt";
    static const char MEANINGS[] = "\"\\/\b\f\n\r\t";
    if (*from == 'u')
        return unescape_unicode(from, to);
    const char *letter = memchr(LETTERS, *from, sizeof LETTERS - 1);
    if (!letter)
        return NULL;
    *(*to)++ = MEANINGS[letter - LETTERS];
    return from;
}

bool json_unescape(span *text, char *into)
{
    char *to = into;
    for (const char *from = text->text; from < span_end(*text); from++) {
        if (*from == '\\')
            from = unescape_one(from + 1, &to);
        else
            *to++ = *from;
        if (!from)
            return false;
    }
    *text = span_between(into, to);
    return true;
}

/* The token's length, or 0 if the window ends first. */
static size_t token_length(span window, bool ended)
{
    size_t i = 0;
    if (window.text[0] != '"') {
        while (i < window.length && json_is_word_byte(window.text[i]))
            i++;
        return i < window.length || ended ? i : 0;
    }
    for (i = 1; i < window.length && window.text[i] != '"';)
        i += 1 + (window.text[i] == '\\');
    return i < window.length ? i + 1 : 0;
}

bool json_is_literal(span word)
{
    return is_digit(word.text[0]) || span_is(word, "true") || span_is(word, "false") ||
           span_is(word, "null") || parse_real(word, &(double){0});
}

bool json_scalar(reader *r, span *text, bool *is_string)
{
    char first = json_peek(r);
    size_t length = 0;
    *is_string = first == '"';
    *text = span_of("");
    if (!*is_string && !is_digit(first) && !is_letter(first) && first != '-')
        return json_unexpected(r, "a value");
    while ((length = token_length(input_window(&r->in), r->in.ended)) == 0) {
        if (r->in.ended)
            return json_unexpected(r, "a string that closes");
        if (!input_extend(r))
            return false;
    }
    *text = (span){input_window(&r->in).text + *is_string, length - (*is_string ? 2 : 0)};
    if (!*is_string && !json_is_literal(*text))
        return json_unexpected(r, "a value");
    r->in.begin += length;
    if (!check_line_length(r, length))
        return false;
    const bool escaped = *is_string && memchr(text->text, '\\', text->length);
    if (escaped && !json_unescape(text, (char *)text->text))
        return problem_set(r->why, 400, "invalid_json",
                           "line %" PRId64 ": a string has a bad escape after a backslash",
                           r->line);
    return true;
}

bool json_key(reader *r, char *key, size_t size)
{
    span text;
    bool is_string = false;
    if (json_peek(r) != '"')
        return json_unexpected(r, "a key in double quotes");
    if (!json_scalar(r, &text, &is_string))
        return false;
    snprintf(key, size, "%.*s", (int)text.length, text.text);
    return json_expect(r, ':');
}

bool json_check_depth(reader *r, int depth)
{
    int64_t most = r->request->limits.max_nesting;
    if (depth <= most)
        return true;
    return problem_set(r->why, 413, "nested_too_deeply",
                       "line %" PRId64 ": nested over %" PRId64 " deep, the server's --max-nesting",
                       r->line, most);
}

bool json_skip_value(reader *r, int depth)
{
    char closing = json_accept(r, '[') ? ']' : json_accept(r, '{') ? '}' : 0;
    if (!closing)
        return json_scalar(r, &(span){0}, &(bool){0});
    char key[1];
    if (!json_check_depth(r, depth + 1))
        return false;
    for (int64_t count = 0; json_next_item(r, closing, &count);) {
        if (closing == '}' && !json_key(r, key, sizeof key))
            return false;
        if (!json_skip_value(r, depth + 1))
            return false;
    }
    return !has_failed(r);
}
