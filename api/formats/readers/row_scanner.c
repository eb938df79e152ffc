#include "api/formats/readers/row_scanner.h"

#include "api/formats/readers/dialect.h"

void start_scanner(row *p, char delimiter, quoting quotes)
{
    p->delimiter = delimiter;
    p->quotes = quotes;
    memset(p->ends_cell, 0, sizeof p->ends_cell);
    p->ends_cell['\n'] = p->ends_cell['\r'] = p->ends_cell[(unsigned char)delimiter] = true;
}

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

row_status scan_row(row *p, span window, bool ended)
{
    p->at = window.text;
    p->end = span_end(window);
    for (p->count = p->inner_lines = 0;; p->at++) {
        if (p->count == MAX_COLUMNS)
            return ROW_TOO_WIDE;
        skip_blanks(p);
        const char *start = p->at;
        const bool may_quote = p->quotes != QUOTES_NONE;
        /* ="007" keeps the zeros in Excel. */
        bool formula = may_quote && start[0] == '=' && start[1] == '"';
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

span unescape_cell(span cell, quoting quotes)
{
    char *to = (char *)cell.text;
    for (const char *from = cell.text; from < span_end(cell); from++) {
        const bool backslashed = quotes == QUOTES_BACKSLASHED && is_backslashed(from);
        from += backslashed || *from == '"' || (*from == '\r' && from[1] == '\n');
        *to++ = *from;
    }
    return span_between(cell.text, to);
}
