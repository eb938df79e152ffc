/* A stretch of text that lives elsewhere and need not end in a NUL. */
#ifndef API_FORMATS_TEXT_SPAN_H
#define API_FORMATS_TEXT_SPAN_H

#include <stdbool.h>
#include <stddef.h>
#include <string.h>

#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

typedef struct {
    const char *text;
    size_t length;
} span;

/* For quoting users' text in a message: printf("\"%.*s\"", SHOWN(word)). */
#define SHOWN(item) span_shown_length(item), (item).text

static inline span span_of(const char *text)
{
    return (span){text, strlen(text)};
}

static inline span span_between(const char *begin, const char *end)
{
    return (span){begin, (size_t)(end - begin)};
}

static inline const char *span_end(span item)
{
    return item.text + item.length;
}

static inline span span_after(span item, size_t count)
{
    return (span){item.text + count, item.length - count};
}

static inline bool span_equals(span a, span b)
{
    return a.length == b.length && (a.length == 0 || memcmp(a.text, b.text, a.length) == 0);
}

static inline bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

static inline bool is_letter(char c)
{
    return (c | 0x20) >= 'a' && (c | 0x20) <= 'z';
}

static inline bool is_blank(char c)
{
    return c == ' ' || c == '\t';
}

static inline bool is_line_end(char c)
{
    return c == '\n' || c == '\r';
}

/* These four ignore the case of ASCII letters. */
bool span_same(span a, span b);
bool span_is(span item, const char *word);
bool span_starts(span item, const char *prefix);
bool span_among(span item, const char *const *words, size_t count);

/* Byte order, which for UTF-8 is the order of code points. */
int span_compare(span a, span b);

bool span_all_digits(span item);
int span_shown_length(span item);

/* Without white space, NULs and no-break spaces at either end. */
span span_trim(span item);

/* Each removes what it returns from the front of `rest`. A word is empty once `rest` is. */
span span_next_word(span *rest);
span span_next_line(span *rest);
span span_next_item(span *rest, char separator); /* trimmed */

/* If `rest` starts with exactly `prefix`, removes it. */
bool span_take(span *rest, const char *prefix);

#endif
