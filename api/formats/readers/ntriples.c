/* N-Triples: a subject, a predicate and an object on each line. An IRI is labelled without its
 * angle brackets. A literal keeps its quotes and its language or type, which tell it from others.
 */
#include <ctype.h>
#include <stdlib.h>
#include <unistr.h>

#include "api/formats/readers/dialect.h"
#include "api/formats/readers/line_tables.h"
#include "api/formats/readers/readers.h"

enum { TERMS = 3 };

static size_t length_through(span text, size_t from, char closing)
{
    for (size_t i = from; i < text.length; i++) {
        if (text.text[i] == closing)
            return i + 1;
        i += text.text[i] == '\\';
    }
    return 0;
}

/* Up to a blank, or to the full stop that ends the line. */
static size_t length_of_name(span text, size_t from)
{
    size_t i = from;
    while (i < text.length && !is_blank(text.text[i]) && text.text[i] != '<')
        i++;
    return i - (i > from && text.text[i - 1] == '.');
}

/* 0 if no term starts here. */
static size_t term_length(span text)
{
    if (span_starts(text, "<"))
        return length_through(text, 1, '>');
    if (span_starts(text, "_:"))
        return length_of_name(text, 2);
    const size_t quoted = span_starts(text, "\"") ? length_through(text, 1, '"') : 0;
    if (quoted > 0 && span_starts(span_after(text, quoted), "^^<"))
        return length_through(text, quoted, '>');
    if (quoted > 0 && span_starts(span_after(text, quoted), "@"))
        return length_of_name(text, quoted);
    return quoted;
}

/* Returns the number of terms before the full stop, or 0. A fourth names a graph, as in N-Quads. */
static int split_terms(span line, span *terms)
{
    int count = 0;
    for (size_t length; count <= TERMS && (length = term_length(line)) > 0; count++) {
        terms[count] = (span){line.text, length};
        line = span_trim(span_after(line, length));
    }
    if (count < TERMS || !span_take(&line, "."))
        return 0;
    line = span_trim(line);
    return line.length == 0 || line.text[0] == '#' ? count : 0;
}

/* After \u or \U. Returns the bytes written, or 0. */
static int write_character(span digits, size_t count, char *to)
{
    enum { LONGEST_CHARACTER = 4 };
    char text[sizeof "0010FFFF"] = "";
    for (size_t i = 0; i < count; i++) {
        if (i == digits.length || !isxdigit((unsigned char)digits.text[i]))
            return 0;
        text[i] = digits.text[i];
    }
    const int length = u8_uctomb((uint8_t *)to, (ucs4_t)strtoul(text, NULL, 16), LONGEST_CHARACTER);
    return length > 0 ? length : 0;
}

/* Writes \uXXXX as the character, in place, so that both spellings are one label. */
static span with_characters(span term)
{
    char *to = (char *)term.text;
    for (span rest = term; rest.length > 0;) {
        const bool escape = rest.length > 1 && rest.text[0] == '\\';
        const size_t digits = !escape ? 0 : rest.text[1] == 'u' ? 4 : rest.text[1] == 'U' ? 8 : 0;
        const int written = digits ? write_character(span_after(rest, 2), digits, to) : 0;
        const size_t taken = written ? 2 + digits : escape ? 2 : 1;
        if (!written)
            memmove(to, rest.text, taken);
        to += written ? (size_t)written : taken;
        rest = span_after(rest, taken);
    }
    return span_between(term.text, to);
}

static bool split_triple(reader *r, const void *layout, span line, line_cells *row)
{
    (void)layout;
    span terms[TERMS + 1];
    line = span_trim(line);
    if (line.length == 0 || line.text[0] == '#')
        return true;
    const int count = split_terms(line, terms);
    if (count == 0)
        return refuse_line(r, "invalid_entry",
                           "expected a subject, a predicate, an object and a full stop, and found: "
                           "%.*s",
                           SHOWN(line));
    for (int i = 0; i < TERMS; i++) {
        const bool is_iri = terms[i].text[0] == '<';
        add_cell(row, with_characters(is_iri ? (span){terms[i].text + 1, terms[i].length - 2}
                                             : terms[i]));
    }
    if (count == TERMS)
        return true;
    return warn(r, "the fourth term of a line, its graph, was left out");
}

bool is_ntriples(const reader *r, span head)
{
    span terms[TERMS + 1];
    head = after_comments(head);
    const span line = span_trim(span_next_line(&head));
    return !r->options.delimiter && !span_starts(line, "\"") && split_terms(line, terms) > 0;
}

bool read_ntriples(reader *r)
{
    static const char *const NAMES[TERMS] = {"subject", "predicate", "object"};
    table t = {.r = r};
    if (!r->options.value)
        r->options.value = "count";
    for (int i = 0; i < TERMS; i++) {
        if (!add_label(r, &t.names_builder, &t.names, span_of(NAMES[i]))) {
            table_free(&t);
            return false;
        }
    }
    return read_line_table(&t, split_triple, NULL);
}
