/* A list of numbers that moves to a temporary file when it outgrows its share of the memory. It is
 * for the formats that give all of one array before the next. */
#ifndef API_FORMATS_ENTRIES_NUMBER_LIST_H
#define API_FORMATS_ENTRIES_NUMBER_LIST_H

#include "api/formats/stream/scratch.h"

/* Start from all zero. */
typedef struct {
    int64_t count;
    scratch_file file; /* the first numbers */
    double *newest;    /* the rest */
    int64_t held;
    int64_t capacity;
} number_list;

bool add_numbers(reader *r, number_list *list, const double *numbers, int64_t count);
void free_numbers(reader *r, number_list *list);

enum { NUMBERS_AT_ONCE = 2048 };

/* Reads a list in order. Start from all zero but the first two. */
typedef struct {
    const number_list *list;
    int64_t position; /* of the first number that is not buffered */
    int at;
    int buffered;
    double buffer[NUMBERS_AT_ONCE];
} number_cursor;

bool refill_numbers(reader *r, number_cursor *c);

/* The list must have another. */
static inline bool next_number(reader *r, number_cursor *c, double *number)
{
    if (c->at == c->buffered && !refill_numbers(r, c))
        return false;
    *number = c->buffer[c->at++];
    return true;
}

#endif
