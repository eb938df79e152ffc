/* Apache Parquet, as a table. The decoding is in parquet/. */
#include <stdlib.h>

#include "api/formats/parquet/rows.h"
#include "api/formats/readers/readers.h"

/* A table's first heading could be PAR1 too, but no control byte would follow it. */
bool is_parquet(const reader *r, span head)
{
    (void)r;
    if (!span_take(&head, "PAR1") && !span_take(&head, "PARE"))
        return false;
    for (size_t i = 0; i < head.length && i < 64; i++) {
        const unsigned char byte = (unsigned char)head.text[i];
        if (byte < ' ' && byte != '\t' && !is_line_end((char)byte))
            return true;
    }
    return false;
}

/* Parquet is read from its end, so one that came compressed is first inflated to disk. */
static bool copy_to_disk(reader *r, scratch_file *copy)
{
    if (!r->request->disk)
        return refuse(r, "too_many_layers",
                      "a Parquet file inside a compressed one; send it as it is");
    while (input_fill(r, &r->in, 1) && r->in.begin < r->in.end) {
        const span window = input_window(&r->in);
        if (!scratch_append(r, copy, window.text, window.length))
            return false;
        r->in.begin = r->in.end;
    }
    return !has_failed(r);
}

/* A few bytes can stand for billions of equal values, as in any compressed file. */
static bool check_claimed_rows(const parquet_table *p)
{
    int64_t cells = 0;
    for (int c = 0; c < p->column_count; c++)
        cells += p->columns[c].wanted;
    int64_t bytes = INT64_MAX;
    if (p->file.rows < INT64_MAX / (int64_t)sizeof(double) / (cells + 1))
        bytes = p->file.rows * cells * (int64_t)sizeof(double);
    return check_inflated_size(p->table.r, bytes);
}

static bool read_rows(parquet_table *p)
{
    reader *r = p->table.r;
    if (!read_footer(r, &p->file))
        return false;
    if (!choose_columns(p))
        return false;
    if (p->column_count < TKR_MIN_ORDER)
        return refuse(r, "one_column",
                      "the Parquet file has %d column%s, and a table needs two or more",
                      p->column_count, plural(p->column_count));
    if (!check_claimed_rows(p))
        return false;
    return read_row_groups(p);
}

/* Everything but the table, which needs the memory to finish. */
static void close_file(parquet_table *p)
{
    close_team(&p->team);
    for (int c = 0; c < p->column_count; c++)
        close_column(p->table.r, &p->columns[c].reader);
    for (int mode = 0; mode < TKR_MAX_ORDER; mode++)
        free(p->label_numbers[mode]);
    free(p->columns);
    free(p->cells);
    free_footer(&p->file);
}

static bool read_file(reader *r, parquet_file file)
{
    parquet_table *p = calloc(1, sizeof *p);
    if (!p)
        return problem_no_memory(r->why);
    p->file = file;
    p->table.r = r;
    bool ok = read_rows(p);
    close_file(p);
    if (ok)
        ok = table_finish(&p->table);
    table_free(&p->table);
    free(p);
    return ok;
}

bool read_parquet(reader *r)
{
    if (r->layers == 0)
        return read_file(
            r, (parquet_file){.fd = r->request->fd, .offset = r->offset, .length = r->length});
    scratch_file copy = {0};
    bool ok = copy_to_disk(r, &copy);
    if (ok)
        ok = read_file(r, (parquet_file){.fd = copy.fd, .length = copy.size});
    scratch_close(&copy);
    return ok;
}
