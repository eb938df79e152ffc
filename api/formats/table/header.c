/* Finds where a delimited table starts, and whether its first row is a header. */
#include "api/formats/entries/numbers.h"
#include "api/formats/table/table.h"
#include "api/formats/text/cell.h"

enum { MAX_TITLE_ROWS = 30 };

/* Only to break a tie in a table that is all text. */
static const char *const USUAL_HEADINGS[] = {
    "id",    "name", "user",     "item",     "source",  "target",    "src",    "dst",  "from",
    "to",    "head", "tail",     "relation", "subject", "predicate", "object", "type", "category",
    "label", "tag",  "customer", "product",  "origin",  "dest",      "value"};

span heading_name(span heading, int64_t *base, int64_t *size)
{
    heading = cell_unguard(heading);
    *base = UNSET;
    const char *open = memrchr(heading.text, '[', heading.length);
    if (!open || span_end(heading)[-1] != ']')
        return heading;
    span range = span_between(open + 1, span_end(heading) - 1);
    int first = span_take(&range, "0..") ? 0 : span_take(&range, "1..") ? 1 : UNSET;
    if (first == UNSET || !parse_whole(range, size))
        return heading;
    *base = first;
    *size += 1 - first;
    return span_between(heading.text, open);
}

int column_named(const table *t, span name)
{
    int found = UNSET;
    for (int c = 0; c < t->names.count; c++) {
        span heading = heading_name(label_span(&t->names, c), &(int64_t){0}, &(int64_t){0});
        if (span_equals(heading, name))
            return c;
        if (found == UNSET && span_same(heading, name))
            found = c;
    }
    return found;
}

static int filled_width(const table *t, int64_t row)
{
    int width = t->rows[row].count;
    while (width > 0 && sample_cell(t, row, width - 1).length == 0)
        width--;
    return width;
}

/* The commonest number of cells; the larger in a tie. */
static int usual_count(const table *t)
{
    int rows_with[MAX_COLUMNS + 1] = {0};
    int usual = 0;
    for (int64_t row = 0; row < t->row_count; row++) {
        int count = t->rows[row].count;
        if (++rows_with[count] > rows_with[usual] ||
            (rows_with[count] == rows_with[usual] && count > usual))
            usual = count;
    }
    return usual;
}

/* A title has too few cells, or was padded to the width by a spreadsheet. */
static bool is_title(const table *t, int64_t row, int usual)
{
    int filled = filled_width(t, row);
    bool comment = span_starts(sample_cell(t, row, 0), "# ") && t->rows[row].count != usual;
    return comment || filled <= 1 || t->rows[row].count < usual - 1;
}

static bool is_typed(span cell)
{
    return parse_amount(cell, &(amount){0}) || parse_date(cell, &(date){0});
}

static bool is_usual_heading(span cell)
{
    for (size_t i = 0; i < COUNT_OF(USUAL_HEADINGS); i++) {
        if (span_is(cell, USUAL_HEADINGS[i]))
            return true;
    }
    return false;
}

typedef struct {
    int text_over_typed; /* columns of numbers or dates whose first cell is neither */
    int typed;           /* first cells that are numbers or dates */
    int numbering;       /* first cells that give their own position, as pandas writes */
    int recurring;       /* first cells that come again below */
    int repeating;       /* columns in which the next cell does */
    int usual;
} evidence;

static void weigh_column(const table *t, int64_t top, int column, evidence *e)
{
    span first = sample_cell(t, top, column);
    int64_t typed = 0;
    int64_t present = 0;
    bool recurs = false;
    bool repeats = false;
    for (int64_t row = top + 1; row < t->row_count; row++) {
        span cell = sample_cell(t, row, column);
        present += !cell_is_missing(cell);
        typed += !cell_is_missing(cell) && is_typed(cell);
        recurs |= span_equals(cell, first);
        repeats |= row > top + 1 && span_equals(cell, sample_cell(t, top + 1, column));
    }
    int64_t number = UNSET;
    bool missing = cell_is_missing(first);
    e->text_over_typed += 2 * typed > present && !missing && !is_typed(first);
    e->typed += !missing && is_typed(first);
    e->numbering +=
        parse_whole(first, &number) && number == column - (sample_cell(t, top, 0).length == 0);
    e->recurring += recurs && !missing;
    e->repeating += repeats;
    e->usual += is_usual_heading(first);
}

static bool names_columns(const upload_options *o)
{
    span rest = span_of(o->modes ? o->modes : "");
    while (rest.length > 0) {
        if (!span_all_digits(span_next_item(&rest, ',')))
            return true;
    }
    return o->value && !span_all_digits(span_of(o->value)) && strcmp(o->value, "count") != 0;
}

static bool decide_header(const table *t, int64_t top, bool *header)
{
    reader *r = t->r;
    r->line = t->rows[top].line;
    *header =
        r->options.header == true || (r->options.header == UNSET && names_columns(&r->options));
    if (*header || r->options.header == false)
        return true;
    evidence e = {0};
    int width = filled_width(t, top);
    for (int column = 0; column < width; column++)
        weigh_column(t, top, column, &e);
    int64_t base = UNSET;
    heading_name(sample_cell(t, top, 0), &base, &(int64_t){0});
    if ((*header = e.text_over_typed > 0 || base != UNSET))
        return true;
    /* pandas heads a series without a name "0", as after groupby().size(). */
    e.typed -= width > 2 && span_equals(sample_cell(t, top, width - 1), span_of("0")) &&
               e.recurring == 0 && e.usual + e.repeating > 0;
    bool numbered =
        e.numbering == width - (sample_cell(t, top, 0).length == 0) && e.recurring < e.numbering;
    *header =
        e.typed == 0 && (e.usual >= 2 || (e.recurring == 0 && (e.usual > 0 || e.repeating > 0)));
    if (numbered || (!*header && e.typed == 0 && e.recurring == 0))
        return refuse_line(r, "ambiguous_header",
                           "this row may be a header or data; add header=true or header=false");
    return warn(r, "line %" PRId64 " was read as %s; see header=", r->line,
                *header ? "the header" : "data, so there is no header");
}

static bool take_names(table *t, int64_t row, int usual)
{
    /* R writes no heading over its row names. */
    int shift = t->rows[row].count == usual - 1 && row + 1 < t->row_count &&
                filled_width(t, row + 1) == usual;
    t->width = filled_width(t, row) + shift;
    for (int c = 0; c < t->width; c++) {
        span name = c < shift ? span_of("") : sample_cell(t, row, c - shift);
        if (c == 0 && span_take(&name, "# "))
            name = span_trim(name);
        if (!add_label(t->r, &t->names_builder, &t->names, name))
            return false;
    }
    return true;
}

bool find_header(table *t)
{
    if (!t->delimiter) {
        t->width = (int)t->names.count;
        return true;
    }
    int usual = usual_count(t);
    int64_t top = 0;
    while (top < t->row_count && top < MAX_TITLE_ROWS && is_title(t, top, usual))
        top++;
    if (usual < 2 || top == t->row_count || top == MAX_TITLE_ROWS)
        return refuse(t->r, "one_column",
                      "the rows have one cell each, and a table needs two columns or more; "
                      "if it has them, give its delimiter=%s",
                      t->row_count == 1 ? ". With curl, put @ before the file's name" : "");
    bool header = false;
    if ((top > 0 && !warn(t->r, "the lines before line %" PRId64 " were passed over as a title",
                          t->rows[top].line)) ||
        !decide_header(t, top, &header))
        return false;
    t->first_data_row = top + header;
    if (header)
        return take_names(t, top, usual);
    for (int64_t row = top; row < t->row_count; row++) {
        if (t->rows[row].count == usual && filled_width(t, row) > t->width)
            t->width = filled_width(t, row);
    }
    return true;
}
