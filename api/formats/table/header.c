/* Finds where a delimited table starts and ends, and whether its first row is a header. */
#include "api/formats/entries/numbers.h"
#include "api/formats/table/dates.h"
#include "api/formats/table/wide.h"
#include "api/formats/text/cell.h"

enum { MAX_TITLE_ROWS = 30, MAX_UNIT_ROWS = 2 };

/* Only to break a tie in a table that is all text. */
static const char *const USUAL_HEADINGS[] = {
    "id",    "name", "user",     "item",     "source",  "target",    "src",    "dst",  "from",
    "to",    "head", "tail",     "relation", "subject", "predicate", "object", "type", "category",
    "label", "tag",  "customer", "product",  "origin",  "dest",      "value"};

/* What stands under the heading of a column of numbers: its unit or its type. */
static const char *const UNIT_WORDS[] = {
    "eur",       "usd",    "gbp",     "chf",    "jpy",     "kg",      "g",      "t",
    "km",        "m",      "cm",      "mm",     "s",       "ms",      "min",    "h",
    "l",         "kwh",    "pcs",     "units",  "int",     "int32",   "int64",  "bigint",
    "integer",   "number", "numeric", "float",  "float64", "double",  "real",   "count",
    "percent",   "euros",  "dollars", "tonnes", "grams",   "metres",  "meters", "seconds",
    "minutes",   "hours",  "days",    "years",  "persons", "decimal", "degc",   "degrees",
    "thousands", "i32",    "i64",     "u32",    "u64",     "f32",     "f64"};

/* ---- Names ---- */

span heading_name(span heading, int64_t *base, int64_t *size)
{
    heading = cell_unguard(heading);
    *base = UNSET;
    const char *open = memrchr(heading.text, '[', heading.length);
    if (!open || span_end(heading)[-1] != ']')
        return heading;
    span range = span_between(open + 1, span_end(heading) - 1);
    const int first = span_take(&range, "0..") ? 0 : span_take(&range, "1..") ? 1 : UNSET;
    if (first == UNSET || !parse_whole(range, size))
        return heading;
    *base = first;
    *size += 1 - first;
    return span_between(heading.text, open);
}

/* Headings in Windows-1252 are decoded last, and parameters come in UTF-8. */
static bool equals_as_latin(span heading, span name)
{
    for (size_t i = 0; i < heading.length; i++) {
        const unsigned char c = (unsigned char)heading.text[i];
        const char narrow[] = {(char)c, '\0'};
        const char wide[] = {(char)(0xC0 | c >> 6), (char)(0x80 | (c & 0x3F)), '\0'};
        if (!span_take(&name, c < 0x80 ? narrow : wide))
            return false;
    }
    return name.length == 0;
}

int column_named(const table *t, span name)
{
    int found = UNSET;
    for (int c = 0; c < t->names.count; c++) {
        const span heading = column_name(t, c);
        if (span_equals(heading, name))
            return c;
        if (found == UNSET && (span_same(heading, name) || equals_as_latin(heading, name)))
            found = c;
    }
    return found;
}

/* ---- What a row shows of being a header ---- */

static bool is_typed(span cell)
{
    return !cell_is_missing(cell) &&
           (parse_amount(cell, &(amount){0}) || parse_date(cell, &(date){0}));
}

typedef struct {
    int width;
    int text_over_typed;   /* columns of numbers or dates whose first cell is neither */
    int units;             /* those whose first cell is a unit */
    bool ends_over_typed;  /* the last column is one of them */
    int typed;             /* first cells that are numbers or dates */
    int64_t like_periods;  /* cells that are years or dates, under first cells that are too */
    int64_t under_periods; /* all numbers and dates under those */
    int echoes;    /* first cells that hold the cell above them, or equal the one before them */
    int numbering; /* first cells that give their own position, as pandas writes */
    int recurring; /* first cells that come again below */
    int repeating; /* columns in which the next cell does */
    int usual;
    int empty;
    bool has_range; /* the first cell ends as day[1..365] does */
} evidence;

/* Also kg/m3, a type in angle brackets, and the dashes that some programs rule a header with. */
static bool is_unit(span cell)
{
    static const char *const OPENINGS[] = {"(", "[", "%", "$", "€", "£", "°", "in ", "--"};
    for (size_t i = 0; i < COUNT_OF(OPENINGS); i++) {
        if (span_starts(cell, OPENINGS[i]))
            return true;
    }
    if (cell.length == 0 || is_digit(cell.text[0]))
        return false;
    return memchr(cell.text, '/', cell.length) || span_end(cell)[-1] == '>' ||
           span_among(cell, UNIT_WORDS, COUNT_OF(UNIT_WORDS));
}

static bool is_echo(const table *t, int64_t row, int column)
{
    const span cell = sample_cell(t, row, column);
    const span above = row > 0 ? sample_cell(t, row - 1, column) : span_of("");
    if (above.length > 2 && cell.length > above.length &&
        span_same(above, (span){cell.text, above.length}))
        return true;
    return column > 0 && cell.length > 2 && span_equals(cell, sample_cell(t, row, column - 1));
}

static void weigh_column(const table *t, int64_t top, int column, evidence *e)
{
    const span first = sample_cell(t, top, column);
    const bool names_period = is_period_heading(first);
    int64_t typed = 0;
    int64_t periods = 0;
    int64_t present = 0;
    bool recurs = false;
    bool repeats = false;
    for (int64_t row = top + 1; row < t->end_data_row; row++) {
        const span cell = sample_cell(t, row, column);
        present += !value_is_missing(cell);
        typed += is_typed(cell);
        periods += names_period && is_period_heading(cell);
        recurs |= span_equals(cell, first);
        repeats |= row > top + 1 && span_equals(cell, sample_cell(t, top + 1, column));
    }
    int64_t number = UNSET;
    const bool over_typed = 2 * typed > present && !value_is_missing(first);
    e->text_over_typed += over_typed && !is_typed(first);
    e->units += over_typed && !is_typed(first) && is_unit(first);
    e->ends_over_typed = over_typed && !is_typed(first);
    e->typed += is_typed(first);
    e->like_periods += periods;
    e->under_periods += names_period ? typed : 0;
    e->echoes += is_echo(t, top, column);
    e->numbering +=
        parse_whole(first, &number) && number == column - (sample_cell(t, top, 0).length == 0);
    e->recurring += recurs && !cell_is_missing(first);
    e->repeating += repeats;
    e->usual += span_among(first, USUAL_HEADINGS, COUNT_OF(USUAL_HEADINGS));
    e->empty += first.length == 0;
}

static evidence weigh_row(const table *t, int64_t row)
{
    evidence e = {.width = filled_width(&t->sample, row)};
    for (int column = 0; column < e.width; column++)
        weigh_column(t, row, column, &e);
    int64_t base = UNSET;
    heading_name(sample_cell(t, row, 0), &base, &(int64_t){0});
    e.has_range = base != UNSET;
    return e;
}

/* Two years or dates or more and no other number, over numbers that mostly are not years. */
static bool heads_periods(const table *t, int64_t row, const evidence *e)
{
    int periods = 0;
    for (int column = 0; column < e->width; column++) {
        const span cell = sample_cell(t, row, column);
        if (!is_period_heading(cell) && is_typed(cell))
            return false;
        periods += is_period_heading(cell);
    }
    return periods >= 2 && 2 * e->like_periods < e->under_periods;
}

/* ---- The header ---- */

bool wants_header(const upload_options *o)
{
    if (o->header != UNSET)
        return o->header;
    for (span rest = span_of(o->modes ? o->modes : ""); rest.length > 0;) {
        const span item = span_next_item(&rest, ',');
        span name = item;
        if (!span_all_digits(split_bucket(item, &name, &(bucket){0}) ? name : item))
            return true;
    }
    return o->wide ||
           (o->value && !span_all_digits(span_of(o->value)) && strcmp(o->value, "count") != 0);
}

static bool decide_header(const table *t, int64_t top, bool *header)
{
    reader *r = t->r;
    r->line = t->sample.rows[top].line;
    *header = wants_header(&r->options);
    if (*header || r->options.header == false)
        return true;
    evidence e = weigh_row(t, top);
    *header = e.text_over_typed > 0 || e.has_range || heads_periods(t, top, &e);
    if (*header)
        return true;
    /* pandas heads a series without a name "0", as after groupby().size(). */
    e.typed -= e.width > 2 && span_equals(sample_cell(t, top, e.width - 1), span_of("0")) &&
               e.recurring == 0 && e.usual + e.repeating > 0;
    const bool numbered =
        e.numbering == e.width - (sample_cell(t, top, 0).length == 0) && e.recurring < e.numbering;
    *header =
        e.typed == 0 && (e.usual >= 2 || (e.recurring == 0 && (e.usual > 0 || e.repeating > 0)));
    if (numbered || (!*header && e.typed == 0 && e.recurring == 0))
        return refuse_line(r, "ambiguous_header",
                           "this row may be a header or data; add header=true or header=false");
    return warn(r, "line %" PRId64 " was read as %s; see header=", r->line,
                *header ? "the header" : "data, so there is no header");
}

static bool is_commented(const table *t, int64_t row)
{
    const span first = sample_cell(t, row, 0);
    return span_starts(first, "# ") || (t->odd.comment_mark == '%' && span_starts(first, "% "));
}

/* Under a tibble's headings stand <chr>, <dbl> and the like. */
static bool is_type_row(const table *t, int64_t row)
{
    static const char *const TYPES[] = {"<chr>",  "<dbl>",  "<int>",  "<fct>", "<lgl>",
                                        "<date>", "<dttm>", "<char>", "<num>", "<fctr>"};
    return row < t->sample.count && span_among(sample_cell(t, row, 0), TYPES, COUNT_OF(TYPES));
}

static bool take_names(table *t, int64_t row, int usual)
{
    /* R writes no heading over its row names. */
    const int64_t next = row + 1 + is_type_row(t, row + 1);
    const int shift = t->sample.rows[row].count == usual - 1 && next < t->sample.count &&
                      filled_width(&t->sample, next) == usual;
    t->width = filled_width(&t->sample, row) + shift;
    for (int c = 0; c < t->width; c++) {
        span name = c < shift ? span_of("") : sample_cell(t, row, c - shift);
        if (c == shift && is_commented(t, row))
            name = span_trim(span_after(name, 1));
        if (!add_label(t->r, &t->names_builder, &t->names, name))
            return false;
    }
    return true;
}

/* Units, types or names in another language. One word over numbers may as well be a mistake or,
 * if they are labels, one more label, so it takes more than that. */
static bool is_second_header(const table *t, int64_t row)
{
    if (is_type_row(t, row))
        return true;
    if (row >= t->end_data_row || t->sample.rows[row].count < t->width)
        return false;
    const evidence e = weigh_row(t, row);
    if (e.typed > 0 || e.text_over_typed == 0 || e.recurring > 0)
        return false;
    if (e.ends_over_typed)
        return e.units > 0 || e.text_over_typed > 1 || e.usual + e.empty + e.echoes > 0;
    return e.units > 0 && e.units + e.usual + e.empty + (t->width - e.width) > 1;
}

static bool pass_second_headers(table *t)
{
    for (int i = 0; i < MAX_UNIT_ROWS && is_second_header(t, t->first_data_row); i++) {
        if (!warn(t->r, "line %" PRId64 " was passed over as a second header, such as of units",
                  t->sample.rows[t->first_data_row++].line))
            return false;
    }
    return true;
}

/* ---- Where the table lies ---- */

/* The commonest number of cells, the larger in a tie; 1 only if there is no other. */
static int usual_count(const table *t)
{
    int rows_with[MAX_COLUMNS + 1] = {0};
    int usual = 1;
    for (int64_t row = 0; row < t->sample.count; row++) {
        const int count = t->sample.rows[row].count;
        rows_with[count] += count > 1;
        if (rows_with[count] > rows_with[usual] ||
            (rows_with[count] == rows_with[usual] && count > usual))
            usual = count;
    }
    return usual;
}

/* Headings that each span several columns, over the row that names them one by one. */
static bool heads_groups(const table *t, int64_t row, int usual)
{
    int gaps = 0;
    if (row + 2 >= t->end_data_row)
        return false;
    for (int column = 0; column < usual; column++) {
        gaps += column > 0 && sample_cell(t, row, column).length == 0;
        if (sample_cell(t, row + 1, column).length == 0)
            return false;
    }
    if (gaps == 0 || weigh_row(t, row).typed > 0)
        return false;
    const evidence next = weigh_row(t, row + 1);
    const bool names_columns = next.typed == 0 && next.text_over_typed > next.units;
    return next.width == usual && (names_columns || heads_periods(t, row + 1, &next));
}

/* A title has too few cells, or was padded to the width by a spreadsheet. A comment with the right
 * number of cells is the header, unless one follows it. */
static bool is_title(const table *t, int64_t row, int usual)
{
    const int count = t->sample.rows[row].count;
    if (filled_width(&t->sample, row) <= 1 || count < usual - 1)
        return true;
    if (!is_commented(t, row))
        return heads_groups(t, row, usual);
    if (count != usual || row + 1 == t->end_data_row)
        return count != usual;
    return is_commented(t, row + 1) || weigh_row(t, row + 1).text_over_typed > 0;
}

static void find_footer(table *t, int64_t top, int usual)
{
    t->width = usual;
    for (t->end_data_row = top + 1; t->end_data_row < t->sample.count; t->end_data_row++) {
        if (is_note(t, t->end_data_row) && sample_cell(t, t->end_data_row, 0).text[0] != '#')
            break;
    }
    t->width = 0;
}

static bool find_top(table *t, int usual, int64_t *top)
{
    *top = 0;
    while (*top < t->sample.count && *top < MAX_TITLE_ROWS && is_title(t, *top, usual))
        ++*top;
    if (usual < 2 || *top == t->sample.count || *top == MAX_TITLE_ROWS)
        return refuse(t->r, "one_column",
                      "the rows have one cell each, and a table needs two columns or more; "
                      "if it has them, give its delimiter=%s",
                      t->sample.count == 1 ? ". With curl, put @ before the file's name" : "");
    if (*top == 0)
        return true;
    return warn(t->r, "the lines before line %" PRId64 " were passed over as a title",
                t->sample.rows[*top].line);
}

/* pandas writes one object by default, with an object of numbered cells for each column. */
static bool check_not_columnar(const table *t)
{
    for (int c = 0; t->sample.count == 1 && t->has_key_order && c < t->names.count; c++) {
        const span name = label_span(&t->names, c);
        if (name.length > 2 && span_is(span_after(name, name.length - 2), ".0"))
            return refuse(t->r, "invalid_label",
                          "the file is one object of columns, and a table is a list of records. "
                          "From pandas, use orient='records'");
    }
    return true;
}

bool find_header(table *t)
{
    t->end_data_row = t->sample.count;
    if (!t->delimiter) {
        t->width = (int)t->names.count;
        return check_not_columnar(t);
    }
    const int usual = usual_count(t);
    int64_t top = 0;
    bool header = false;
    if (!find_top(t, usual, &top))
        return false;
    find_footer(t, top, usual);
    if (!decide_header(t, top, &header))
        return false;
    if (!settle(t->r, "header", header ? "true" : "false"))
        return false;
    t->first_data_row = top + header;
    if (header) {
        if (!take_names(t, top, usual))
            return false;
        return pass_second_headers(t);
    }
    for (int64_t row = top; row < t->end_data_row; row++) {
        if (t->sample.rows[row].count == usual && filled_width(&t->sample, row) > t->width)
            t->width = filled_width(&t->sample, row);
    }
    return true;
}
