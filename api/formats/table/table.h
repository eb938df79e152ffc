/* From rows of cells to a labelled tensor, for delimited text and JSON records alike.
 *
 * The first rows are kept as a sample, from which the header and the columns' roles are decided.
 * After that a row costs one entry. Labels are put in order at the end, when all are known.
 */
#ifndef API_FORMATS_TABLE_TABLE_H
#define API_FORMATS_TABLE_TABLE_H

#include "api/formats/table/amounts.h"
#include "api/formats/table/dates.h"
#include "api/formats/table/label_builder.h"

#define MAX_COLUMNS 4096

typedef struct {
    int64_t first_cell;
    int count;
    int64_t line;
} sample_row;

typedef struct {
    int column;
    bucket unit;
    int64_t base; /* UNSET unless the heading gives a range of indices, as day[1..365] does */
    int64_t size;
    dictionary cells;
} mode_column;

/* Start from all zero but the first two. */
typedef struct {
    reader *r;
    char delimiter; /* 0 for records, which name their columns themselves */

    label_list names; /* of the columns; empty without a header */
    label_builder names_builder;
    label_list sample;
    label_builder sample_builder;
    sample_row *rows;
    int64_t row_count;
    int64_t row_capacity;

    bool planned;
    int width;
    int64_t first_data_row;
    mode_column modes[TKR_MAX_ORDER];
    int value_column; /* UNSET to count rows */
    amount_column amounts;

    int64_t dropped;
    int64_t first_dropped_line;
    bool dropped_na_label; /* some row lacked nothing else */
    int64_t repeated_headers;
} table;

/* ---- table.c ---- */

/* The cells are trimmed, and the reader's line is the row's. */
bool table_add_row(table *t, const span *cells, int count);
bool table_finish(table *t);
void table_free(table *t);

/* Empty past the row's end. */
span sample_cell(const table *t, int64_t row, int column);

/* ---- header.c: sets the width, the names and the first row of data ---- */

bool find_header(table *t);
/* Ignores case unless that makes two columns alike. UNSET if none has the name. */
int column_named(const table *t, span name);
/* Without a range of indices at its end. */
span heading_name(span heading, int64_t *base, int64_t *size);

/* ---- columns.c: sets the modes and the value column ---- */

bool assign_columns(table *t);

/* ---- labels.c: sets the shape, names and labels, and renumbers the entries ---- */

bool finish_modes(table *t);

/* ---- encoding.c: makes the names and cells UTF-8 in composed form ---- */

bool settle_encoding(table *t);

#endif
