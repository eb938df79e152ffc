/* A least-significant-digit radix sort. Each pass counts and then moves whole records, so memory is
 * only ever read in order. */
#include "core/tensor/records.h"

enum {
    DIGIT_BITS = 11, /* 2048 write streams still fit the second-level cache */
    BUCKETS = 1 << DIGIT_BITS,
    PACK_BLOCK = 1024,
    STOP_CHECK_RECORDS = 1 << 22
};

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

static void pack_block(const tkr_column *columns, int column_count, const double *values,
                       int64_t first, int64_t end, const tkr_records *records)
{
    const int stride = records->stride;
    uint64_t *words = records->words;
    memset(words + first * stride, 0, (end - first) * stride * sizeof *words);
    for (int64_t e = first; e < end; e++)
        memcpy(words + e * stride + stride - 1, values + e, sizeof *values);
    for (int c = 0; c < column_count; c++) {
        const tkr_column column = columns[c];
        const tkr_field field = records->fields[c];
        for (int64_t e = first; e < end; e++)
            words[e * stride + field.word] |= (uint64_t)tkr_column_index(&column, e) << field.shift;
    }
}

static inline void move_records(const uint64_t *from, int64_t count, int stride, tkr_field digit,
                                int64_t *restrict next, uint64_t *restrict to)
{
    for (int64_t e = 0; e < count; e++, from += stride) {
        uint64_t *place = to + next[tkr_field_of(from, digit)]++ * stride;
        for (int w = 0; w < stride; w++)
            place[w] = from[w];
    }
}

/* Moves the records into `*spare` in the order of one digit, and swaps the two buffers. */
static bool sort_by_digit(tkr_run *run, tkr_records *records, tkr_field digit, uint64_t **spare)
{
    const int stride = records->stride;
    const int parts = tkr_parts(run, 4.0 * records->count);
    int64_t(*next)[BUCKETS] = tkr_take(run, parts, sizeof *next);
    TKR_TRY(next);
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        int64_t *counts = memset(next[part], 0, sizeof *next);
        const uint64_t *words = records->words;
        const int64_t end = tkr_part_start(records->count, part + 1, parts);
        for (int64_t e = tkr_part_start(records->count, part, parts); e < end; e++)
            counts[tkr_field_of(words + e * stride, digit)]++;
    }
    int64_t total = 0;
    for (int bucket = 0; bucket < 1 << digit.bits; bucket++) {
        for (int part = 0; part < parts; part++) {
            const int64_t count = next[part][bucket];
            next[part][bucket] = total;
            total += count;
        }
    }
    uint64_t *sorted = *spare;
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        const int64_t end = tkr_part_start(records->count, part + 1, parts);
        for (int64_t e = tkr_part_start(records->count, part, parts);
             e < end && !tkr_stop_requested(run); e += STOP_CHECK_RECORDS) {
            const int64_t count = tkr_min(STOP_CHECK_RECORDS, end - e);
            if (stride == 2) /* the usual case, compiled on its own */
                move_records(records->words + e * 2, count, 2, digit, next[part], sorted);
            else
                move_records(records->words + e * stride, count, stride, digit, next[part], sorted);
        }
    }
    *spare = records->words;
    records->words = sorted;
    tkr_give(run, next);
    return tkr_continue(run);
}

static bool sort_by_keys(tkr_run *run, tkr_records *records, int key_count)
{
    uint64_t *spare = tkr_take(run, records->count * records->stride, sizeof *spare);
    TKR_TRY(spare);
    for (int c = key_count - 1; c >= 0;) {
        tkr_field key = records->fields[c];
        for (c--; c >= 0 && records->fields[c].word == key.word; c--)
            key.bits += records->fields[c].bits;
        for (int passes = (key.bits + DIGIT_BITS - 1) / DIGIT_BITS; passes > 0; passes--) {
            const tkr_field digit = {key.word, key.shift, key.bits / passes};
            TKR_TRY(sort_by_digit(run, records, digit, &spare));
            key.shift += digit.bits;
            key.bits -= digit.bits;
        }
    }
    tkr_give(run, spare);
    return true;
}

bool tkr_sort_records(tkr_run *run, const tkr_column *columns, int column_count, int key_count,
                      const double *values, int64_t count, tkr_records *records)
{
    int64_t dimensions[TKR_MAX_ORDER];
    for (int c = 0; c < column_count; c++)
        dimensions[c] = columns[c].dimension;
    *records = (tkr_records){.count = count};
    records->stride = lay_out(dimensions, column_count, records->fields);
    TKR_TRY(records->words = tkr_take(run, count * records->stride, sizeof *records->words));

    const int parts = tkr_parts(run, 4.0 * count);
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        const int64_t end = tkr_part_start(count, part + 1, parts);
        for (int64_t e = tkr_part_start(count, part, parts); e < end && !tkr_stop_requested(run);
             e += PACK_BLOCK)
            pack_block(columns, column_count, values, e, tkr_min(e + PACK_BLOCK, end), records);
    }
    TKR_TRY(tkr_continue(run));
    return key_count == 0 || sort_by_keys(run, records, key_count);
}
