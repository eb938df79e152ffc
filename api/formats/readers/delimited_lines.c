/* Splits lines of delimited text for a lane. A line without quotes needs only the places of its
 * delimiters; any other goes through the same scanner as the serial reader's rows. */
#include "api/formats/readers/row_scanner.h"
#include "api/formats/text/marks.h"

enum { STRETCH = 4 * MARKED_BYTES };

/* The delimiters, quotes and line ends that are left in a stretch of text. */
typedef struct {
    const char *stretch;
    uint64_t marks;
    char delimiter;
    char quote;
} mark_finder;

static inline void start_stretch(mark_finder *f, const char *at)
{
    f->stretch = at;
    f->marks = 0;
#pragma GCC unroll 4
    for (int i = 0; i < STRETCH; i += MARKED_BYTES)
        f->marks |= (uint64_t)find_marks(at + i, f->delimiter, f->quote, '\n', '\r') << i;
}

static inline const char *next_mark(mark_finder *f)
{
    while (f->marks == 0)
        start_stretch(f, f->stretch + STRETCH);
    const char *mark = f->stretch + __builtin_ctzll(f->marks);
    f->marks &= f->marks - 1;
    return mark;
}

/* Sets the row's cells and their count, and returns the next line. NULL if it needs the scanner. */
static inline const char *split_bare_line(mark_finder *f, const char *at, row *p)
{
    for (int count = 0; count < MAX_COLUMNS;) {
        const char *mark = next_mark(f);
        p->cells[count++] = span_between(at, mark);
        at = mark + 1;
        if (*mark == f->delimiter)
            continue;
        if (*mark == '"')
            return NULL;
        p->count = count;
        return *mark == '\r' && *at == '\n' ? next_mark(f) + 1 : at;
    }
    return NULL;
}

static bool is_escaped(const row *p, int column)
{
    return column != UNSET && column < p->count && p->escaped[column];
}

/* Returns where the next row starts, or for a row that cannot be read, the next line. */
static const char *split_other_line(const table *t, span text, row *p, bool *odd)
{
    const row_status status = scan_row(p, text, true);
    *odd = status != ROW_DONE || p->inner_lines > 0 || is_escaped(p, t->value_column);
    for (int mode = 0; mode < t->r->out->tensor.order; mode++)
        *odd |= is_escaped(p, t->modes[mode].column);
    if (status == ROW_DONE)
        return p->at;
    if (status == ROW_OPEN_QUOTE)
        return span_end(text);
    span_next_line(&text);
    return text.text;
}

/* As wide as the table, no comment, and empty where it is expected to be. */
static inline bool has_plain_form(const table *t, const row *p)
{
    if (p->count < t->width || without_empty_end(p->cells, p->count) > t->width)
        return false;
    for (int i = 0; i < t->odd.idle_count; i++) {
        if (p->cells[t->odd.idle_columns[i]].length > 0)
            return false;
    }
    span first = p->cells[0];
    if (first.length > 0 && (signed char)first.text[0] <= ' ')
        first = span_trim(first);
    return first.length == 0 || (first.text[0] != '#' && first.text[0] != t->odd.comment_mark);
}

void split_delimited_lines(const row *like, const char *text, int64_t place, int64_t end, lane *l)
{
    const table *t = l->t;
    const int order = t->r->out->tensor.order;
    const int64_t longest = t->r->request->limits.max_line_bytes;
    row p;
    start_scanner(&p, like->delimiter, like->quotes);
    mark_finder f = {.delimiter = p.delimiter, .quote = p.quotes == QUOTES_NONE ? '\n' : '"'};
    const char *at = text + place;
    start_stretch(&f, at);
    int count = 0;
    for (; count < BATCH_ROWS && at < text + end; count++) {
        bool odd = false;
        /* Between spaces, several count as one. */
        const char *next = p.delimiter == ' ' ? NULL : split_bare_line(&f, at, &p);
        if (!next) {
            next = split_other_line(t, span_between(at, text + end), &p, &odd);
            start_stretch(&f, next);
        }
        odd = odd || next - at > longest || !has_plain_form(t, &p);
        for (int mode = 0; !odd && mode < order; mode++)
            l->cells[mode][count] = p.cells[t->modes[mode].column];
        if (!odd && t->value_column != UNSET)
            l->cells[VALUE_COLUMN][count] = p.cells[t->value_column];
        l->odd[count] = odd;
        l->places[count] = at - text;
        at = next;
    }
    l->places[count] = at - text;
    l->count = count;
}
