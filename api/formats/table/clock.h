/* The pieces that dates are made of, and the time of day with its zone.
 * Each function removes what it reads from the front of `text`. */
#ifndef API_FORMATS_TABLE_CLOCK_H
#define API_FORMATS_TABLE_CLOCK_H

#include "api/formats/table/dates.h"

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
