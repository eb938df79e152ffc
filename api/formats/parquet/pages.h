/* The pages of one column's chunk, one after another, checked and inflated. */
#ifndef API_FORMATS_PARQUET_PAGES_H
#define API_FORMATS_PARQUET_PAGES_H

#include "api/formats/parquet/footer.h"

/* Numbered as the format numbers them. */
typedef enum {
    ENCODED_PLAIN = 0,
    ENCODED_OLD_DICTIONARY = 2,
    ENCODED_RUNS = 3,
    ENCODED_DELTAS = 5,
    ENCODED_LENGTH_DELTAS = 6,
    ENCODED_PREFIXES = 7,
    ENCODED_DICTIONARY = 8,
    ENCODED_SPLIT_BYTES = 9
} value_encoding;

/* Its bytes last until the next page is read. */
typedef struct {
    bool is_dictionary;
    int count; /* of values, nulls included */
    value_encoding encoding;
    span levels; /* the definition levels, as runs */
    span values;
} parquet_page;

typedef struct {
    char *data;
    int64_t capacity;
} page_buffer;

/* Start from all zero but the first two. */
typedef struct {
    const parquet_file *file;
    const parquet_column *column;
    int codec;
    int64_t position; /* of the next page */
    int64_t end;
    int64_t inflated; /* bytes, in all chunks so far */
    page_buffer stored;
    page_buffer plain;
} page_reader;

/* Starts on the column's chunk in the file's current row group. */
bool start_chunk(reader *r, page_reader *pages);
/* Fails at the chunk's end, since it is called only while rows are missing. */
bool next_page(reader *r, page_reader *pages, parquet_page *out);
void free_buffer(reader *r, page_buffer *buffer);

/* A 400 that names the column. */
bool refuse_page(reader *r, const page_reader *pages, const char *fault);
/* A 415 for a column that `is` something that is not read, such as "compressed with Brotli". */
bool refuse_feature(reader *r, const page_reader *pages, const char *is);

#endif
