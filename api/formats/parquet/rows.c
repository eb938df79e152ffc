#include "api/formats/parquet/rows.h"

enum { SERIAL_SLICE = 1024, PREVIEWED_ROWS = 50000 };

static bool has_previewed_enough(const parquet_table *p)
{
    upload_preview *preview = p->table.r->request->preview;
    if (!preview || p->rows_before < PREVIEWED_ROWS)
        return false;
    preview->is_cut = true;
    return true;
}

static span cell_at(table_column *column, int row)
{
    if (!column->wanted || column->reader.codes[row] == NULL_CODE)
        return span_of("");
    const parquet_value value = value_of_code(&column->reader, column->reader.codes[row]);
    return span_trim(column->may_be_value ? spell_amount(column->schema, value, column->cell)
                                          : spell_value(column->schema, value, column->cell));
}

/* The slice's rows from `first` to before `end`. */
static bool add_rows(parquet_table *p, int first, int end)
{
    for (int row = first; row < end; row++) {
        for (int c = 0; c < p->column_count; c++)
            p->cells[c] = cell_at(&p->columns[c], row);
        p->table.r->line = p->rows_before + row + 1;
        if (!table_add_row(&p->table, p->cells, p->column_count))
            return false;
    }
    return true;
}

static bool add_rows_in_bulk(parquet_table *p, int count)
{
    if (!find_plain_rows(p, count))
        return false;
    int next = 0;
    for (int first = 0; first < count; first += BLOCK_ROWS) {
        plain_block *block = block_at(&p->team, first / BLOCK_ROWS);
        for (const plain_run *run = block->runs; run < block->runs + block->run_count; run++) {
            if (!add_rows(p, next, (int)run->start))
                return false;
            if (!add_plain_run(&p->table, block, run, p->rows_before + run->start + 1))
                return false;
            next = (int)run->end;
        }
    }
    return add_rows(p, next, count);
}

static bool read_row_group(parquet_table *p)
{
    table *t = &p->table;
    p->labels_are_current = false;
    for (int c = 0; c < p->column_count; c++) {
        if (p->columns[c].wanted && !start_column_group(t->r, &p->columns[c].reader))
            return false;
    }
    for (int64_t left = p->file.group_rows; left > 0 && !has_previewed_enough(p);) {
        const bool in_bulk = t->planned && !t->serial_only;
        if (in_bulk && !p->team.t) {
            drop_unused_columns(p);
            if (!open_team(t, &p->team))
                return false;
        }
        /* Slices start small, while most labels are new. */
        const int64_t most =
            in_bulk ? smaller(p->team.block_count * BLOCK_ROWS, p->rows_before) : SERIAL_SLICE;
        const int count = (int)smaller(left, most);
        if (!read_slices(p, count))
            return false;
        if (!(in_bulk ? add_rows_in_bulk(p, count) : add_rows(p, 0, count)))
            return false;
        p->rows_before += count;
        left -= count;
    }
    return true;
}

bool read_row_groups(parquet_table *p)
{
    while (p->file.groups_left > 0 && !has_previewed_enough(p)) {
        if (!next_row_group(p->table.r, &p->file))
            return false;
        if (p->file.group_rows > 0 && !read_row_group(p))
            return false;
    }
    return true;
}
