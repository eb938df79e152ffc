/* Rows that are kept for a second look. */
#include <stdlib.h>

#include "api/formats/table/table.h"

bool keep_row(reader *r, row_list *list, const span *cells, int count)
{
    if (!make_room(r, &list->rows, &list->capacity, list->count + 1, sizeof *list->rows))
        return false;
    list->rows[list->count++] = (kept_row){list->cells.count, count, r->line, false};
    for (int c = 0; c < count; c++) {
        if (!add_label(r, &list->builder, &list->cells, cells[c]))
            return false;
    }
    return true;
}

span kept_cell(const row_list *list, int64_t row, int column)
{
    if (column >= list->rows[row].count)
        return span_of("");
    return label_span(&list->cells, list->rows[row].first_cell + column);
}

void view_row(const row_list *list, int64_t row, span *cells)
{
    for (int c = 0; c < list->rows[row].count; c++)
        cells[c] = kept_cell(list, row, c);
}

int filled_width(const row_list *list, int64_t row)
{
    int width = list->rows[row].count;
    while (width > 0 && kept_cell(list, row, width - 1).length == 0)
        width--;
    return width;
}

void free_rows(row_list *list)
{
    free_labels(&list->cells);
    free(list->rows);
    *list = (row_list){0};
}
