/* Distinct texts, numbered in the order they came. While nothing is added, any thread may look. */
#ifndef API_FORMATS_TABLE_DICTIONARY_H
#define API_FORMATS_TABLE_DICTIONARY_H

#include <xxhash.h>

#include "api/formats/table/label_builder.h"

#define NO_NUMBER UINT32_MAX

/* A short text is all in its slot, so finding it costs one miss of the cache. A long one has its
 * hash there. The top byte of `tail` has the length and the flag SET_ASIDE, and is 0 if unused. */
typedef struct {
    uint64_t head;
    uint32_t tail;
    uint32_t number;
} dictionary_slot;

enum { SHORT_TEXT = 11, LENGTH_SHIFT = 24, LONG_TEXT_MARK = 0x7F << LENGTH_SHIFT };
/* The text may make its row more than an entry, so a row with it is never plain. */
#define SET_ASIDE (UINT32_C(1) << 31)

/* Start from all zero. */
typedef struct {
    label_list texts;
    label_builder builder;
    int64_t *first_lines;
    int64_t line_capacity;
    dictionary_slot *slots;
    int64_t slot_count;
    int shift; /* from a hash to a slot */
    uint64_t seeds[3];
} dictionary;

/* Gives an empty dictionary its slots. Keys and searches need that first. */
bool open_dictionary(reader *r, dictionary *d);
/* Finds the text, or adds it as first seen on the reader's line. */
bool intern(reader *r, dictionary *d, span text, uint32_t *number);
/* For a text that has been added. */
void set_aside(dictionary *d, span text);
/* Keeps only the texts and their lines, once nothing more will be sought. */
void drop_slots(reader *r, dictionary *d);
void free_dictionary(dictionary *d);

typedef struct {
    uint64_t head;
    uint32_t tail;
    uint64_t hash;
} text_key;

static inline uint64_t hash_of(const dictionary *d, uint64_t head, uint32_t tail)
{
    const __uint128_t product = (__uint128_t)(head ^ d->seeds[0]) * (tail ^ d->seeds[1]);
    return ((uint64_t)product ^ (uint64_t)(product >> 64)) * d->seeds[2];
}

static inline text_key key_of(const dictionary *d, span text)
{
    const unsigned char *bytes = (const unsigned char *)text.text;
    const size_t length = text.length;
    text_key key = {.tail = (uint32_t)(length + 1) << LENGTH_SHIFT};
    uint32_t first = 0;
    uint32_t last = 0;
    /* Pieces that overlap cover a short text without a loop. */
    if (length > SHORT_TEXT) {
        key = (text_key){XXH3_64bits_withSeed(bytes, length, d->seeds[0]), LONG_TEXT_MARK, 0};
    } else if (length >= sizeof key.head) {
        memcpy(&key.head, bytes, sizeof key.head);
        memcpy(&last, bytes + length - sizeof last, sizeof last);
        key.tail |= last >> 8;
    } else if (length >= sizeof first) {
        memcpy(&first, bytes, sizeof first);
        memcpy(&last, bytes + length - sizeof last, sizeof last);
        key.head = (uint64_t)last << 32 | first;
    } else if (length > 0) {
        key.head = (uint64_t)(bytes[0] | bytes[length / 2] << 8 | bytes[length - 1] << 16);
    }
    key.hash = hash_of(d, key.head, key.tail);
    return key;
}

static inline void prefetch_slot(const dictionary *d, uint64_t hash)
{
    __builtin_prefetch(&d->slots[hash >> d->shift]);
}

/* Where the text is, or the unused slot where it belongs. */
static inline dictionary_slot *slot_of(const dictionary *d, span text, text_key key)
{
    for (uint64_t at = key.hash >> d->shift;; at = (at + 1) & (uint64_t)(d->slot_count - 1)) {
        dictionary_slot *slot = &d->slots[at];
        const bool alike = slot->head == key.head && (slot->tail & ~SET_ASIDE) == key.tail;
        if (alike &&
            (text.length <= SHORT_TEXT || span_equals(text, label_span(&d->texts, slot->number))))
            return slot;
        if (slot->tail == 0)
            return slot;
    }
}

#endif
