/* Grouping a column's times into periods, or its numbers into bins. */
#ifndef API_FORMATS_TABLE_BUCKETS_H
#define API_FORMATS_TABLE_BUCKETS_H

#include "api/formats/text/periods.h"

/* All zero for a column that is not grouped. */
typedef struct {
    time_unit unit;
    double width; /* of a bin */
} bucket;

static inline bool is_bucket(bucket b)
{
    return b.unit != UNIT_NONE || b.width > 0;
}

/* Splits "COLUMN:UNIT" or "COLUMN:WIDTH". False if the text ends in neither. */
bool split_bucket(span text, span *column, bucket *out);
/* The part after the colon, in PERIOD_TEXT_SIZE bytes. */
const char *bucket_name(bucket b, char *text);

/* The number of the period or bin of a cell that means the same whatever else its column holds: a
 * time in ISO 8601, a Unix time, or a number. False for any other cell. Sets `*zoned` if the time
 * was converted to UTC. Safe on any thread. */
bool plain_period(span cell, bucket b, int64_t *period, bool *zoned);
/* In PERIOD_TEXT_SIZE bytes. As a cell, this text falls into the same period or bin. */
void print_bucket(bucket b, int64_t period, char *text);

#endif
