/* A cursor on bytes that cannot be trusted. A read past the end gives zeros and marks the cursor as
 * broken, so a parser may run on and check once. */
#ifndef API_FORMATS_PARQUET_BYTES_H
#define API_FORMATS_PARQUET_BYTES_H

#include <stdint.h>

#include "api/formats/text/span.h"

typedef struct {
    span rest;
    bool broken;
} cursor;

static inline void cursor_break(cursor *c)
{
    c->broken = true;
    c->rest.length = 0;
}

/* Empty if there are not that many. */
static inline span take_bytes(cursor *c, uint64_t count)
{
    if (count > c->rest.length) {
        cursor_break(c);
        return c->rest;
    }
    span taken = {c->rest.text, count};
    c->rest = span_after(c->rest, count);
    return taken;
}

/* A little-endian number of up to 8 bytes. */
static inline uint64_t take_unsigned(cursor *c, size_t size)
{
    uint64_t number = 0;
    if (size > c->rest.length) {
        cursor_break(c);
    } else if (size > 0) {
        memcpy(&number, c->rest.text, size);
        c->rest = span_after(c->rest, size);
    }
    return number;
}

/* Seven bits a byte, lowest first. */
static inline uint64_t take_varint(cursor *c)
{
    uint64_t number = 0;
    for (int shift = 0; shift < 64; shift += 7) {
        uint64_t byte = take_unsigned(c, 1);
        number |= (byte & 0x7F) << shift;
        if (byte < 0x80)
            return number;
    }
    cursor_break(c);
    return 0;
}

/* A varint whose lowest bit is the sign. */
static inline int64_t take_zigzag(cursor *c)
{
    uint64_t number = take_varint(c);
    return (int64_t)(number >> 1 ^ -(number & 1));
}

#endif
