/* Periods of time, their numbers and their labels. Consecutive periods have consecutive numbers. */
#ifndef API_FORMATS_TEXT_PERIODS_H
#define API_FORMATS_TEXT_PERIODS_H

#include <stdint.h>

#include "api/formats/text/span.h"

typedef enum {
    UNIT_NONE,
    /* These count from 1970, which holds period 0. */
    UNIT_MINUTE,  /* 2024-01-15T09:30 */
    UNIT_HOUR,    /* 2024-01-15T09:00 */
    UNIT_DAY,     /* 2024-01-15 */
    UNIT_WEEK,    /* 2024-01-15, its Monday */
    UNIT_MONTH,   /* 2024-01 */
    UNIT_QUARTER, /* 2024-Q1 */
    UNIT_YEAR,    /* 2024 */
    /* These come round again, and count from 0. */
    UNIT_HOUR_OF_DAY,   /* 9 */
    UNIT_WEEKDAY,       /* Monday, which is 0 */
    UNIT_MONTH_OF_YEAR, /* January, which is 0 */
    UNIT_COUNT
} time_unit;

#define PERIOD_TEXT_SIZE 48
#define MICROSECONDS_A_SECOND INT64_C(1000000)
#define MICROSECONDS_A_DAY (86400 * MICROSECONDS_A_SECOND)

extern const char *const MONTH_NAMES[];   /* ends with NULL */
extern const char *const WEEKDAY_NAMES[]; /* from Monday; ends with NULL */

/* NULL for UNIT_NONE. */
const char *unit_name(time_unit unit);
/* UNIT_NONE if no unit has this name. */
time_unit unit_named(span name);

static inline bool unit_comes_round(time_unit unit)
{
    return unit >= UNIT_HOUR_OF_DAY;
}

/* Days since 1970. False if the calendar has no such day in the years 1000 to 9999. */
bool day_number(int year, int month, int day, int64_t *number);
/* 0 for Monday. */
int weekday_of(int64_t day);

/* An instant is in microseconds since 1970. */
int64_t period_at(time_unit unit, int64_t instant);
/* For a unit that does not come round. */
int64_t period_start(time_unit unit, int64_t period);

/* Both write at most PERIOD_TEXT_SIZE bytes. */
void print_period(time_unit unit, int64_t period, char *text);
void print_instant(int64_t instant, char *text);

/* Reads what print_instant writes, or print_period for a unit that does not come round. */
bool parse_iso_label(span label, int64_t *instant);
/* The number of the period that a label names, or that holds the time that it names. */
bool parse_period(time_unit unit, span label, int64_t *period);

#endif
