#include "api/formats/readers/line_tables.h"

#include <stdlib.h>

void add_cell(line_cells *row, span cell)
{
    if (row->count < MAX_COLUMNS)
        row->cells[row->count++] = span_trim(cell);
}

static bool read_lines(table *t, line_splitter *split, const void *layout, line_cells *row)
{
    reader *r = t->r;
    for (span line; input_line(r, &line);) {
        row->count = 0;
        if (!split(r, layout, line, row))
            return false;
        if (row->count == MAX_COLUMNS)
            return refuse_line(r, "too_many_columns", "%d cells or more", MAX_COLUMNS);
        if (row->count > 0 && !table_add_row(t, row->cells, row->count))
            return false;
    }
    return !has_failed(r) && table_finish(t);
}

bool read_line_table(table *t, line_splitter *split, const void *layout)
{
    line_cells *row = malloc(sizeof *row);
    const bool ok = row ? read_lines(t, split, layout, row) : problem_no_memory(t->r->why);
    free(row);
    table_free(t);
    return ok;
}
