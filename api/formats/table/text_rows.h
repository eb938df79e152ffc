/* The rows of a text, to its end: plain ones on all threads, and the others one by one. */
#ifndef API_FORMATS_TABLE_TEXT_ROWS_H
#define API_FORMATS_TABLE_TEXT_ROWS_H

#include "api/formats/table/plain_rows.h"

typedef struct {
    void *context;
    /* Reads the row at the input's start into the table, or passes over a line that has none. */
    bool (*read_row)(void *context);
    /* Fills a batch with the lines of `text` from `place` on, and stops at `end` at the latest. A
     * line feed comes just before `end`, and 64 more bytes may be read after it. `place` may be
     * inside a row of several lines; what is then made of it is never used. Runs on any thread. */
    void (*split_rows)(const void *context, const char *text, int64_t place, int64_t end, lane *l);
    /* 1 if the reader's line is the one read last, and 0 if it is the one to be read next. */
    int line_lag;
} text_format;

bool read_text_rows(table *t, const text_format *format);

#endif
