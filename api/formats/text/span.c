#include "api/formats/text/span.h"

#define SHOWN_BYTES 60
#define NO_BREAK_SPACE "\xC2\xA0"

static char lower(char c)
{
    return is_letter(c) ? (char)(c | 0x20) : c;
}

bool span_same(span a, span b)
{
    if (a.length != b.length)
        return false;
    for (size_t i = 0; i < a.length; i++) {
        if (lower(a.text[i]) != lower(b.text[i]))
            return false;
    }
    return true;
}

bool span_is(span item, const char *word)
{
    return span_same(item, span_of(word));
}

bool span_starts(span item, const char *prefix)
{
    for (size_t i = 0; prefix[i]; i++) {
        if (i == item.length || lower(item.text[i]) != lower(prefix[i]))
            return false;
    }
    return true;
}

bool span_among(span item, const char *const *words, size_t count)
{
    for (size_t i = 0; item.length > 0 && i < count; i++) {
        if ((item.text[0] | 0x20) == (words[i][0] | 0x20) && span_is(item, words[i]))
            return true;
    }
    return false;
}

int span_compare(span a, span b)
{
    int order = memcmp(a.text, b.text, a.length < b.length ? a.length : b.length);
    return order != 0 ? order : (a.length > b.length) - (a.length < b.length);
}

bool span_all_digits(span item)
{
    for (size_t i = 0; i < item.length; i++) {
        if (!is_digit(item.text[i]))
            return false;
    }
    return item.length > 0;
}

int span_shown_length(span item)
{
    if (item.length <= SHOWN_BYTES)
        return (int)item.length;
    int length = SHOWN_BYTES;
    while (length > 0 && (item.text[length] & 0xC0) == 0x80)
        length--;
    return length;
}

static bool is_space(char c)
{
    return c == ' ' || c == '\0' || (c >= '\t' && c <= '\r');
}

span span_trim(span item)
{
    while (item.length > 0) {
        if (is_space(item.text[0]))
            item = span_after(item, 1);
        else if (is_space(item.text[item.length - 1]))
            item.length--;
        else if (item.length >= 2 && memcmp(item.text, NO_BREAK_SPACE, 2) == 0)
            item = span_after(item, 2);
        else if (item.length >= 2 && memcmp(span_end(item) - 2, NO_BREAK_SPACE, 2) == 0)
            item.length -= 2;
        else
            break;
    }
    return item;
}

span span_next_word(span *rest)
{
    while (rest->length > 0 && is_blank(rest->text[0]))
        *rest = span_after(*rest, 1);
    span word = {rest->text, 0};
    while (word.length < rest->length && !is_blank(word.text[word.length]))
        word.length++;
    *rest = span_after(*rest, word.length);
    return word;
}

span span_next_line(span *rest)
{
    span line = {rest->text, 0};
    while (line.length < rest->length && !is_line_end(line.text[line.length]))
        line.length++;
    *rest = span_after(*rest, line.length);
    span_take(rest, "\r");
    span_take(rest, "\n");
    return line;
}

span span_next_item(span *rest, char separator)
{
    const char *found = memchr(rest->text, separator, rest->length);
    span item = found ? span_between(rest->text, found) : *rest;
    *rest = span_after(*rest, item.length + (found != NULL));
    return span_trim(item);
}

bool span_take(span *rest, const char *prefix)
{
    /* Most calls try one of many prefixes, and end here. */
    if (prefix[0] && (rest->length == 0 || rest->text[0] != prefix[0]))
        return false;
    size_t length = strlen(prefix);
    if (rest->length < length || memcmp(rest->text, prefix, length) != 0)
        return false;
    *rest = span_after(*rest, length);
    return true;
}
