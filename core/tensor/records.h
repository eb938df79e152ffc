/* Sparse entries packed into records and radix-sorted: the one sort behind merging duplicates,
 * squeezing indices and building fibres. */
#ifndef TKR_RECORDS_H
#define TKR_RECORDS_H

#include <string.h>

#include "core/base/run.h"

/* One mode's indices. Entry e has index map[indices[e]], or indices[e] without a map. */
typedef struct {
    const uint32_t *indices;
    const uint32_t *map;
    int64_t dimension;
} tkr_column;

static inline uint32_t tkr_column_index(const tkr_column *column, int64_t entry)
{
    return column->map ? column->map[column->indices[entry]] : column->indices[entry];
}

#define TKR_MAX_KEY_WORDS (TKR_MAX_ORDER / 2)

/* Where one index sits in a record. */
typedef struct {
    int word;
    int shift;
    int bits;
} tkr_field;

/* A record is `stride` words: the indices, first column highest, then the value's bits. */
typedef struct {
    int64_t count;
    int stride;
    tkr_field fields[TKR_MAX_ORDER];
    uint64_t *words; /* scratch of the run */
} tkr_records;

/* Packs the entries and sorts them by their first `key_count` columns, keeping ties in order. */
bool tkr_sort_records(tkr_run *run, const tkr_column *columns, int column_count, int key_count,
                      const double *values, int64_t count, tkr_records *records);

/* The words a record needs for these dimensions. */
int tkr_record_stride(const int64_t *dimensions, int count);

static inline uint32_t tkr_field_of(const uint64_t *record, tkr_field field)
{
    return (uint32_t)(record[field.word] >> field.shift & ((UINT64_C(1) << field.bits) - 1));
}

static inline double tkr_value_of(const uint64_t *record, int stride)
{
    double value;
    memcpy(&value, record + stride - 1, sizeof value);
    return value;
}

#endif
