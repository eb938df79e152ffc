/* FROSTT text: a line of indices and a value for each entry. Some programs put a header first:
 *
 *     ORDER          ORDER COUNT          SIZES          SIZES COUNT
 *     SIZES          SIZES
 *
 * The last looks like an entry, so it is a header only with header=true.
 */
#include "api/formats/entries/numbers.h"
#include "api/formats/readers/annotations.h"
#include "api/formats/readers/dialect.h"
#include "api/formats/readers/readers.h"
#include "api/formats/table/column_rules.h"

/* With fewer entries, looking like a header is too likely to be chance. */
enum { SUSPICIOUS_ENTRIES = 4 };

/* The next line of `*text` that is not blank or a comment, without a comment at its end. */
static span next_content(span *text)
{
    while (text->length > 0) {
        span rest = span_next_line(text);
        span line = span_next_item(&rest, '#');
        if (line.length > 0 && line.text[0] != '%')
            return line;
    }
    return *text;
}

bool is_frostt(const reader *r, span head)
{
    const upload_options *o = &r->options;
    if (span_starts(head, ANNOTATED_START))
        return true;
    const span start = head;
    span line = next_content(&head);
    /* With no entry, the comments may be a table whose labels all start with #. */
    if (line.length == 0 && !o->order && sniff_delimiter(start) != ' ')
        return false;
    if (o->modes || o->value || o->delimiter || o->separator || o->wide || o->buckets.count ||
        o->same.count)
        return false;
    double number = 0;
    int words = 0;
    for (span word; (word = span_next_word(&line)).length > 0; words++) {
        /* A broken last field is still an entry's, to be reported as one. */
        if (!parse_real(word, &number) && (line.length > 0 || words < 2 || !is_digit(word.text[0])))
            return false;
    }
    /* Two numbers are a header if the next line fits it, and otherwise a list of edges. */
    if (words != 2)
        return true;
    int second = count_words(next_content(&head));
    return second != 2 || count_words(next_content(&head)) == 3;
}

static bool read_to_first_line(reader *r, annotations *notes, entry_lines *lines, span *line)
{
    while (input_line(r, line)) {
        span trimmed = span_trim(*line);
        if (trimmed.length > 0 && trimmed.text[0] != '#' && trimmed.text[0] != '%') {
            *line = span_next_item(&trimmed, '#');
            return true;
        }
        if (!read_annotation(r, notes, lines, *line))
            return false;
    }
    *line = span_of("");
    return !has_failed(r);
}

static bool read_order_header(reader *r, entry_lines *lines, const int64_t *numbers, int count)
{
    int64_t shape[TKR_MAX_ORDER];
    lines->expected = count == 2 ? numbers[1] : UNSET;
    if (!set_order(r, numbers[0]))
        return false;
    if (!read_header_line(r, "the sizes of the modes", (int)numbers[0], shape))
        return false;
    return set_shape(r, numbers[0], shape);
}

/* Sets the order, and the shape if there is one. Takes the first line as a header or an entry. */
static bool read_first_line(reader *r, entry_lines *lines, span line)
{
    const upload_options *o = &r->options;
    span following = input_window(&r->in);
    int words = count_words(line);
    int next_words = count_words(next_content(&following));
    int64_t numbers[TKR_MAX_ORDER + 1] = {0};
    int count = 0;
    if (o->header != false && parse_wholes(line, TKR_MAX_ORDER + 1, numbers, &count)) {
        bool sizes_only =
            next_words == count + 1 && (count != 2 || count_words(next_content(&following)) != 4);
        if (count == 1 || (count == 2 && !sizes_only && next_words == numbers[0]))
            return read_order_header(r, lines, numbers, count);
        if (sizes_only) {
            if (!set_shape(r, count, numbers))
                return false;
            return warn(r, "line %" PRId64 " was read as the sizes of the modes", r->line);
        }
        if (o->header == true) {
            lines->expected = numbers[count - 1];
            return set_shape(r, count - 1, numbers);
        }
    }
    if (words > TKR_MAX_ORDER + 1 && next_words == 0)
        return refuse_line(r, "one_line",
                           "the whole file is one line of %d fields. With curl, send it with "
                           "--data-binary: -d strips the line ends",
                           words);
    if (!(o->order ? set_shape(r, o->order, o->shape) : set_order(r, words - 1)))
        return false;
    if (!add_entry_line(r, lines, line))
        return false;
    if (o->format || !memchr(line.text, '\t', line.length))
        return true;
    return warn(r, "the numbers were read as indices and a value; if they are labels, add "
                   "format=tsv");
}

/* Whether the first entry could as well be the sizes and the number of the others. */
static bool check_first_is_entry(reader *r, const entry_lines *lines)
{
    const tkr_tensor *t = &r->out->tensor;
    if (r->options.header != UNSET || t->shape[0] > 0 || lines->count <= SUSPICIOUS_ENTRIES ||
        lines->first_value != (double)(lines->count - 1))
        return true;
    for (int mode = 0; mode < t->order; mode++) {
        if (lines->first_indices[mode] != lines->most[mode])
            return true;
    }
    return refuse(r, "ambiguous_header",
                  "the first line may be an entry, or the sizes and the number of entries; "
                  "add header=false or header=true");
}

/* A log of ratings or links often ends each line in a time, which would pass for the value. */
static bool warn_of_timestamps(reader *r, span line)
{
    enum { LINES_SEEN = 20 };
    span rest = input_window(&r->in);
    for (int i = 0; i < LINES_SEEN && line.length > 0; i++, line = next_content(&rest)) {
        span last = span_of("");
        for (span word; (word = span_next_word(&line)).length > 0;)
            last = word;
        if (!span_all_digits(last) || !is_likely_unix_time(last))
            return true;
    }
    return warn_first(r,
                      "the last field was taken as the value, but looks like a timestamp; to read "
                      "the file as a table, name its columns with modes= and value=");
}

/* `line` is the first that is no comment, or empty if there is none. */
static bool begin_entries(reader *r, const annotations *notes, entry_lines *lines, span line)
{
    const upload_options *o = &r->options;
    if (notes->present) {
        if (line.length == 0)
            return true;
        return add_entry_line(r, lines, line);
    }
    if (line.length == 0 && !o->order)
        return refuse(r, "no_entries",
                      "the file holds no entries; for a tensor of zeros, give shape=");
    if (line.length == 0)
        return set_shape(r, o->order, o->shape);
    if (!o->format && !warn_of_timestamps(r, line))
        return false;
    return read_first_line(r, lines, line);
}

bool read_frostt(reader *r)
{
    annotations notes = {0};
    entry_lines lines = entry_lines_begin();
    span line;
    if (!read_to_first_line(r, &notes, &lines, &line))
        return false;
    if (!begin_entries(r, &notes, &lines, line))
        return false;
    if (!check_annotations(r, &notes))
        return false;
    if (!add_entry_lines(r, &lines))
        return false;
    if (!check_first_is_entry(r, &lines))
        return false;
    return entry_lines_finish(r, &lines);
}
