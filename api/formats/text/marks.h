/* Finding the few bytes that matter in a text, 16 at a time. */
#ifndef API_FORMATS_TEXT_MARKS_H
#define API_FORMATS_TEXT_MARKS_H

#include <stdint.h>
#include <string.h>

#ifdef __SSE2__
#include <emmintrin.h>
#endif

enum { MARKED_BYTES = 16 };

/* Bit i is set if byte i of the next MARKED_BYTES is one of the four. */
static inline uint32_t find_marks(const char *text, char a, char b, char c, char d)
{
    typedef char sixteen_bytes __attribute__((vector_size(MARKED_BYTES)));
    sixteen_bytes bytes;
    memcpy(&bytes, text, sizeof bytes);
    const sixteen_bytes found =
        (sixteen_bytes)((bytes == a) | (bytes == b) | (bytes == c) | (bytes == d));
#ifdef __SSE2__
    return (uint32_t)_mm_movemask_epi8((__m128i)found);
#else
    uint32_t marks = 0;
    for (int i = 0; i < MARKED_BYTES; i++)
        marks |= (uint32_t)(found[i] & 1) << i;
    return marks;
#endif
}

#endif
