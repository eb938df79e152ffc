/* JSON a token at a time, in constant memory. jansson would build a tree of 42 bytes a number. */
#ifndef API_FORMATS_READERS_JSON_TOKENS_H
#define API_FORMATS_READERS_JSON_TOKENS_H

#include "api/formats/stream/reader.h"

/* The first byte of the next token, which stays unread, or 0 at the end or on failure. */
char json_peek(reader *r);
/* Reads the next token if it is this punctuation. */
bool json_accept(reader *r, char mark);
bool json_expect(reader *r, char mark);
/* Reads to the next line if only blanks are before it and the window holds them. */
bool json_accept_line_end(reader *r);
/* A 400 that shows what was found. */
bool json_unexpected(reader *r, const char *expected);

/* After an opening bracket: true while another item follows, having read the comma before it.
 * `*count` starts at 0. At the closing bracket, and on failure, false. */
bool json_next_item(reader *r, char closing, int64_t *count);

/* A string's content, or a number or literal as written. It lasts until the next call. */
bool json_scalar(reader *r, span *text, bool *is_string);
/* A key and its colon. */
bool json_key(reader *r, char *key, size_t size);
bool json_skip_value(reader *r, int depth);
bool json_check_depth(reader *r, int depth);

/* These three are safe on any thread. */

/* Of a number or a literal. */
static inline bool json_is_word_byte(char c)
{
    return is_digit(c) || c == '.' || is_letter(c) || c == '-' || c == '+';
}

bool json_is_literal(span word);
/* Writes a string's content without its escapes to `into`, which may be where it is, and points
 * `*text` there. It gets no longer. False for a bad escape. */
bool json_unescape(span *text, char *into);

/* json_records.c: objects up to the closing bracket of an array that is open, or with `closing` 0,
 * to the end of the input. */
bool read_records(reader *r, char closing);

#endif
