/* A packed chunk is words of 32 bits: its kind, its blocks of 256 items, and the items that fill no
 * block, as they are.
 *
 *   integers:  least, width, and each item's excess over the least, in `width` bits
 *   decimals:  digits, a block of integers k, and a block of integers d
 *              or NO_DIGITS, and the doubles as they are
 *
 * A double's bits are those of k / 10^digits, plus d. So d is 0 for an amount as it was typed, and
 * a few units for a sum of amounts.
 *
 * Item i of a block lies in lane i % 8, and the lanes' words alternate. All lanes then shift alike,
 * which suits vector instructions. */
#include "storage/packing.h"

#include <stdint.h>
#include <string.h>

enum {
    WORD_BITS = 32,
    LANES = 8,
    BLOCK = LANES * WORD_BITS,
    INTEGERS_HEADER = 2,
    MOST_INTEGER_WORDS = INTEGERS_HEADER + BLOCK,
    PLAIN_DECIMAL_WORDS = 2 * BLOCK,
    MOST_BLOCK_WORDS = 1 + 2 * MOST_INTEGER_WORDS,
    /* A sum of a million amounts is seldom further off, and a double that has more digits is. */
    DRIFT_BITS = 12,
    /* A look at this many doubles rules out most wrong numbers of digits. */
    PROBED = 4,
    /* A chunk that has not shrunk after this many blocks is not worth going on with. */
    TRIAL_BLOCKS = 16
};

static const double POWERS[] = {1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7};
#define NO_DIGITS ((uint32_t)(sizeof POWERS / sizeof *POWERS))
/* Adding this leaves the nearest integer in a double's low bits. */
#define ROUNDER 0x1.8p52

typedef uint32_t lanes
    __attribute__((vector_size(LANES * sizeof(uint32_t)), aligned(4), may_alias));

typedef struct {
    const uint32_t *next;
    const uint32_t *end;
} word_reader;

/* The next `count` words, or NULL if there are fewer. */
static const uint32_t *take_words(word_reader *in, size_t count)
{
    if (count > (size_t)(in->end - in->next))
        return NULL;
    in->next += count;
    return in->next - count;
}

/* ---- Integers ---- */

/* These writers return the word after their last. */
static uint32_t *pack_integers(const int32_t *restrict items, uint32_t *restrict out)
{
    int32_t least = INT32_MAX;
    int32_t most = INT32_MIN;
    for (int i = 0; i < BLOCK; i++) {
        least = items[i] < least ? items[i] : least;
        most = items[i] > most ? items[i] : most;
    }
    const uint32_t base = (uint32_t)least;
    const uint32_t width = least == most ? 0 : WORD_BITS - __builtin_clz((uint32_t)most - base);
    *out++ = base;
    *out++ = width;
    lanes held = {0};
    uint32_t held_bits = 0;
    for (int i = 0; width > 0 && i < BLOCK; i += LANES) {
        const lanes excess = *(const lanes *)(items + i) - base;
        held |= excess << held_bits;
        held_bits += width;
        if (held_bits < WORD_BITS)
            continue;
        *(lanes *)out = held;
        out += LANES;
        held_bits -= WORD_BITS;
        /* The bits that did not fit. One shift would be undefined for a width of 32. */
        held = excess >> 1 >> (width - held_bits - 1);
    }
    return out;
}

static void spread_bits(const uint32_t *restrict in, uint32_t base, uint32_t width,
                        int32_t *restrict items)
{
    const uint32_t mask = UINT32_MAX >> (WORD_BITS - width);
    for (size_t row = 0; row < WORD_BITS; row++) {
        const lanes *words = (const lanes *)in + row * width / WORD_BITS;
        const uint32_t shift = row * width % WORD_BITS;
        lanes bits = words[0] >> shift;
        if (shift + width > WORD_BITS)
            bits |= words[1] << (WORD_BITS - shift);
        ((lanes *)items)[row] = (bits & mask) + base;
    }
}

static bool unpack_integers(word_reader *in, int32_t *items)
{
    const uint32_t *header = take_words(in, INTEGERS_HEADER);
    if (!header || header[1] > WORD_BITS)
        return false;
    const uint32_t base = header[0];
    const uint32_t width = header[1];
    const uint32_t *words = take_words(in, (size_t)LANES * width);
    if (!words)
        return false;
    if (width > 0) {
        spread_bits(words, base, width, items);
        return true;
    }
    for (int i = 0; i < BLOCK; i++)
        items[i] = (int32_t)base;
    return true;
}

/* ---- Decimals ---- */

typedef union {
    double number;
    uint64_t bits;
} double_bits;

static inline uint64_t bits_of(double number)
{
    return (double_bits){.number = number}.bits;
}

/* Whether all are near multiples of 1 / power. A number too large for k, or a NaN, is far off. */
static inline bool split_decimals(const double *restrict items, int count, double power,
                                  int32_t *restrict scaled, int32_t *restrict drifts)
{
    uint64_t reach = 0;
    for (int i = 0; i < count; i++) {
        scaled[i] = (int32_t)bits_of(items[i] * power + ROUNDER);
        const uint64_t drift = bits_of(items[i]) - bits_of(scaled[i] / power);
        drifts[i] = (int32_t)drift;
        reach |= drift + (1 << (DRIFT_BITS - 1));
    }
    return reach >> DRIFT_BITS == 0;
}

static uint32_t *pack_decimals(const double *items, uint32_t *out)
{
    int32_t scaled[BLOCK];
    int32_t drifts[BLOCK];
    for (uint32_t digits = 0; digits < NO_DIGITS; digits++) {
        if (!split_decimals(items, PROBED, POWERS[digits], scaled, drifts))
            continue;
        if (!split_decimals(items, BLOCK, POWERS[digits], scaled, drifts))
            continue;
        *out++ = digits;
        out = pack_integers(scaled, out);
        return pack_integers(drifts, out);
    }
    *out++ = NO_DIGITS;
    memcpy(out, items, BLOCK * sizeof *items);
    return out + PLAIN_DECIMAL_WORDS;
}

static bool unpack_decimals(word_reader *in, double *items)
{
    const uint32_t *digits = take_words(in, 1);
    if (!digits || *digits > NO_DIGITS)
        return false;
    if (*digits == NO_DIGITS) {
        const uint32_t *plain = take_words(in, PLAIN_DECIMAL_WORDS);
        if (plain)
            memcpy(items, plain, BLOCK * sizeof *items);
        return plain != NULL;
    }
    int32_t scaled[BLOCK];
    int32_t drifts[BLOCK];
    if (!unpack_integers(in, scaled))
        return false;
    if (!unpack_integers(in, drifts))
        return false;
    const double power = POWERS[*digits];
    for (int i = 0; i < BLOCK; i++)
        items[i] = (double_bits){.bits = bits_of(scaled[i] / power) + (uint64_t)drifts[i]}.number;
    return true;
}

/* ---- Chunks ---- */

static size_t block_bytes(uint32_t kind)
{
    return BLOCK * (kind == PACK_INTEGERS ? sizeof(int32_t) : sizeof(double));
}

static size_t pack_blocks(packing kind, const void *data, size_t size, void *out)
{
    const size_t step = block_bytes(kind);
    const size_t rest = size % step;
    if (kind == PACK_NOTHING || size < step)
        return 0;
    *(uint32_t *)out = kind;
    size_t written = sizeof(uint32_t);
    for (size_t done = 0; done < size - rest; done += step) {
        uint32_t words[MOST_BLOCK_WORDS];
        const void *block = (const char *)data + done;
        const uint32_t *end =
            kind == PACK_INTEGERS ? pack_integers(block, words) : pack_decimals(block, words);
        const size_t bytes = (size_t)(end - words) * sizeof *words;
        if (written + bytes + rest >= size || (done == TRIAL_BLOCKS * step && written >= done))
            return 0;
        memcpy((char *)out + written, words, bytes);
        written += bytes;
    }
    memcpy((char *)out + written, (const char *)data + size - rest, rest);
    return written + rest;
}

static bool unpack_blocks(const void *packed, size_t packed_size, void *out, size_t size)
{
    word_reader in = {packed, (const uint32_t *)packed + packed_size / sizeof(uint32_t)};
    const uint32_t *kind = take_words(&in, 1);
    if (!kind || (*kind != PACK_INTEGERS && *kind != PACK_DECIMALS))
        return false;
    const size_t step = block_bytes(*kind);
    const size_t rest = size % step;
    for (size_t done = 0; done < size - rest; done += step) {
        void *block = (char *)out + done;
        if (!(*kind == PACK_INTEGERS ? unpack_integers(&in, block) : unpack_decimals(&in, block)))
            return false;
    }
    if ((const char *)packed + packed_size - (const char *)in.next != (ptrdiff_t)rest)
        return false;
    memcpy((char *)out + size - rest, in.next, rest);
    return true;
}

/* ---- The same code again for AVX2, whose vectors hold all lanes ---- */

#ifdef __x86_64__
#define WIDE __attribute__((target("avx2"), flatten))
#define HAS_WIDE_VECTORS __builtin_cpu_supports("avx2")
#else
#define WIDE
#define HAS_WIDE_VECTORS false
#endif

WIDE static size_t pack_wide(packing kind, const void *data, size_t size, void *out)
{
    return pack_blocks(kind, data, size, out);
}

WIDE static bool unpack_wide(const void *packed, size_t packed_size, void *out, size_t size)
{
    return unpack_blocks(packed, packed_size, out, size);
}

size_t pack_chunk(packing kind, const void *data, size_t size, void *out)
{
    return (HAS_WIDE_VECTORS ? pack_wide : pack_blocks)(kind, data, size, out);
}

bool unpack_chunk(const void *packed, size_t packed_size, void *out, size_t size)
{
    return (HAS_WIDE_VECTORS ? unpack_wide : unpack_blocks)(packed, packed_size, out, size);
}
