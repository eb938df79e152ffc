/* A least-significant-digit radix sort. Each pass counts and then moves whole records, so memory is
 * only ever read in order. The first pass packs the entries as it reads them, so a sort by one
 * short mode needs one buffer and writes each record once. */
#include "core/tensor/records.h"

#include <assert.h>

enum {
    DIGIT_BITS = 12, /* 4096 write streams still fit the second-level cache */
    BUCKETS = 1 << DIGIT_BITS,
    BLOCK = 512
};

typedef struct {
    const tkr_column *columns;
    int column_count;
    const double *values;
    tkr_records *records; /* without words until the first pass has run */
    uint64_t *spare;
} sorter;

/* Word w of record e is at words[w * word_step + e * record_step]. */
typedef struct {
    const uint64_t *words;
    int64_t count;
    int word_step;
    int record_step;
} block;

typedef uint64_t block_buffer[TKR_MAX_KEY_WORDS + 1][BLOCK];

/* Fills words from the low end with the last columns. Returns the record's stride. */
static int lay_out(const int64_t *dimensions, int count, tkr_field *fields)
{
    int word = 0;
    int shift = 0;
    for (int c = count - 1; c >= 0; c--) {
        const int bits = dimensions[c] > 1 ? 64 - __builtin_clzll(dimensions[c] - 1) : 1;
        if (shift + bits > 64) {
            word++;
            shift = 0;
        }
        fields[c] = (tkr_field){word, shift, bits};
        shift += bits;
    }
    return word + 2;
}

int tkr_record_stride(const int64_t *dimensions, int count)
{
    tkr_field fields[TKR_MAX_ORDER];
    return lay_out(dimensions, count, fields);
}

static void pack_column(const tkr_column *column, int64_t first, int64_t count, int shift,
                        uint64_t *restrict words)
{
    const uint32_t *indices = column->indices + first;
    const uint32_t *map = column->map;
    if (map) {
        for (int64_t e = 0; e < count; e++)
            words[e] |= (uint64_t)map[indices[e]] << shift;
        return;
    }
#pragma omp simd
    for (int64_t e = 0; e < count; e++)
        words[e] |= (uint64_t)indices[e] << shift;
}

/* The records from `first` on. Given `only`, the rest of each record may be left out. */
static block read_block(const sorter *s, int64_t first, int64_t end, const tkr_field *only,
                        block_buffer buffer)
{
    const tkr_records *records = s->records;
    const int64_t count = tkr_min(BLOCK, end - first);
    if (records->words)
        return (block){records->words + first * records->stride, count, 1, records->stride};
    memset(buffer, 0, (records->stride - 1) * sizeof *buffer);
    if (!only)
        memcpy(buffer[records->stride - 1], s->values + first, count * sizeof *s->values);
    for (int c = 0; c < s->column_count; c++) {
        const tkr_field field = records->fields[c];
        if (!only || (field.word == only->word && field.shift < only->shift + only->bits &&
                      only->shift < field.shift + field.bits))
            pack_column(&s->columns[c], first, count, field.shift, buffer[field.word]);
    }
    return (block){buffer[0], count, BLOCK, 1};
}

static inline uint64_t digit_of(block b, int64_t e, tkr_field digit)
{
    const uint64_t word = b.words[digit.word * b.word_step + e * b.record_step];
    return word >> digit.shift & ((UINT64_C(1) << digit.bits) - 1);
}

static void count_digits(const sorter *s, int64_t first, int64_t end, tkr_field digit,
                         int64_t *restrict counts)
{
    block_buffer buffer;
    memset(counts, 0, sizeof *counts << digit.bits);
    for (; first < end; first += BLOCK) {
        const block b = read_block(s, first, end, &digit, buffer);
        for (int64_t e = 0; e < b.count; e++)
            counts[digit_of(b, e, digit)]++;
    }
}

TKR_SPECIALIZED void move_block(block b, int stride, tkr_field digit, int64_t *restrict next,
                                uint64_t *restrict to)
{
    for (int64_t e = 0; e < b.count; e++) {
        uint64_t *place = to + next[digit_of(b, e, digit)]++ * stride;
        for (int w = 0; w < stride; w++)
            place[w] = b.words[w * b.word_step + e * b.record_step];
    }
}

static void move_records(tkr_run *run, const sorter *s, int64_t first, int64_t end, tkr_field digit,
                         int64_t *next)
{
    block_buffer buffer;
    for (; first < end && !tkr_stop_requested(run); first += BLOCK) {
        const block b = read_block(s, first, end, NULL, buffer);
        if (s->records->stride == 2) /* the usual case, compiled on its own */
            move_block(b, 2, digit, next, s->spare);
        else
            move_block(b, s->records->stride, digit, next, s->spare);
    }
}

static bool sort_by_digit(tkr_run *run, sorter *s, tkr_field digit)
{
    const int64_t count = s->records->count;
    const int parts = tkr_parts(run, 4.0 * count);
    int64_t(*next)[BUCKETS] = tkr_take(run, parts, sizeof *next);
    TKR_TRY(next);
    if (!s->spare) {
        s->spare = tkr_take(run, count * s->records->stride, sizeof *s->spare);
        TKR_TRY(s->spare);
    }
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++)
        count_digits(s, tkr_part_start(count, part, parts), tkr_part_start(count, part + 1, parts),
                     digit, next[part]);
    int64_t total = 0;
    for (int bucket = 0; bucket < 1 << digit.bits; bucket++) {
        for (int part = 0; part < parts; part++) {
            const int64_t own = next[part][bucket];
            next[part][bucket] = total;
            total += own;
        }
    }
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++)
        move_records(run, s, tkr_part_start(count, part, parts),
                     tkr_part_start(count, part + 1, parts), digit, next[part]);
    uint64_t *sorted = s->spare;
    s->spare = s->records->words;
    s->records->words = sorted;
    tkr_give(run, next);
    return tkr_continue(run);
}

bool tkr_sort_records(tkr_run *run, const tkr_column *columns, int column_count, int key_count,
                      const double *values, int64_t count, tkr_records *records)
{
    assert(column_count >= 1 && column_count <= TKR_MAX_ORDER);
    int64_t dimensions[TKR_MAX_ORDER] = {0};
    for (int c = 0; c < column_count; c++)
        dimensions[c] = columns[c].dimension;
    *records = (tkr_records){.count = count};
    records->stride = lay_out(dimensions, column_count, records->fields);
    sorter s = {columns, column_count, values, records, NULL};
    if (key_count == 0) /* a digit of no bits only packs */
        return sort_by_digit(run, &s, (tkr_field){0});
    for (int c = key_count - 1; c >= 0;) {
        tkr_field key = records->fields[c];
        for (c--; c >= 0 && records->fields[c].word == key.word; c--)
            key.bits += records->fields[c].bits;
        for (int passes = (key.bits + DIGIT_BITS - 1) / DIGIT_BITS; passes > 0; passes--) {
            const tkr_field digit = {key.word, key.shift, key.bits / passes};
            TKR_TRY(sort_by_digit(run, &s, digit));
            key.shift += digit.bits;
            key.bits -= digit.bits;
        }
    }
    tkr_give(run, s.spare);
    return true;
}
