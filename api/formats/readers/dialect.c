#include "api/formats/readers/dialect.h"

#include "api/formats/table/table.h"

enum { SNIFFED_LINES = 200 };

/* ---- The delimiter ---- */

typedef struct {
    int lines; /* that agree */
    int cells; /* on this number of cells, two or more */
} agreement;

/* The number of cells in the next row. */
static int count_cells(span *text, char delimiter)
{
    bool quoted = false;
    int count = 1;
    char before = delimiter;
    for (; text->length > 0; *text = span_after(*text, 1)) {
        const char c = text->text[0];
        if (c == '"' && before != '\\' &&
            (quoted || before == delimiter || strchr(",;|\t \"", before)))
            quoted = !quoted;
        if (!quoted && is_line_end(c))
            break;
        count += !quoted && c == delimiter && (c != ' ' || before != ' ');
        before = c;
    }
    span_next_line(text);
    return count;
}

static agreement agreement_on(span head, char delimiter)
{
    int counts[SNIFFED_LINES];
    int lines = 0;
    if (head.length == 0 || !memchr(head.text, delimiter, head.length))
        return (agreement){0};
    while (head.length > 0 && lines < SNIFFED_LINES) {
        counts[lines] = count_cells(&head, delimiter);
        lines += counts[lines] > 1;
    }
    agreement best = {0};
    for (int i = 0; i < lines; i++) {
        int same = 0;
        for (int j = 0; j < lines; j++)
            same += counts[j] == counts[i];
        if (same > best.lines)
            best = (agreement){same, counts[i]};
    }
    return best;
}

/* Only where it parts more lines evenly than spaces do, and under a heading: a column of times has
 * colons too. */
static char sniff_rare_delimiter(span head)
{
    const int spaced = agreement_on(head, ' ').lines;
    for (const char *c = "~^:"; *c && head.length > 0 && is_letter(head.text[0]); c++) {
        span rest = head;
        if (count_cells(&rest, *c) > 1 && agreement_on(head, *c).lines > spaced + (spaced == 0))
            return *c;
    }
    return ' ';
}

/* In a tie the comma loses, since it is also a decimal mark. Spaces count only if the others are in
 * a stray line at most. */
char sniff_delimiter(span head)
{
    enum { STRAY_SHARE = 3 };
    char best = ' ';
    agreement most = {0};
    for (const char *c = "\x01\t;|,"; *c; c++) {
        const agreement a = agreement_on(head, *c);
        if (a.lines > most.lines || (a.lines == most.lines && a.cells > most.cells + 1)) {
            best = *c;
            most = a;
        }
    }
    if (most.lines == 0)
        return sniff_rare_delimiter(head);
    return most.lines == 1 && agreement_on(head, ' ').lines >= STRAY_SHARE ? ' ' : best;
}

/* Excel's "sep=;" on a line of its own. */
static char take_declared_delimiter(reader *r)
{
    span rest = input_window(&r->in);
    span line = span_next_line(&rest);
    if (!span_take(&line, "sep=") || line.length == 0)
        return 0;
    const char declared = line.text[0];
    input_line(r, &line);
    return declared;
}

static char choose_delimiter(reader *r)
{
    const upload_options *o = &r->options;
    const char declared = take_declared_delimiter(r);
    if (o->delimiter || declared)
        return o->delimiter ? o->delimiter : declared;
    if (o->format && strcmp(o->format, "tsv") == 0)
        return '\t';
    span head = after_comments(input_window(&r->in));
    head = head.length > 0 ? head : input_window(&r->in);
    const char sniffed = sniff_delimiter(head);
    const char usual = o->usual_delimiter;
    if (usual && (usual != ' ' || sniffed == ' ') &&
        agreement_on(head, usual).lines >= agreement_on(head, sniffed).lines)
        return usual;
    return sniffed;
}

/* ---- Comments ---- */

static bool opens_comment(span line)
{
    return span_starts(line, "#") || span_starts(line, "%") || span_starts(line, "//");
}

span after_comments(span head)
{
    for (span rest = head; rest.length > 0; head = rest) {
        const span line = span_trim(span_next_line(&rest));
        if (line.length > 0 && !opens_comment(line))
            break;
    }
    return head;
}

/* How many of the first lines are surely comments. One with the table's number of cells may be a
 * header or data, as "#ai,bob,3" is. Between spaces that number is chance. */
static int count_comment_lines(span head, char delimiter, int cells)
{
    int comments = 0;
    for (int lines = 1; head.length > 0; lines++) {
        span line = span_trim(span_next_line(&head));
        if (line.length == 0)
            continue;
        if (!opens_comment(line))
            break;
        const bool spaced =
            line.length == 1 || is_blank(line.text[1]) || line.text[1] == line.text[0];
        if (count_cells(&line, delimiter) != cells || (spaced && delimiter == ' '))
            comments = lines;
        else if (!spaced)
            break;
    }
    return comments;
}

/* Between spaces, the last comment is the header if the parameters name columns. In "# from to"
 * the mark stands before the names or, if they are one short, is the first of them. */
static bool keep_as_header(reader *r, const dialect *d, int cells)
{
    span rest = input_window(&r->in);
    span line = span_trim(span_next_line(&rest));
    const int count = count_cells(&line, ' ');
    if (d->delimiter != ' ' || !wants_header(&r->options) || count < cells || count > cells + 1)
        return false;
    if (count > cells) {
        rest = input_window(&r->in);
        span_next_word(&rest);
        r->in.begin = r->in.end - rest.length;
    }
    return true;
}

static bool pass_comments(reader *r, dialect *d)
{
    const span head = input_window(&r->in);
    const span body = after_comments(head);
    const int cells = agreement_on(body.length > 0 ? body : head, d->delimiter).cells;
    const int count = count_comment_lines(head, d->delimiter, cells);
    if (count == 0 || (body.length == 0 && !r->in.ended))
        return true;
    d->comment_mark = span_trim(head).text[0];
    span line;
    for (int i = 0; i < count; i++) {
        if (i == count - 1 && keep_as_header(r, d, cells))
            return true;
        if (!input_line(r, &line))
            return !has_failed(r);
    }
    return warn(r, "the lines before line %" PRId64 " were passed over as comments", r->line + 1);
}

/* ---- Quotes ---- */

/* Inside quotes, \" before more text can only be an escape. Before a delimiter it may end a path.
 */
static bool shows_backslashes(span head, char delimiter)
{
    bool quoted = false;
    for (const char *at = head.text; at < span_end(head); at++) {
        if (*at != '"')
            continue;
        const bool opens = at == head.text || at[-1] == delimiter || is_line_end(at[-1]);
        if (!quoted) {
            quoted = opens;
        } else if (at[1] == '"') {
            at++;
        } else {
            span rest = span_between(at + 1, span_end(head));
            while (delimiter != ' ' && span_take(&rest, " "))
                continue;
            if (at[-1] == '\\' && rest.length > 0 && *rest.text != delimiter &&
                !is_line_end(*rest.text))
                return true;
            quoted = false;
        }
    }
    return false;
}

/* Tab-separated files seldom quote. If every line is a whole row as it stands, a quote that stays
 * open at a line's end is part of the text. */
static bool shows_plain_quotes(span head, char delimiter, bool ended)
{
    int usual = 0;
    bool left_open = false;
    while (head.length > 0) {
        const span line = span_next_line(&head);
        if (line.length == 0 || (head.length == 0 && !ended))
            continue;
        int delimiters = 0;
        bool quoted = false;
        for (size_t i = 0; i < line.length; i++) {
            const char before = i > 0 ? line.text[i - 1] : delimiter;
            delimiters += line.text[i] == delimiter;
            quoted ^= line.text[i] == '"' && (quoted || before == delimiter || before == '"');
        }
        if (delimiters == 0 || (usual && delimiters != usual))
            return false;
        usual = delimiters;
        left_open |= quoted;
    }
    return left_open;
}

static bool choose_quotes(reader *r, dialect *d)
{
    const span head = input_window(&r->in);
    d->quotes = r->options.quotes == UNSET ? QUOTES_DOUBLED : (quoting)r->options.quotes;
    if (r->options.quotes != UNSET || !memchr(head.text, '"', head.length))
        return true;
    if (shows_backslashes(head, d->delimiter)) {
        d->quotes = QUOTES_BACKSLASHED;
        if (!settle(r, "quotes", "backslash"))
            return false;
        return warn(r, "inside quotes, \\\" was read as a quote; see quotes=");
    }
    if (strchr("\t|", d->delimiter) && shows_plain_quotes(head, d->delimiter, r->in.ended)) {
        d->quotes = QUOTES_NONE;
        if (!settle(r, "quotes", "none"))
            return false;
        return warn(r, "a quote does not close on its line, so quotes were read as plain text; "
                       "see quotes=");
    }
    return true;
}

bool choose_dialect(reader *r, dialect *out)
{
    *out = (dialect){.delimiter = choose_delimiter(r)};
    if (has_failed(r) || !settle(r, "delimiter", (const char[]){out->delimiter, '\0'}))
        return false;
    if (!pass_comments(r, out))
        return false;
    return choose_quotes(r, out);
}
