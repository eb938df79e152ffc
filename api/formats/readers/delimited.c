/* CSV and its relatives, after RFC 4180 but forgiving of spaces around quotes and of a quote inside
 * a bare cell. The usual CSV libraries give no line numbers and put no bound on a row. */
#include <stdlib.h>

#include "api/formats/readers/dialect.h"
#include "api/formats/readers/readers.h"
#include "api/formats/table/table.h"

typedef enum { ROW_DONE, ROW_UNFINISHED, ROW_OPEN_QUOTE, ROW_STRAY_QUOTE, ROW_TOO_WIDE } row_status;

typedef struct {
    char delimiter;
    quoting quotes;
    bool ends_cell[256];
    const char *at;
    const char *end;
    int count;
    int inner_lines; /* line ends inside quotes */
    bool escaped[MAX_COLUMNS];
    span cells[MAX_COLUMNS];
} row;

static void skip_blanks(row *p)
{
    while (p->at < p->end && is_blank(*p->at) && (*p->at != p->delimiter || p->delimiter == ' '))
        p->at++;
}

static row_status scan_quoted(row *p)
{
    const char *start = ++p->at;
    for (;; p->at++) {
        if (p->at == p->end)
            return ROW_OPEN_QUOTE;
        if (p->quotes == QUOTES_BACKSLASHED && is_backslashed(p->at)) {
            p->escaped[p->count] = true;
            p->at++;
            continue;
        }
        p->inner_lines += *p->at == '\n' || (*p->at == '\r' && p->at[1] != '\n');
        if (*p->at == '"' && p->at[1] != '"')
            break;
        p->escaped[p->count] |= *p->at == '"' || *p->at == '\r';
        p->at += *p->at == '"';
    }
    p->cells[p->count] = span_between(start, p->at++);
    if (p->delimiter != ' ')
        skip_blanks(p);
    return p->at == p->end || p->ends_cell[(unsigned char)*p->at] ? ROW_DONE : ROW_STRAY_QUOTE;
}

static void scan_bare(row *p, const char *start)
{
    for (p->at = start; p->at < p->end && !p->ends_cell[(unsigned char)*p->at];)
        p->at++;
    p->cells[p->count] = span_between(start, p->at);
    p->escaped[p->count] = false;
}

/* Changes no byte, so that it can start again once more have been read. */
static row_status scan_row(row *p, span window, bool ended)
{
    p->at = window.text;
    p->end = span_end(window);
    for (p->count = p->inner_lines = 0;; p->at++) {
        if (p->count == MAX_COLUMNS)
            return ROW_TOO_WIDE;
        skip_blanks(p);
        const char *start = p->at;
        const bool may_quote = p->quotes != QUOTES_NONE;
        bool formula =
            may_quote && start[0] == '=' && start[1] == '"'; /* ="007" keeps the zeros in Excel */
        p->at += formula;
        p->escaped[p->count] = false;
        bool quoted = may_quote && p->at < p->end && *p->at == '"';
        row_status status = quoted ? scan_quoted(p) : ROW_DONE;
        /* Tab-separated files seldom quote, so there a cell such as "big" cat is as it stands. */
        if (!quoted ||
            (status == ROW_STRAY_QUOTE && (formula || p->delimiter == '\t') && p->inner_lines == 0))
            scan_bare(p, start);
        else if (status != ROW_DONE)
            return ended || status == ROW_STRAY_QUOTE ? status : ROW_UNFINISHED;
        p->count++;
        if (p->at == p->end || *p->at != p->delimiter)
            break;
    }
    span rest = span_between(p->at, p->end);
    span_next_line(&rest);
    p->at = rest.text;
    return rest.length > 0 || ended ? ROW_DONE : ROW_UNFINISHED;
}

/* Halves doubled quotes and makes line ends alike, in place. */
static span unescape(span cell, quoting quotes)
{
    char *to = (char *)cell.text;
    for (const char *from = cell.text; from < span_end(cell); from++) {
        const bool backslashed = quotes == QUOTES_BACKSLASHED && is_backslashed(from);
        from += backslashed || *from == '"' || (*from == '\r' && from[1] == '\n');
        *to++ = *from;
    }
    return span_between(cell.text, to);
}

static bool read_row(reader *r, row *p, table *t)
{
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
        p->cells[c] = span_trim(p->escaped[c] ? unescape(p->cells[c], p->quotes) : p->cells[c]);
    bool end_of_file_mark = p->count == 1 && span_is(p->cells[0], "\x1a");
    if (p->inner_lines > 0 && !check_spanning_row(t, p->cells, p->count))
        return false;
    bool ok = end_of_file_mark || table_add_row(t, p->cells, p->count);
    r->line += p->inner_lines;
    return ok;
}

bool read_delimited(reader *r)
{
    dialect d;
    if (!choose_dialect(r, &d))
        return false;
    row *p = calloc(1, sizeof *p);
    if (!p)
        return problem_no_memory(r->why);
    p->delimiter = d.delimiter;
    p->quotes = d.quotes;
    p->ends_cell['\n'] = p->ends_cell['\r'] = p->ends_cell[(unsigned char)p->delimiter] = true;
    r->out->format = p->delimiter == '\t' ? "tsv" : "csv";
    table t = {.r = r, .delimiter = p->delimiter, .odd.comment_mark = d.comment_mark};
    while (input_fill(r, &r->in, 1) && r->in.begin < r->in.end && read_row(r, p, &t))
        continue;
    bool ok = !has_failed(r) && table_finish(&t);
    table_free(&t);
    free(p);
    return ok;
}
