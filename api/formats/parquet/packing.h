/* Parquet's two ways of packing whole numbers. Both are read a few at a time, so what a page claims
 * to hold costs no memory. Bad data breaks the cursor. */
#ifndef API_FORMATS_PARQUET_PACKING_H
#define API_FORMATS_PARQUET_PACKING_H

#include "api/formats/parquet/bytes.h"

/* "RLE": runs of one repeated number, and runs of numbers packed into `width` bits each. */
typedef struct {
    cursor in;
    int width;
    int64_t left; /* in this run */
    bool repeats;
    uint32_t repeated;
    span packed;
    uint64_t bit;
} run_decoder;

run_decoder start_runs(span bytes, uint64_t width);
void take_runs(run_decoder *d, int count, uint32_t *out);

/* "DELTA_BINARY_PACKED": blocks of differences, each in groups that have a width of their own. */
typedef struct {
    cursor in;
    uint64_t group_size;
    uint64_t groups_a_block;
    uint64_t left; /* in all */
    bool started;
    uint64_t last;
    uint64_t least_step; /* of this block */
    cursor widths;       /* of its groups still to come */
    int width;
    uint64_t left_in_group;
    span packed;
    uint64_t bit;
} delta_decoder;

delta_decoder start_deltas(span bytes);
/* Numbers of 32 bits wrap around, so only their low half counts. */
void take_deltas(delta_decoder *d, int count, uint64_t *out);
/* The bytes that follow the last number. */
cursor after_deltas(delta_decoder d);

#endif
