/* Dates and times as people and programs spell them. */
#ifndef API_FORMATS_TABLE_DATES_H
#define API_FORMATS_TABLE_DATES_H

#include "api/formats/stream/reader.h"

typedef struct {
    int year;
    int month;
    int day;
    bool either_order;    /* spelled as 01/02/2024, with the first number taken as the day */
    int64_t microseconds; /* from that day's start in UTC, so perhaps negative or past its end */
    bool has_zone;
    bool whole_month; /* no day was given */
} date;

/* Does not test the day and month against the calendar. */
bool parse_date(span text, date *out);
/* For a column that is said to hold times: 20240131, or Unix seconds down to nanoseconds. */
bool parse_numeric_date(span text, date *out);

/* Microseconds since 1970. `order` applies if the date has either. False if there is no such day.
 */
bool date_instant(date d, int order, int64_t *instant);

typedef enum { BUCKET_NONE, BUCKET_HOUR, BUCKET_DAY, BUCKET_WEEK, BUCKET_MONTH } bucket;

/* Splits "COLUMN:UNIT". */
bucket bucket_of(span text, span *column);

#define DATE_TEXT_SIZE 48
#define MICROSECONDS_A_DAY INT64_C(86400000000)

/* In ISO 8601, which sorts as text. A week is named by its Monday. */
void print_instant(int64_t instant, bucket unit, char *text);

#endif
