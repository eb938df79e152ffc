/* A Parquet file's rows, into a table. Its messages count the rows as lines, from 1. */
#ifndef API_FORMATS_PARQUET_ROWS_H
#define API_FORMATS_PARQUET_ROWS_H

#include "api/formats/parquet/cells.h"
#include "api/formats/parquet/column.h"
#include "api/formats/table/plain_rows.h"

/* One of the table's columns. */
typedef struct {
    const parquet_column *schema;
    bool wanted;       /* the cells of any other are empty, and it is never decoded */
    bool may_be_value; /* see spell_amount() */
    column_reader reader;
    char cell[CELL_TEXT_SIZE];
} table_column;

typedef struct {
    parquet_file file;
    table table;
    table_column *columns;
    int column_count;
    span *cells;
    plain_team team;
    int64_t rows_before; /* the slice */
    /* For each mode, and each value in its column's dictionary: its label's number plus one, or 0.
     * Threads fill this in as they meet the values. */
    uint32_t *label_numbers[TKR_MAX_ORDER];
    int64_t label_capacities[TKR_MAX_ORDER];
    bool labels_are_current; /* with the row group */
} parquet_table;

/* ---- choice.c: sets the columns and the table's names ---- */

bool choose_columns(parquet_table *p);
/* Once the table is planned, stops wanting the columns that it does not use. */
void drop_unused_columns(parquet_table *p);

/* ---- rows.c ---- */

bool read_row_groups(parquet_table *p);

/* ---- slices.c: each works on all threads ---- */

/* Decodes the next `count` rows of the wanted columns. */
bool read_slices(parquet_table *p, int count);
/* Fills the team's blocks with the plain rows among them. */
bool find_plain_rows(parquet_table *p, int count);

#endif
