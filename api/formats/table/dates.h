/* Dates and times as people and programs spell them. */
#ifndef API_FORMATS_TABLE_DATES_H
#define API_FORMATS_TABLE_DATES_H

#include "api/formats/table/clock.h"

/* Does not test the day and month against the calendar. */
bool parse_date(span text, date *out);

/* Microseconds since 1970. `order` applies if the date leaves it open. False if there is no such
 * day. */
bool date_instant(date d, int order, int64_t *instant);

/* The quick way for the commonest cells: 2024-01-31T22:59:59 and its close kin, and Unix times that
 * cannot be packed dates. Sets `*zoned` if the time was converted to UTC. */
bool plain_instant(span text, int64_t *instant, bool *zoned);

/* ---- terse_dates.c: for a column that is said to hold times, where these mean nothing else ----
 */

/* Jan-24, 2024M01, 2024-Q1, Q1 2024, 2024-W03 and 2024. */
bool parse_named_period(span text, date *out);
/* 01.2024 and 2024-031. */
bool parse_numbered_period(span text, date *out);
/* 202401, 20240131, and on with the hour, minute, second and millisecond. */
bool parse_packed_date(span text, date *out);
/* Six or eight digits in the order that dates= gives. */
bool parse_ordered_digits(span text, int order, date *out);
/* Seconds since 1970, down to nanoseconds. */
bool parse_unix_time(span text, date *out);

#endif
