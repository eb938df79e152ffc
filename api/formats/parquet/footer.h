/* A Parquet file's footer: its columns, and where each group of rows keeps each column's chunk. */
#ifndef API_FORMATS_PARQUET_FOOTER_H
#define API_FORMATS_PARQUET_FOOTER_H

#include "api/formats/parquet/schema.h"

typedef struct {
    int codec;
    int64_t start; /* in the file */
    int64_t size;
    bool encrypted;
    bool in_another_file;
} parquet_chunk;

/* Start from all zero but the first three. */
typedef struct {
    int fd;
    int64_t offset; /* where the Parquet file lies in `fd` */
    int64_t length;

    char *footer;
    parquet_schema schema;
    int64_t rows;      /* as the groups claim */
    span pandas_notes; /* JSON, or empty */
    cursor groups;     /* those not yet read */
    int64_t groups_left;
    int64_t group_rows;    /* of the group read last */
    parquet_chunk *chunks; /* likewise */
} parquet_file;

bool read_footer(reader *r, parquet_file *file);
/* Sets `group_rows` and `chunks`, while `groups_left` is not 0. */
bool next_row_group(reader *r, parquet_file *file);
void free_footer(parquet_file *file);

/* Reads bytes of the file, which the caller has checked to lie inside it. */
bool read_parquet_bytes(reader *r, const parquet_file *file, int64_t start, void *into,
                        size_t size);
/* A 400 that says what is wrong with the file. */
bool refuse_parquet(reader *r, const char *format, ...) READER_PRINTF(2);

#endif
