/* One column of a Parquet file, decoded a slice of rows at a time. A value in the chunk's
 * dictionary stays a number in it, so that what is learnt of the value is learnt once. */
#ifndef API_FORMATS_PARQUET_COLUMN_H
#define API_FORMATS_PARQUET_COLUMN_H

#include "api/formats/parquet/values.h"

#define NULL_CODE UINT32_MAX

typedef struct {
    page_reader pages;
    value_decoder decoder;
    int left_in_page;
    bool uses_dictionary; /* this page does */
    run_decoder levels;
    run_decoder indices;
    value_list dictionary;

    /* The slice. A row's code is NULL_CODE, or counts through the dictionary and then `others`. */
    uint32_t *codes;
    int64_t code_capacity;
    value_list others;
} column_reader;

/* The reader must stay where it is. */
void open_column(column_reader *c, const parquet_file *file, const parquet_column *column);
/* Starts on the file's current row group. */
bool start_column_group(reader *r, column_reader *c);
/* Replaces the slice with the group's next `count` rows. */
bool read_slice(reader *r, column_reader *c, int count);
void close_column(reader *r, column_reader *c);

static inline parquet_value value_of_code(const column_reader *c, uint32_t code)
{
    if (code < c->dictionary.count)
        return value_at(&c->dictionary, code);
    return value_at(&c->others, code - c->dictionary.count);
}

#endif
