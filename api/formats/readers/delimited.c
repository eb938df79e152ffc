/* CSV and its relatives. The usual CSV libraries give no line numbers and put no bound on a row. */
#include <stdlib.h>

#include "api/formats/readers/dialect.h"
#include "api/formats/readers/readers.h"
#include "api/formats/readers/row_scanner.h"
#include "api/formats/table/text_rows.h"

typedef struct {
    table table;
    row scanner;
} delimited;

static bool read_row(void *context)
{
    delimited *d = context;
    table *t = &d->table;
    reader *r = t->r;
    row *p = &d->scanner;
    row_status status;
    while ((status = scan_row(p, input_window(&r->in), r->in.ended)) == ROW_UNFINISHED) {
        if (!input_extend(r))
            return false;
    }
    size_t length = (size_t)(p->at - input_window(&r->in).text);
    if (!check_line_length(r, length))
        return false;
    r->line++;
    if (status == ROW_TOO_WIDE)
        return refuse_line(r, "too_many_columns",
                           "over %d cells. With curl, use --data-binary: -d strips the line ends",
                           MAX_COLUMNS);
    if (status != ROW_DONE)
        return refuse_line(
            r, "bad_quote",
            "cell %d %s; inside quotes, write a quote twice, or see quotes=", p->count + 1,
            status == ROW_OPEN_QUOTE ? "opens a quote that never closes"
                                     : "goes on after its closing quote");
    r->in.begin += length;
    for (int c = 0; c < p->count; c++)
        p->cells[c] =
            span_trim(p->escaped[c] ? unescape_cell(p->cells[c], p->quotes) : p->cells[c]);
    bool end_of_file_mark = p->count == 1 && span_is(p->cells[0], "\x1a");
    if (p->inner_lines > 0 && !check_spanning_row(t, p->cells, p->count))
        return false;
    if (!end_of_file_mark && !table_add_row(t, p->cells, p->count))
        return false;
    r->line += p->inner_lines;
    return true;
}

static void split_rows(const void *context, const char *text, int64_t place, int64_t end, lane *l)
{
    const delimited *d = context;
    split_delimited_lines(&d->scanner, text, place, end, l);
}

bool read_delimited(reader *r)
{
    dialect form;
    if (!choose_dialect(r, &form))
        return false;
    delimited *d = calloc(1, sizeof *d);
    if (!d)
        return problem_no_memory(r->why);
    start_scanner(&d->scanner, form.delimiter, form.quotes);
    d->table.r = r;
    d->table.delimiter = form.delimiter;
    d->table.odd.comment_mark = form.comment_mark;
    r->out->format = form.delimiter == '\t' ? "tsv" : "csv";
    bool ok = read_text_rows(&d->table, &(text_format){d, read_row, split_rows, .line_lag = 1});
    if (ok)
        ok = table_finish(&d->table);
    table_free(&d->table);
    free(d);
    return ok;
}
