/* A page's values, from any encoding but the dictionary's, into a list. */
#ifndef API_FORMATS_PARQUET_VALUES_H
#define API_FORMATS_PARQUET_VALUES_H

#include "api/formats/parquet/packing.h"
#include "api/formats/parquet/pages.h"

enum { VALUES_AT_ONCE = 1024 };

/* A value of a type that has_bytes() lies in `bytes`, and its word says where it ends. Any other
 * value is its word: the bits as stored, with zeros above. Start from all zero. */
typedef struct {
    int64_t count;
    uint64_t *words;
    int64_t word_capacity;
    char *bytes;
    int64_t byte_capacity;
} value_list;

static inline bool has_bytes(const parquet_column *column)
{
    return column->type == STORED_INT96 || column->type >= STORED_BYTES;
}

typedef struct {
    uint64_t word;
    span bytes;
} parquet_value;

static inline parquet_value value_at(const value_list *list, int64_t index)
{
    if (!list->bytes)
        return (parquet_value){.word = list->words[index]};
    uint64_t start = index > 0 ? list->words[index - 1] : 0;
    return (parquet_value){.bytes = {list->bytes + start, list->words[index] - start}};
}

/* Start from all zero but the first. */
typedef struct {
    const page_reader *pages;
    value_encoding encoding;
    cursor in;
    uint64_t taken;
    run_decoder runs;
    delta_decoder deltas; /* numbers, or lengths */
    delta_decoder prefixes;
    page_buffer previous; /* the value that a prefix is taken from */
    uint64_t previous_length;
} value_decoder;

bool start_values(reader *r, value_decoder *d, value_encoding encoding, span bytes);
/* Adds up to VALUES_AT_ONCE values to the list. */
bool take_values(reader *r, value_decoder *d, int count, value_list *list);
void free_values(reader *r, value_list *list);

#endif
