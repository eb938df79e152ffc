/* The pieces that dates are made of, and the time of day with its zone.
 * Each function removes what it reads from the front of `text`. */
#ifndef API_FORMATS_TABLE_CLOCK_H
#define API_FORMATS_TABLE_CLOCK_H

#include "api/formats/stream/options.h"
#include "api/formats/text/periods.h"

typedef struct {
    int year;
    int month;
    int day;
    int64_t microseconds;    /* from that day's start in UTC, so perhaps negative or past its end */
    time_unit extent;        /* of a text that names a whole week, month or quarter */
    bool either_order;       /* spelled as 01/02/2024, with the first number taken as the day */
    bool may_lead_with_year; /* spelled as 24-01-15, with the first number taken as the day */
    bool short_year;         /* its century is a guess */
    bool has_zone;
    const char *zone_name; /* of a zone other than UTC that was given by name */
    int zone_minutes;      /* east of UTC */
} date;

typedef struct {
    int value;
    int digits; /* 0 for a month's name */
} date_part;

/* False if there are no digits, or too many. */
bool take_number(span *text, int most_digits, date_part *out);
/* Exactly so many digits, or nothing. */
bool take_digits(span *text, int digits, int *value);
/* In any case. */
bool take_word(span *text, const char *word);
/* Returns the first of them, or 0. */
char take_separators(span *text, const char *allowed);

/* 9:30, 09:30:00.5, 9:30 PM or 09.30.00. Adds it to the date. */
bool take_clock(span *text, date *out);
/* 09, 0930 or 093000.5. */
bool take_packed_clock(span *text, date *out);
/* Z, +01:00, GMT-5, EST, "+0100 CET" or nothing. Moves the date to UTC. */
bool take_zone(span *text, date *out);

#endif
