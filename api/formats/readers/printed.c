/* Tables as terminals and documents print them, and the choice between those and delimited text. */
#include "api/formats/entries/numbers.h"
#include "api/formats/readers/dialect.h"
#include "api/formats/readers/line_tables.h"
#include "api/formats/readers/readers.h"

/* A prompt, a query or a title may come before a table's first ruler. */
enum { LINES_BEFORE_RULER = 8, MOST_PRINTED_COLUMNS = 256, SNIFFED_LINES = 200 };

typedef struct {
    const char *mark; /* between cells */
    bool has_header;
    bool framed; /* a bar opens each row and closes it */
    int count;   /* of the places, in characters, where bars stand or columns start */
    int places[MOST_PRINTED_COLUMNS];
} layout;

/* ---- Characters ---- */

/* Unicode's box-drawing block, U+2500 to U+257F. */
static bool starts_with_box(span text)
{
    return text.length >= 3 && text.text[0] == '\xE2' &&
           (text.text[1] == '\x94' || text.text[1] == '\x95');
}

/* The length of the upright bar at the start, or 0. */
static size_t bar_length(span text)
{
    static const char *const BARS[] = {"│", "┃", "║", "┆"};
    for (size_t i = 0; starts_with_box(text) && i < COUNT_OF(BARS); i++) {
        if (span_starts(text, BARS[i]))
            return strlen(BARS[i]);
    }
    return span_starts(text, "|");
}

static span after_character(span text)
{
    do
        text = span_after(text, 1);
    while (text.length > 0 && (text.text[0] & 0xC0) == 0x80);
    return text;
}

static bool is_ruler(span line)
{
    enum { LEAST_STROKES = 3 };
    int strokes = 0;
    for (; line.length > 0; line = after_character(line)) {
        const char c = line.text[0];
        const bool stroke = c == '-' || c == '=' || (starts_with_box(line) && !bar_length(line));
        if (!stroke && !bar_length(line) && c != '+' && c != ':' && !is_blank(c))
            return false;
        strokes += stroke;
    }
    return strokes >= LEAST_STROKES;
}

static void split_at_gaps(span line, line_cells *row)
{
    line = span_trim(line);
    for (const char *gap; (gap = memmem(line.text, line.length, "  ", 2));) {
        add_cell(row, span_between(line.text, gap));
        line = span_trim(span_between(gap, span_end(line)));
    }
    add_cell(row, line);
}

/* A table's first ruler, and the lines around it. */
typedef struct {
    span ruler;
    span row; /* the line above it, or the one below if the ruler is a frame's top */
    span below;
    bool marks_header;
} ruling;

static bool find_ruler(span head, ruling *out)
{
    span above = span_of("");
    for (int i = 0; i < LINES_BEFORE_RULER && head.length > 0; i++) {
        out->ruler = span_next_line(&head);
        if (!is_ruler(out->ruler)) {
            above = out->ruler;
            continue;
        }
        out->below = span_next_line(&head);
        const span start = span_trim(out->ruler);
        const bool framed = span_starts(start, "+") ||
                            (starts_with_box(start) && bar_length(span_trim(out->below)));
        const span title = span_trim(above);
        const bool is_top = title.length == 0 || (framed && !bar_length(title));
        const span next = span_next_line(&head);
        out->row = is_top ? out->below : above;
        out->marks_header = !is_top || (is_ruler(next) && span_trim(head).length > 0);
        return true;
    }
    return false;
}

/* ---- Bars between cells: psql, mysql, Spark, DuckDB, Polars, Markdown and others ---- */

static int find_bars(span line, int *places)
{
    int count = 0;
    for (int place = 0; line.length > 0; line = after_character(line), place++) {
        if (bar_length(line) && count < MOST_PRINTED_COLUMNS)
            places[count++] = place;
    }
    return count;
}

/* ClickHouse writes the headings into the top of the frame. */
static bool is_headed_frame(span line)
{
    return span_starts(span_trim(line), "┌") && !is_ruler(line);
}

/* Makes such a top a row like the others: its corners bars, and its strokes blanks. */
static void unframe_headings(span line)
{
    const size_t size = strlen("─");
    for (; line.length > 0; line = after_character(line)) {
        if (starts_with_box(line))
            memcpy((char *)line.text, span_starts(line, "─") ? "   " : "│", size);
    }
}

/* Stata and ClickHouse number the rows before the frame, as in "12. |". */
static span without_row_number(span line)
{
    line = span_trim(line);
    span rest = line;
    const span word = span_next_word(&rest);
    const bool numbers = word.length > 1 && span_end(word)[-1] == '.' &&
                         span_all_digits((span){word.text, word.length - 1});
    return numbers && bar_length(span_trim(rest)) ? span_trim(rest) : line;
}

/* A title with a bar in it may be underlined too, but then no bars follow. */
static bool is_barred(const reader *r, span head, layout *out)
{
    (void)r;
    ruling found;
    span rest = head;
    if (is_headed_frame(span_next_line(&rest))) {
        found.row = found.below = span_next_line(&rest);
        found.marks_header = true;
    } else if (!find_ruler(head, &found)) {
        return false;
    }
    if (find_bars(found.below, out->places) == 0)
        return false;
    out->has_header = found.marks_header;
    out->framed = bar_length(without_row_number(found.row)) > 0;
    out->count = find_bars(found.row, out->places);
    return out->count > 0;
}

/* With `only` given, bars at other places are text. Markdown writes those as \|. */
static void split_at_bars(span line, const layout *only, line_cells *row)
{
    const char *start = line.text;
    int next = 0;
    row->count = 0;
    for (int place = 0; line.length > 0; line = after_character(line), place++) {
        if (!bar_length(line) || (line.text > start && line.text[-1] == '\\'))
            continue;
        if (only && (next == only->count || only->places[next] != place))
            continue;
        add_cell(row, span_between(start, line.text));
        start = line.text + bar_length(line);
        next++;
    }
    add_cell(row, span_between(start, line.text));
}

static span without_bar_escapes(span cell)
{
    char *to = (char *)cell.text;
    for (const char *from = cell.text; from < span_end(cell); from++) {
        if (from[0] != '\\' || from[1] != '|')
            *to++ = *from;
    }
    return span_between(cell.text, to);
}

static bool split_barred(reader *r, const void *context, span line, line_cells *row)
{
    (void)r;
    const layout *l = context;
    if (is_ruler(line))
        return true;
    if (is_headed_frame(line))
        unframe_headings(line);
    split_at_bars(l->framed ? without_row_number(line) : line, NULL, row);
    if (row->count > l->count + 1)
        split_at_bars(line, l, row);
    const int skipped = l->framed && row->count > 1 && row->cells[0].length == 0;
    row->count -= skipped + (skipped && row->count > 2 && row->cells[row->count - 1].length == 0);
    for (int c = 0; c < row->count; c++)
        row->cells[c] = without_bar_escapes(row->cells[c + skipped]);
    /* Stata draws no bars between the columns. */
    if (skipped && l->count == 2) {
        row->count = 0;
        split_at_gaps(row->cells[0], row);
    }
    return true;
}

/* ---- A ruler under each heading: sqlite3, sqlcmd, SQL*Plus, reStructuredText ---- */

static bool is_ruled(const reader *r, span head, layout *out)
{
    (void)r;
    ruling found;
    if (!find_ruler(head, &found) || count_words(found.below) < 2)
        return false;
    out->has_header = found.marks_header;
    span ruler = found.ruler;
    bool after_blank = true;
    for (int place = 0; ruler.length > 0; ruler = after_character(ruler), place++) {
        if (ruler.text[0] == '\t')
            return false;
        if (after_blank && ruler.text[0] != ' ' && out->count < MOST_PRINTED_COLUMNS)
            out->places[out->count++] = place;
        after_blank = ruler.text[0] == ' ';
    }
    return out->count > 1;
}

/* A line with text across a column's edge is a note, or has characters of double width. */
static bool split_ruled(reader *r, const void *context, span line, line_cells *row)
{
    (void)r;
    const layout *l = context;
    if (is_ruler(line))
        return true;
    const char *start = line.text;
    span rest = line;
    for (int place = 0; rest.length > 0 && row->count + 1 < l->count; place++) {
        if (place == l->places[row->count + 1]) {
            if (rest.text[-1] != ' ')
                break;
            add_cell(row, span_between(start, rest.text));
            start = rest.text;
        }
        rest = after_character(rest);
    }
    if (rest.length > 0 && row->count + 1 < l->count) {
        row->count = 0;
        split_at_gaps(line, row);
        return true;
    }
    add_cell(row, span_between(start, span_end(line)));
    while (row->count > 1 && row->count < l->count)
        add_cell(row, span_of(""));
    return true;
}

/* ---- A mark of several characters, as in 1::10::3 ---- */

static int count_marks(span line, const char *mark)
{
    const size_t length = strlen(mark);
    int count = 0;
    for (const char *at; (at = memmem(line.text, line.length, mark, length)); count++)
        line = span_between(at + length, span_end(line));
    return count;
}

/* How often each of the first lines holds the mark, or 0 if they differ. */
static int marks_in_every_line(span head, const char *mark)
{
    int usual = 0;
    for (int i = 0; i < SNIFFED_LINES && head.length > 0; i++) {
        const span line = span_trim(span_next_line(&head));
        const int count = count_marks(line, mark);
        if (line.length == 0 || (head.length == 0 && usual > 0 && count < usual))
            continue;
        if (count == 0 || (usual > 0 && count != usual))
            return 0;
        usual = count;
    }
    return usual;
}

static bool is_marked(const reader *r, span head, layout *out)
{
    out->mark = r->options.separator ? r->options.separator : "::";
    if (r->options.separator)
        return true;
    const char other[] = {sniff_delimiter(head), '\0'};
    const int marks = marks_in_every_line(head, out->mark);
    if (marks > 0 && !marks_in_every_line(head, other))
        return true;
    return marks > 1 && other[0] == ' ';
}

static bool split_marked(reader *r, const void *context, span line, line_cells *row)
{
    (void)r;
    const char *mark = ((const layout *)context)->mark;
    const size_t length = strlen(mark);
    for (const char *at; (at = memmem(line.text, line.length, mark, length));) {
        add_cell(row, span_between(line.text, at));
        line = span_between(at + length, span_end(line));
    }
    add_cell(row, line);
    return true;
}

/* ---- Columns lined up with blanks, as by pandas, R and column -t ---- */

static int count_gaps(span line)
{
    int gaps = 0;
    line = span_trim(line);
    for (size_t i = 2; i < line.length; i++)
        gaps += line.text[i] != ' ' && line.text[i - 1] == ' ' && line.text[i - 2] == ' ';
    return gaps;
}

/* Below the first line, wide gaps part the cells evenly, and some cell has a blank in it. The first
 * line may lack a heading over the rows' numbers. */
static bool is_aligned(const reader *r, span head, layout *out)
{
    (void)r, (void)out;
    if (sniff_delimiter(head) != ' ' || memchr(head.text, '"', head.length))
        return false;
    span line = span_next_line(&head);
    /* A tibble, known by its types, parts its rows' numbers from them by one blank. */
    if (span_starts(span_trim(head), "<"))
        return false;
    const int first = count_gaps(line);
    bool has_inner_blank = count_words(line) > first + 1;
    int usual = 0;
    for (int i = 0; i < SNIFFED_LINES && head.length > 0; i++) {
        line = span_next_line(&head);
        if (span_trim(line).length == 0)
            break;
        if (count_gaps(line) == 0 || (usual > 0 && count_gaps(line) != usual))
            return false;
        usual = count_gaps(line);
        has_inner_blank |= count_words(line) > usual + 1;
    }
    return has_inner_blank && first > 0 && (first == usual || first == usual - 1);
}

static bool split_aligned(reader *r, const void *context, span line, line_cells *row)
{
    (void)r, (void)context;
    split_at_gaps(line, row);
    return true;
}

/* ---- The choice ---- */

static const struct {
    bool (*recognises)(const reader *r, span head, layout *out);
    line_splitter *split;
} KINDS[] = {
    {is_marked, split_marked},
    {is_barred, split_barred},
    {is_ruled, split_ruled},
    {is_aligned, split_aligned},
};

bool read_text_table(reader *r)
{
    const upload_options *o = &r->options;
    const bool is_open = !o->delimiter && !(o->format && strcmp(o->format, "tsv") == 0);
    const span head = after_comments(input_window(&r->in));
    for (size_t i = 0; (is_open || o->separator) && i < COUNT_OF(KINDS); i++) {
        layout l = {0};
        if (!KINDS[i].recognises(r, head, &l))
            continue;
        if (l.has_header && o->header == UNSET)
            r->options.header = true;
        /* As for tabs, the delimiter then says nothing of the decimal mark. */
        table t = {.r = r, .delimiter = '|'};
        return read_line_table(&t, KINDS[i].split, &l);
    }
    return read_delimited(r);
}
