/* Tells data from the other rows of a table: comments, repeated headers, totals and footers. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "api/formats/table/table.h"
#include "api/formats/text/cell.h"

enum { LONGEST_FOOTER = 100, MOST_TOTALS = 4, WORDS_OF_PROSE = 3 };
/* A total is often summed from unrounded figures. */
#define TOTAL_TOLERANCE 1e-3

static const char *const TOTAL_WORDS[] = {
    "total",  "totals",    "grand total",   "sum",           "all",    "overall",
    "gesamt", "insgesamt", "summe",         "totaal",        "totale", "totalt",
    "итого",  "Итого",     "total général", "total general", "合計",   "合计"};

static const char *const NOTE_OPENINGS[] = {
    "source:",       "sources:",   "note:",        "notes:",        "footnote", "last update",
    "generated on ", "generated:", "copyright ",   "\xC2\xA9",      "(c) ",     "quelle:",
    "data source:",  "data from ", "exported on ", "downloaded on "};

bool is_total_word(span cell)
{
    if (cell.length > 0 && span_end(cell)[-1] == ':')
        cell.length--;
    return span_among(cell, TOTAL_WORDS, COUNT_OF(TOTAL_WORDS));
}

/* These could start a label too, so they count only in a row that does not fit the table. */
static const char *const STRAY_OPENINGS[] = {
    "*",       "--",      "==",        "end of ",  "exported",   "generated", "printed",
    "created", "updated", "retrieved", "accessed", "data as of", "as of ",    "page ",
    "rows",    "records", "count",     "elapsed",  "time:"};
static const char *const STRAY_WORDS[] = {"end",   "eof",    "confidential",
                                          "notes", "source", "sources"};

static bool starts_with_any(span cell, const char *const *openings, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (span_starts(cell, openings[i]))
            return true;
    }
    return false;
}

/* "Total (2 shops)" and "All shops" may open a total, as the sum will show. */
static bool opens_total(span cell)
{
    span rest = cell;
    const span first = span_next_word(&rest);
    return is_total_word(cell) || is_total_word(first) || span_is(first, "subtotal");
}

static bool opens_note(span cell)
{
    return starts_with_any(cell, NOTE_OPENINGS, COUNT_OF(NOTE_OPENINGS));
}

static bool opens_comment(const table *t, span cell)
{
    return cell.length > 0 && cell.text[0] &&
           (cell.text[0] == '#' || cell.text[0] == t->odd.comment_mark);
}

bool may_open_odd_row(const table *t, span cell)
{
    return opens_comment(t, cell) || opens_note(cell) ||
           (t->odd.expects_totals && opens_total(cell));
}

/* ---- What a row is ---- */

static bool fits(const table *t, const span *cells, int count)
{
    return count >= t->width && without_empty_end(cells, count) <= t->width;
}

static bool has_value(const table *t, const span *cells)
{
    return t->value_column == UNSET || t->wide_count > 0 ||
           parse_amount(cells[t->value_column], &(amount){0});
}

/* A label may start with # too, as tags and colours do. */
static bool is_comment(const table *t, const span *cells, int count)
{
    if (!opens_comment(t, cells[0]))
        return false;
    if (!fits(t, cells, count))
        return true;
    const bool spaced = cells[0].length == 1 ? t->delimiter == ' ' : cells[0].text[1] == ' ';
    return spaced && (t->odd.comment_mark || !has_value(t, cells));
}

/* As when exports are joined end to end. */
static bool repeats_header(const table *t, const span *cells, int count)
{
    if (t->names.count == 0 || !fits(t, cells, count))
        return false;
    for (int c = t->width - 1; c >= 0; c--) {
        span cell = cells[c];
        span_take(&cell, "\xEF\xBB\xBF");
        if (!span_equals(cell, label_span(&t->names, c)))
            return false;
    }
    return true;
}

/* A sentence, a "Key: value", a closing word, or a count of rows; not the stump of a row cut short.
 */
static bool is_prose(span cell)
{
    int words = 0;
    for (span rest = cell; span_next_word(&rest).length > 0;)
        words++;
    return words >= WORDS_OF_PROSE || memmem(cell.text, cell.length, ": ", 2) ||
           memmem(cell.text, cell.length, " row", 4) ||
           span_among(cell, STRAY_WORDS, COUNT_OF(STRAY_WORDS));
}

static bool is_stray_text(span first, span last, int filled, bool after_blank)
{
    const bool ends_in_number = filled > 1 && parse_amount(last, &(amount){0});
    return opens_note(first) || starts_with_any(first, STRAY_OPENINGS, COUNT_OF(STRAY_OPENINGS)) ||
           (filled == 1 && is_prose(first)) || (after_blank && !ends_in_number) ||
           is_total_word(first);
}

bool is_note(const table *t, int64_t row)
{
    const kept_row *kept = &t->sample.rows[row];
    const int filled = filled_width(&t->sample, row);
    const span first = sample_cell(t, row, 0);
    if (kept->count >= t->width && filled <= t->width)
        return opens_note(first);
    return is_stray_text(first, sample_cell(t, row, filled - 1), filled, kept->after_blank);
}

static bool starts_footer(const table *t, const span *cells, int count)
{
    const int filled = without_empty_end(cells, count);
    if (!fits(t, cells, count))
        return is_stray_text(cells[0], cells[filled - 1], filled, follows_blank_line(t));
    return opens_note(cells[0]) && (filled == 1 || !has_value(t, cells));
}

static bool may_be_total(const table *t, const span *cells, int count)
{
    int first = 0;
    while (first < count - 1 && cells[first].length == 0)
        first++;
    return t->odd.expects_totals && opens_total(cells[first]);
}

/* ---- What becomes of it ---- */

static bool refuse_ragged(table *t, int count)
{
    return refuse_line(t->r, "ragged_row", "%d cell%s where the table has %d columns; %s", count,
                       plural(count), t->width,
                       count < t->width ? "the file may be cut short, or hold a second table"
                                        : "put quotes around a cell that holds the delimiter");
}

/* Data has followed what looked like a footer. */
static bool refuse_footer(table *t)
{
    t->r->line = t->odd.footer_line;
    if (t->odd.footer_cells != t->width)
        return refuse_ragged(t, t->odd.footer_cells);
    return refuse_line(t->r, "ragged_row", "\"%s\" is a note among the rows; remove it",
                       t->odd.footer_text);
}

static bool add_held_row(table *t, int64_t row)
{
    span *cells = NULL;
    const kept_row *held = &t->odd.totals.rows[row];
    const int64_t line = t->r->line;
    if (!resize(t->r, &cells, 0, held->count, sizeof *cells))
        return false;
    view_row(&t->odd.totals, row, cells);
    t->r->line = held->line;
    const bool ok = add_data_row(t, cells, held->count);
    t->r->line = line;
    free(cells);
    return ok;
}

/* Data has followed what looked like a total, so the word is one of the labels. */
static bool release_totals(table *t)
{
    row_list *held = &t->odd.totals;
    for (int64_t row = 0; row < held->count; row++) {
        if (!add_held_row(t, row))
            return false;
    }
    free_rows(held);
    t->odd.expects_totals = false;
    return true;
}

static bool watch_idle_columns(table *t, const span *cells, int count)
{
    odd_rows *odd = &t->odd;
    for (int i = odd->idle_count - 1; i >= 0; i--) {
        const int column = odd->idle_columns[i];
        char title[COLUMN_TITLE_SIZE];
        if (column >= count || cells[column].length == 0)
            continue;
        odd->idle_columns[i] = odd->idle_columns[--odd->idle_count];
        if (!warn_first(t->r,
                        "%s was left out as empty, but it fills late, from line %" PRId64
                        " on; to use it, name it in modes= or value=",
                        column_title(t, column, title), t->r->line))
            return false;
    }
    return true;
}

static bool sort_out_text_row(table *t, const span *cells, int count)
{
    odd_rows *odd = &t->odd;
    if (is_comment(t, cells, count)) {
        odd->comments++;
        return true;
    }
    if (odd->footer_line) {
        const bool is_data = fits(t, cells, count) && has_value(t, cells) &&
                             without_empty_end(cells, count) > 1 && !opens_note(cells[0]);
        if (is_data || t->r->line - odd->footer_line > LONGEST_FOOTER)
            return refuse_footer(t);
        return true;
    }
    if (starts_footer(t, cells, count)) {
        odd->footer_line = t->r->line;
        odd->footer_cells = count;
        snprintf(odd->footer_text, sizeof odd->footer_text, "%.*s", SHOWN(cells[0]));
        return true;
    }
    if (!fits(t, cells, count))
        return refuse_ragged(t, count);
    if (repeats_header(t, cells, count)) {
        odd->repeated_headers++;
        return true;
    }
    if (may_be_total(t, cells, count) && odd->totals.count < MOST_TOTALS)
        return keep_row(t->r, &odd->totals, cells, count);
    if (odd->totals.count > 0 && !release_totals(t))
        return false;
    return add_data_row(t, cells, count);
}

void begin_odd_rows(table *t)
{
    t->odd.expects_totals = t->delimiter;
    t->serial_only = t->wide_count > 0;
}

bool sort_out_row(table *t, const span *cells, int count)
{
    if (t->odd.idle_count > 0 && !watch_idle_columns(t, cells, count))
        return false;
    if (!t->delimiter)
        return add_data_row(t, cells, count);
    const bool ok = sort_out_text_row(t, cells, count);
    t->serial_only = t->wide_count > 0 || t->odd.footer_line || t->odd.totals.count > 0;
    return ok;
}

/* Whether each line after the cell's first could be a row by itself. */
static bool holds_rows(span cell, char delimiter, int before, int after)
{
    const int in_a_row = before + after;
    for (int expected = after; cell.length > 0; expected = in_a_row) {
        const span line = span_next_line(&cell);
        int found = 0;
        for (size_t i = 0; i < line.length; i++)
            found += line.text[i] == delimiter;
        if (found != (cell.length > 0 ? expected : before))
            return false;
    }
    return true;
}

bool check_spanning_row(table *t, const span *cells, int count)
{
    for (int c = 0; count > 1 && t->r->options.quotes == UNSET && c < count; c++) {
        if (!t->odd.warned_of_quotes && memchr(cells[c].text, '\n', cells[c].length) &&
            holds_rows(cells[c], t->delimiter, c, count - 1 - c)) {
            t->odd.warned_of_quotes = true;
            return warn_first(t->r,
                              "a quoted cell on line %" PRId64
                              " runs over lines that could be rows; if its quotes are plain text, "
                              "add quotes=none",
                              t->r->line);
        }
    }
    return true;
}

/* ---- At the end ---- */

static bool add_stated(span cell, double *sums)
{
    amount found;
    if (!parse_amount(cell, &found))
        return value_is_missing(cell);
    for (int mark = DECIMAL_POINT; mark <= DECIMAL_COMMA; mark++)
        sums[mark] += found.doubtful && found.decimal != mark ? 1000 * found.value : found.value;
    return true;
}

/* With either decimal mark, since that is settled later. */
static bool sums_the_others(const table *t, int64_t row)
{
    double stated[2] = {0};
    if (t->value_column == UNSET)
        return false;
    for (int i = 0; i < (t->wide_count ? t->wide_count : 1); i++) {
        const int column = t->wide_count ? t->wide_columns[i] : t->value_column;
        if (!add_stated(kept_cell(&t->odd.totals, row, column), stated))
            return false;
    }
    for (int mark = DECIMAL_POINT; mark <= DECIMAL_COMMA; mark++) {
        const double sum = t->value_sum + 999 * t->amounts.doubtful_sums[!mark];
        if (sum != 0 && fabs(stated[mark] - sum) <= TOTAL_TOLERANCE * fabs(sum))
            return true;
    }
    return false;
}

static bool settle_totals(table *t)
{
    const row_list *held = &t->odd.totals;
    for (int64_t row = 0; row < held->count; row++) {
        const int64_t line = held->rows[row].line;
        const int64_t dropped = t->dropped.count;
        if (sums_the_others(t, row)) {
            if (!warn(t->r, "line %" PRId64 " is the total of the rows above, so it was left out",
                      line))
                return false;
            continue;
        }
        if (!add_held_row(t, row))
            return false;
        const span label = kept_cell(held, row, 0);
        const bool says_total =
            label.length == 0 || is_total_word(label) || !span_starts(label, "all ");
        if (says_total && t->dropped.count == dropped &&
            !warn_first(t->r, "line %" PRId64 " looks like a total, but %s, so it was kept as data",
                        line,
                        t->value_column == UNSET ? "rows are being counted"
                                                 : "is not the sum of the rows above"))
            return false;
    }
    return true;
}

bool finish_odd_rows(table *t)
{
    reader *r = t->r;
    const odd_rows *odd = &t->odd;
    if (!settle_totals(t))
        return false;
    if (odd->footer_line &&
        !warn(r, "the lines from line %" PRId64 " on, \"%s\", were passed over as a footer",
              odd->footer_line, odd->footer_text))
        return false;
    if (odd->comments > 0 && !warn(r, "%" PRId64 " line%s among the rows %s passed over as comment",
                                   odd->comments, plural(odd->comments), was(odd->comments)))
        return false;
    if (t->late_key_line &&
        !warn_first(r,
                    "the key \"%s\" comes late, on line %" PRId64
                    ", so it was left out; the columns are taken from the first records",
                    t->late_key, t->late_key_line))
        return false;
    if (odd->repeated_headers == 0)
        return true;
    return warn(r, "%" PRId64 " repeat%s of the header %s passed over", odd->repeated_headers,
                plural(odd->repeated_headers), was(odd->repeated_headers));
}
