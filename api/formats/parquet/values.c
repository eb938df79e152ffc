#include "api/formats/parquet/values.h"

enum { SHORT_VALUE = 16 };

static bool suits_type(value_encoding encoding, const parquet_column *column)
{
    switch (encoding) {
    case ENCODED_PLAIN:
        return true;
    case ENCODED_RUNS:
        return column->type == STORED_BOOLEAN;
    case ENCODED_DELTAS:
        return column->type == STORED_INT32 || column->type == STORED_INT64;
    case ENCODED_LENGTH_DELTAS:
    case ENCODED_PREFIXES:
        return column->type >= STORED_BYTES;
    case ENCODED_SPLIT_BYTES:
        return column->width > 0;
    default:
        return false;
    }
}

bool start_values(reader *r, value_decoder *d, value_encoding encoding, span bytes)
{
    if (!suits_type(encoding, d->pages->column))
        return refuse_feature(r, d->pages, "written in an unknown encoding");
    *d = (value_decoder){d->pages, encoding, .in.rest = bytes, .previous = d->previous};
    if (encoding == ENCODED_RUNS)
        d->runs = start_runs(take_bytes(&d->in, take_unsigned(&d->in, sizeof(uint32_t))), 1);
    if (encoding == ENCODED_PREFIXES) {
        d->prefixes = start_deltas(d->in.rest);
        d->in = after_deltas(d->prefixes);
    }
    if (encoding >= ENCODED_DELTAS && encoding <= ENCODED_PREFIXES)
        d->deltas = start_deltas(d->in.rest);
    if (encoding == ENCODED_LENGTH_DELTAS || encoding == ENCODED_PREFIXES)
        d->in = after_deltas(d->deltas);
    return true;
}

/* With the bytes split, a page has every value's first byte, then every value's second, and so on.
 */
static void gather_split(const value_decoder *d, uint64_t number, char *out)
{
    const size_t width = (size_t)d->pages->column->width;
    const size_t stride = d->in.rest.length / width;
    for (size_t i = 0; i < width; i++)
        out[i] = d->in.rest.text[i * stride + number];
}

static bool holds_split_values(value_decoder *d, int count)
{
    if (d->taken + (uint64_t)count > d->in.rest.length / (size_t)d->pages->column->width)
        cursor_break(&d->in);
    return !d->in.broken;
}

/* ---- Values of one word ---- */

static void take_booleans(value_decoder *d, int count, uint64_t *words)
{
    if (d->encoding == ENCODED_RUNS) {
        uint32_t flags[VALUES_AT_ONCE];
        take_runs(&d->runs, count, flags);
        for (int i = 0; i < count; i++)
            words[i] = flags[i] != 0;
        return;
    }
    if (d->taken + (uint64_t)count > 8 * d->in.rest.length)
        cursor_break(&d->in);
    for (uint64_t i = 0, bit = d->taken; i < (uint64_t)count && !d->in.broken; i++, bit++)
        words[i] = (uint8_t)d->in.rest.text[bit / 8] >> bit % 8 & 1;
}

static void take_plain_words(value_decoder *d, int count, uint64_t *words)
{
    const size_t width = (size_t)d->pages->column->width;
    const span bytes = take_bytes(&d->in, (size_t)count * width);
    if (width == sizeof *words) {
        memcpy(words, bytes.text, bytes.length);
        return;
    }
    for (size_t i = 0; i < bytes.length / sizeof(uint32_t); i++) {
        uint32_t word = 0;
        memcpy(&word, bytes.text + i * sizeof word, sizeof word);
        words[i] = word;
    }
}

static void take_words(value_decoder *d, int count, uint64_t *words)
{
    const parquet_column *column = d->pages->column;
    if (column->type == STORED_BOOLEAN) {
        take_booleans(d, count, words);
    } else if (d->encoding == ENCODED_PLAIN) {
        take_plain_words(d, count, words);
    } else if (d->encoding == ENCODED_DELTAS) {
        take_deltas(&d->deltas, count, words);
        for (int i = 0; column->type == STORED_INT32 && i < count; i++)
            words[i] = (uint32_t)words[i];
    } else if (holds_split_values(d, count)) {
        memset(words, 0, (size_t)count * sizeof *words);
        for (int i = 0; i < count; i++)
            gather_split(d, d->taken + (uint64_t)i, (char *)&words[i]);
    }
}

/* ---- Values of bytes ---- */

/* Adds a value of this length, and returns where its bytes go, or NULL. There is room for at least
 * SHORT_VALUE of them. */
static inline char *add_bytes(reader *r, value_list *list, size_t length)
{
    const int64_t start = list->count > 0 ? (int64_t)list->words[list->count - 1] : 0;
    const int64_t end = start + (int64_t)length;
    const int64_t needed = end + SHORT_VALUE;
    if (needed > list->byte_capacity &&
        !make_room(r, &list->bytes, &list->byte_capacity, needed, 1))
        return NULL;
    list->words[list->count++] = (uint64_t)end;
    return list->bytes + start;
}

static bool take_split_bytes(reader *r, value_decoder *d, int count, value_list *list)
{
    if (!holds_split_values(d, count))
        return true;
    for (int i = 0; i < count; i++) {
        char *out = add_bytes(r, list, (size_t)d->pages->column->width);
        if (!out)
            return false;
        gather_split(d, d->taken + (uint64_t)i, out);
    }
    return true;
}

/* Makes `*value` the first `length` bytes of the previous value followed by itself. */
static bool put_prefix(reader *r, value_decoder *d, uint64_t length, span *value)
{
    if (length > d->previous_length) {
        cursor_break(&d->in);
        return true;
    }
    d->previous_length = length + value->length;
    if (!make_room(r, &d->previous.data, &d->previous.capacity, (int64_t)d->previous_length + 1, 1))
        return false;
    memcpy(d->previous.data + length, value->text, value->length);
    *value = (span){d->previous.data, d->previous_length};
    return true;
}

/* Most values are short, and a copy of a fixed size needs no call. */
static bool take_plain_texts(reader *r, value_decoder *d, int count, value_list *list)
{
    cursor in = d->in;
    for (int i = 0; i < count && !in.broken; i++) {
        const span value = take_bytes(&in, take_unsigned(&in, sizeof(uint32_t)));
        char *out = add_bytes(r, list, value.length);
        if (!out)
            return false;
        if (value.length <= SHORT_VALUE && in.rest.length >= SHORT_VALUE)
            memcpy(out, value.text, SHORT_VALUE);
        else
            memcpy(out, value.text, value.length);
    }
    d->in = in;
    return true;
}

static bool take_byte_values(reader *r, value_decoder *d, int count, value_list *list)
{
    const size_t width = (size_t)d->pages->column->width;
    uint64_t lengths[VALUES_AT_ONCE];
    uint64_t prefixes[VALUES_AT_ONCE];
    const bool plain = d->encoding == ENCODED_PLAIN;
    const bool prefixed = d->encoding == ENCODED_PREFIXES;
    if (plain && width == 0)
        return take_plain_texts(r, d, count, list);
    if (!plain)
        take_deltas(&d->deltas, count, lengths);
    if (prefixed)
        take_deltas(&d->prefixes, count, prefixes);
    for (int i = 0; i < count && !d->in.broken; i++) {
        span value = take_bytes(&d->in, plain ? width : (uint32_t)lengths[i]);
        if (prefixed && !put_prefix(r, d, (uint32_t)prefixes[i], &value))
            return false;
        if (width && value.length != width)
            cursor_break(&d->in);
        char *out = add_bytes(r, list, value.length);
        if (!out)
            return false;
        memcpy(out, value.text, value.length);
    }
    return true;
}

bool take_values(reader *r, value_decoder *d, int count, value_list *list)
{
    if (count == 0)
        return true;
    if (!make_room(r, &list->words, &list->word_capacity, list->count + count, sizeof *list->words))
        return false;
    if (!has_bytes(d->pages->column)) {
        take_words(d, count, list->words + list->count);
        list->count += count;
    } else if (d->encoding == ENCODED_SPLIT_BYTES) {
        if (!take_split_bytes(r, d, count, list))
            return false;
    } else if (!take_byte_values(r, d, count, list)) {
        return false;
    }
    d->taken += (uint64_t)count;
    if (d->in.broken || d->runs.in.broken || d->deltas.in.broken || d->prefixes.in.broken)
        return refuse_page(r, d->pages, "a page does not hold the values that it claims");
    return true;
}

void free_values(reader *r, value_list *list)
{
    discard(r, &list->words, list->word_capacity, sizeof *list->words);
    discard(r, &list->bytes, list->byte_capacity, 1);
}
