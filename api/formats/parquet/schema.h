/* A Parquet file's columns. A struct's fields are columns with names such as "user.id". A list or a
 * map is one column, which cannot be read. */
#ifndef API_FORMATS_PARQUET_SCHEMA_H
#define API_FORMATS_PARQUET_SCHEMA_H

#include "api/formats/parquet/bytes.h"
#include "api/formats/stream/reader.h"

enum { COLUMN_NAME_SIZE = 256 };

/* Numbered as the format numbers them. */
typedef enum {
    STORED_BOOLEAN,
    STORED_INT32,
    STORED_INT64,
    STORED_INT96,
    STORED_FLOAT,
    STORED_DOUBLE,
    STORED_BYTES,
    STORED_FIXED_BYTES
} stored_type;

typedef enum {
    MEANS_AS_STORED,
    MEANS_UNSIGNED,
    MEANS_DECIMAL,
    MEANS_HALF_FLOAT,
    MEANS_UUID,
    MEANS_DATE,
    MEANS_TIME,
    MEANS_TIMESTAMP
} column_meaning;

typedef struct {
    char name[COLUMN_NAME_SIZE];
    const char *unreadable; /* what it is, such as "a list", if it cannot be read */
    int chunk;              /* its place among a row group's chunks */
    int present_level;      /* the definition level of a value that is not null */
    stored_type type;
    int width; /* of a stored value in bytes; 0 for STORED_BYTES and STORED_BOOLEAN */
    column_meaning meaning;
    int scale; /* digits after the point, of a decimal or of a time's seconds */
    bool in_utc;
} parquet_column;

typedef struct {
    parquet_column *columns;
    int64_t count;
    int64_t capacity;
    int chunk_count;
} parquet_schema;

/* Reads a list of `element_count` schema elements. A broken cursor is the caller's to report. */
bool read_schema(reader *r, cursor *c, int64_t element_count, parquet_schema *out);

#endif
