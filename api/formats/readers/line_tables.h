/* Tables with one row a line, whose cells no single character parts. */
#ifndef API_FORMATS_READERS_LINE_TABLES_H
#define API_FORMATS_READERS_LINE_TABLES_H

#include "api/formats/table/table.h"

typedef struct {
    int count; /* 0 for a line that is no row */
    span cells[MAX_COLUMNS];
} line_cells;

/* Adds a cell, trimmed. Past the last place, cells are left out, and the row is refused. */
void add_cell(line_cells *row, span cell);

/* May change the line's bytes. */
typedef bool line_splitter(reader *r, const void *layout, span line, line_cells *row);

/* Reads the rest of the input into `t`, finishes it and frees it. */
bool read_line_table(table *t, line_splitter *split, const void *layout);

#endif
