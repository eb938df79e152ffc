/* A radix sort in two stages. The threads first deal the entries into buckets by their keys' top
 * bits. A bucket then mostly fits a core's cache, where it is sorted from its lowest digit up. */
#include "api/formats/entries/records.h"

#include <omp.h>
#include <stdlib.h>

enum {
    DIGIT_BITS = 11,
    FEW_RECORDS = 24, /* are sorted faster by insertion */
    RECORDS_A_BUCKET = 1024,
    RECORDS_A_THREAD = 1 << 15,
    PACKED_AT_ONCE = 512
};

/* So that the usual record, with a key of one word, gets code of its own. */
#define SPECIALISED static inline __attribute__((always_inline))

static int bits_for(uint64_t largest)
{
    return largest ? 64 - __builtin_clzll(largest) : 0;
}

record_layout record_layout_for(const tkr_tensor *tensor)
{
    record_layout layout = {.order = tensor->order, .key_words = 1};
    int used[MAX_KEY_WORDS] = {0};
    for (int mode = 0; mode < tensor->order; mode++) {
        int bits = (int)larger(1, bits_for((uint64_t)tensor->shape[mode] - 1));
        if (used[layout.key_words - 1] + bits > 64)
            layout.key_words++;
        int word = layout.key_words - 1;
        for (int earlier = 0; earlier < mode; earlier++) {
            if (layout.words[earlier] == word)
                layout.shifts[earlier] += bits;
        }
        layout.words[mode] = word;
        layout.masks[mode] = (uint32_t)((UINT64_C(1) << bits) - 1);
        used[word] += bits;
    }
    layout.top_bits = used[0];
    return layout;
}

/* ---- Dealing into buckets ---- */

typedef struct {
    const tkr_tensor *tensor;
    sorted_records *out;
    int shift; /* from a key's first word to its bucket */
} dealer;

typedef int64_t bucket_counts[MAX_RECORD_BUCKETS];

/* One word of the keys of `count` entries. Modes that lie wholly below `lowest_bit` are left out.
 */
static void pack_word(const dealer *d, int word, int lowest_bit, int64_t first, int count,
                      uint64_t *keys)
{
    const record_layout *layout = &d->out->layout;
    memset(keys, 0, (size_t)count * sizeof *keys);
    for (int mode = 0; mode < layout->order; mode++) {
        const int shift = layout->shifts[mode];
        if (layout->words[mode] != word || shift + bits_for(layout->masks[mode]) <= lowest_bit)
            continue;
        const uint32_t *indices = d->tensor->indices[mode] + first;
#pragma omp simd
        for (int e = 0; e < count; e++)
            keys[e] |= (uint64_t)indices[e] << shift;
    }
}

static void count_part(const dealer *d, int64_t first, int64_t end, int64_t *counts)
{
    uint64_t keys[PACKED_AT_ONCE];
    const int shift = d->shift;
    memset(counts, 0, sizeof(bucket_counts));
    for (; first < end; first += PACKED_AT_ONCE) {
        int count = (int)smaller(PACKED_AT_ONCE, end - first);
        pack_word(d, 0, shift, first, count, keys);
        for (int e = 0; e < count; e++)
            counts[keys[e] >> shift]++;
    }
}

SPECIALISED void deal_part(const dealer *d, int key_words, int64_t first, int64_t end,
                           int64_t *places)
{
    uint64_t keys[MAX_KEY_WORDS][PACKED_AT_ONCE];
    uint64_t *records = d->out->records;
    const double *values = d->tensor->values;
    const int shift = d->shift;
    for (; first < end; first += PACKED_AT_ONCE) {
        int count = (int)smaller(PACKED_AT_ONCE, end - first);
        pack_word(d, 0, 0, first, count, keys[0]);
        for (int word = 1; word < key_words; word++)
            pack_word(d, word, 0, first, count, keys[word]);
        for (int e = 0; e < count; e++) {
            uint64_t *record = records + places[keys[0][e] >> shift]++ * (key_words + 1);
            /* The hardware cannot follow this many streams of writes by itself. */
            __builtin_prefetch(record + 8, 1);
            for (int word = 0; word < key_words; word++)
                record[word] = keys[word][e];
            memcpy(&record[key_words], &values[first + e], sizeof(double));
        }
    }
}

/* Turns each part's counts into the places where its records go. */
static void place_buckets(sorted_records *out, bucket_counts *counts, int parts)
{
    int64_t place = 0;
    for (int bucket = 0; bucket < out->bucket_count; bucket++) {
        out->starts[bucket] = place;
        for (int part = 0; part < parts; part++) {
            int64_t count = counts[part][bucket];
            counts[part][bucket] = place;
            place += count;
        }
    }
    out->starts[out->bucket_count] = place;
}

static bool deal(reader *r, const tkr_tensor *tensor, int threads, sorted_records *out)
{
    const int key_words = out->layout.key_words;
    const int64_t count = tensor->count;
    int bits = (int)smaller(DIGIT_BITS, 1 + bits_for((uint64_t)count / RECORDS_A_BUCKET));
    bits = (int)smaller(bits, out->layout.top_bits);
    out->bucket_count = 1 << bits;
    const dealer d = {tensor, out, out->layout.top_bits - bits};
    bucket_counts *counts = malloc((size_t)threads * sizeof *counts);
    if (!counts)
        return problem_no_memory(r->why);
#pragma omp parallel for num_threads(reader_threads(r)) if (threads > 1)
    for (int part = 0; part < threads; part++)
        count_part(&d, count * part / threads, count * (part + 1) / threads, counts[part]);
    place_buckets(out, counts, threads);
#pragma omp parallel for num_threads(reader_threads(r)) if (threads > 1)
    for (int part = 0; part < threads; part++) {
        int64_t first = count * part / threads;
        int64_t end = count * (part + 1) / threads;
        if (key_words == 1)
            deal_part(&d, 1, first, end, counts[part]);
        else
            deal_part(&d, key_words, first, end, counts[part]);
    }
    free(counts);
    return true;
}

/* ---- Sorting one bucket ---- */

SPECIALISED void sort_by_insertion(uint64_t *records, int64_t count, int key_words)
{
    const int stride = key_words + 1;
    const size_t size = (size_t)stride * sizeof *records;
    for (int64_t e = 1; e < count; e++) {
        uint64_t moving[MAX_KEY_WORDS + 1];
        uint64_t *place = records + e * stride;
        memcpy(moving, place, size);
        for (; place > records && compare_keys(place - stride, moving, key_words) > 0;
             place -= stride)
            memcpy(place, place - stride, size);
        memcpy(place, moving, size);
    }
}

SPECIALISED void sort_by_digit(const uint64_t *from, uint64_t *to, int64_t count, int key_words,
                               int word, int shift, int bits)
{
    const int stride = key_words + 1;
    const uint64_t mask = (UINT64_C(1) << bits) - 1;
    int64_t places[1 << DIGIT_BITS];
    memset(places, 0, sizeof *places << bits);
    for (int64_t e = 0; e < count; e++)
        places[from[e * stride + word] >> shift & mask]++;
    int64_t place = 0;
    for (uint64_t digit = 0; digit <= mask; digit++) {
        int64_t with_digit = places[digit];
        places[digit] = place;
        place += with_digit;
    }
    for (const uint64_t *record = from; record < from + count * stride; record += stride)
        memcpy(to + places[record[word] >> shift & mask]++ * stride, record,
               (size_t)stride * sizeof *to);
}

SPECIALISED void sort_by_digits(uint64_t *records, uint64_t *spare, int64_t count, int key_words)
{
    const int stride = key_words + 1;
    const int widest = (int)smaller(DIGIT_BITS, bits_for((uint64_t)count));
    uint64_t *from = records;
    uint64_t *to = spare;
    for (int word = key_words - 1; word >= 0; word--) {
        uint64_t varying = 0;
        for (int64_t e = 0; e < count; e++)
            varying |= from[e * stride + word] ^ from[word];
        int shift = varying ? __builtin_ctzll(varying) : 0;
        int left = bits_for(varying) - shift;
        for (int passes = (left + widest - 1) / widest; passes > 0; passes--) {
            int bits = left / passes;
            sort_by_digit(from, to, count, key_words, word, shift, bits);
            shift += bits;
            left -= bits;
            uint64_t *sorted = to;
            to = from;
            from = sorted;
        }
    }
    if (from != records)
        memcpy(records, from, (size_t)(count * stride) * sizeof *records);
}

/* Returns the number of distinct keys. */
SPECIALISED int64_t sort_bucket(uint64_t *records, uint64_t *spare, int64_t count, int key_words)
{
    const int stride = key_words + 1;
    if (count <= FEW_RECORDS)
        sort_by_insertion(records, count, key_words);
    else
        sort_by_digits(records, spare, count, key_words);
    int64_t distinct = count > 0;
    for (int64_t e = 1; e < count; e++)
        distinct += compare_keys(records + (e - 1) * stride, records + e * stride, key_words) != 0;
    return distinct;
}

static bool sort_buckets(reader *r, int threads, sorted_records *out)
{
    const int key_words = out->layout.key_words;
    const int stride = key_words + 1;
    const int64_t total = out->starts[out->bucket_count];
    int64_t largest = 0;
    for (int bucket = 0; bucket < out->bucket_count; bucket++)
        largest = larger(largest, out->starts[bucket + 1] - out->starts[bucket]);
    /* Each thread has a spare bucket, unless a spare for every bucket takes less. */
    const int64_t team = threads > 1 ? reader_threads(r) : 1;
    const bool by_thread = team * largest < total;
    const int64_t spare_count = by_thread ? team * largest : total;
    uint64_t *spares = NULL;
    if (!resize(r, &spares, 0, spare_count, record_size(&out->layout)))
        return false;
#pragma omp parallel for schedule(dynamic) num_threads(reader_threads(r)) if (threads > 1)
    for (int bucket = 0; bucket < out->bucket_count; bucket++) {
        const int64_t start = out->starts[bucket];
        const int64_t count = out->starts[bucket + 1] - start;
        uint64_t *records = out->records + start * stride;
        uint64_t *spare = spares + (by_thread ? omp_get_thread_num() * largest : start) * stride;
        out->distinct[bucket] = key_words == 1 ? sort_bucket(records, spare, count, 1)
                                               : sort_bucket(records, spare, count, key_words);
    }
    discard(r, &spares, spare_count, record_size(&out->layout));
    return true;
}

bool sort_records(reader *r, const tkr_tensor *tensor, sorted_records *out)
{
    if (tensor->count > out->capacity) {
        if (!resize(r, &out->records, out->capacity, tensor->count, record_size(&out->layout)))
            return false;
        out->capacity = tensor->count;
    }
    int threads = (int)smaller(reader_threads(r), 1 + tensor->count / RECORDS_A_THREAD);
    if (!deal(r, tensor, threads, out))
        return false;
    return sort_buckets(r, threads, out);
}

void free_records(reader *r, sorted_records *sorted)
{
    discard(r, &sorted->records, sorted->capacity, record_size(&sorted->layout));
    sorted->capacity = 0;
}
