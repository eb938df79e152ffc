#include "api/formats/entries/entry_lines.h"

#include <math.h>

#include "api/formats/entries/numbers.h"
#include "api/formats/text/decimal.h"

entry_lines entry_lines_begin(void)
{
    entry_lines lines = {.base = UNSET, .expected = UNSET};
    memset(lines.least, 0xFF, sizeof lines.least);
    return lines;
}

static int known_base(const reader *r, const entry_lines *lines)
{
    return r->options.index_base != UNSET ? r->options.index_base : lines->base;
}

static bool out_of_range(reader *r, int mode, int64_t index, int base)
{
    int64_t size = r->out->tensor.shape[mode];
    if (size == 0)
        return refuse_line(r, "index_out_of_range",
                           "index %" PRId64 " of mode %d is below %d; see index_base=", index, mode,
                           base);
    return refuse_line(r, "index_out_of_range",
                       "index %" PRId64 " of mode %d is outside %d to %" PRId64
                       "; correct it, the shape or index_base=",
                       index, mode, base, size - 1 + base);
}

/* Only an index outside those seen so far comes here. */
static bool widen_range(reader *r, entry_lines *lines, int mode, int64_t index)
{
    int base = known_base(r, lines);
    int64_t size = r->out->tensor.shape[mode];
    if (index < (base == 1) || (size > 0 && index > size - (base == 0)))
        return out_of_range(r, mode, index, base == UNSET ? index > 0 : base);
    if (index > 0 && !check_dimension(r, mode, index))
        return problem_set(r->why, r->why->status, "dimension_too_large", "line %" PRId64 ": %s",
                           r->line, r->why->detail);
    if (index == size && index > lines->most[mode])
        lines->last_index_line[mode] = r->line;
    lines->least[mode] = index < lines->least[mode] ? (uint32_t)index : lines->least[mode];
    lines->most[mode] = index > lines->most[mode] ? (uint32_t)index : lines->most[mode];
    return true;
}

static inline bool store_entry(reader *r, entry_lines *lines, const int64_t *indices, double value)
{
    tkr_tensor *t = &r->out->tensor;
    if (!room_for_entry(r))
        return false;
    for (int mode = 0; mode < t->order; mode++) {
        int64_t index = indices[mode];
        if ((index < lines->least[mode] || index > lines->most[mode]) &&
            !widen_range(r, lines, mode, index))
            return false;
        t->indices[mode][t->count] = (uint32_t)index;
    }
    t->values[t->count++] = value;
    return true;
}

static inline bool add_entry(reader *r, entry_lines *lines, const int64_t *indices, double value)
{
    if (lines->count++ == 0) {
        memcpy(lines->first_indices, indices, sizeof lines->first_indices);
        lines->first_value = value;
    }
    if (!store_entry(r, lines, indices, value))
        return false;
    if (!lines->mirror || indices[0] == indices[1])
        return true;
    const int64_t twin[TKR_MAX_ORDER] = {indices[1], indices[0]};
    return store_entry(r, lines, twin, lines->mirror * value);
}

bool add_entry_line(reader *r, entry_lines *lines, span line)
{
    int order = r->out->tensor.order;
    const char *comment = memchr(line.text, '#', line.length);
    line = comment ? span_between(line.text, comment) : line;
    int words = count_words(line);
    if (words != order + !lines->no_values)
        return refuse_line(r, "invalid_entry", "found %d field%s where an entry has %d indices%s",
                           words, plural(words), order, lines->no_values ? "" : " and a value");
    int64_t indices[TKR_MAX_ORDER] = {0};
    for (int mode = 0; mode < order; mode++) {
        span word = span_next_word(&line);
        if (!parse_whole(word, &indices[mode]))
            return refuse_line(r, "invalid_index",
                               "\"%.*s\" is not an index of mode %d; if the file is a table of "
                               "labels, add format=csv; if it is a dense matrix, send it as npy",
                               SHOWN(word), mode);
    }
    double value = 1;
    if (!lines->no_values && !read_value(r, span_next_word(&line), &value))
        return false;
    return add_entry(r, lines, indices, value);
}

static inline const char *scan_digits(const char *at, int64_t *number)
{
    enum { SAFE_DIGITS = 15 };
    const char *first = at;
    uint64_t sum = 0;
    for (unsigned digit; (digit = (unsigned char)*at - '0') < 10; at++)
        sum = sum * 10 + digit;
    *number = (int64_t)sum;
    return at > first && at - first <= SAFE_DIGITS ? at : NULL;
}

/* The usual line, read in place: digits, single blanks and a line feed. Returns what follows it,
 * or NULL for any other line. The NUL after the window stops every scan. */
static inline const char *scan_plain_line(const char *at, const char *end, int order,
                                          int64_t *indices, double *value)
{
    for (int mode = 0; mode < order; mode++) {
        at = scan_digits(at, &indices[mode]);
        if (!at || !is_blank(*at))
            return NULL;
        at++;
    }
    int64_t whole = 0;
    const char *after = scan_digits(at, &whole);
    *value = (double)whole;
    if (!after || !is_line_end(*after))
        after = decimal_parse(at, end, value);
    if (!after || !isfinite(*value))
        return NULL;
    after += *after == ' ';
    after += *after == '\r';
    return *after == '\n' ? after + 1 : NULL;
}

static bool add_plain_lines(reader *r, entry_lines *lines)
{
    span window = input_window(&r->in);
    const char *at = window.text;
    int order = r->out->tensor.order;
    int64_t longest = r->request->limits.max_line_bytes;
    int64_t indices[TKR_MAX_ORDER] = {0};
    double value = 0;
    for (;;) {
        const char *next = scan_plain_line(at, span_end(window), order, indices, &value);
        if (!next || next - at > longest)
            break;
        at = next;
        r->line++;
        if (!add_entry(r, lines, indices, value))
            return false;
    }
    r->in.begin += (size_t)(at - window.text);
    return true;
}

bool add_entry_lines(reader *r, entry_lines *lines)
{
    for (span line;;) {
        if (!lines->no_values && !add_plain_lines(r, lines))
            return false;
        if (!input_content_line(r, &line))
            return !has_failed(r);
        if (!add_entry_line(r, lines, line))
            return false;
    }
}

/* With a declared shape one base holds for all modes, as it does in the programs that write one.
 * Without, a mode counts from 0 if it has a 0. */
static bool choose_bases(reader *r, const entry_lines *lines, int *bases)
{
    const tkr_tensor *t = &r->out->tensor;
    int base = known_base(r, lines);
    int with_zero = 0;
    for (int mode = 0; mode < t->order; mode++)
        with_zero += lines->least[mode] == 0;
    if (base == UNSET && r->options.usual_index_base == 0)
        base = 0;
    bool by_mode = base == UNSET && t->shape[0] == 0 && with_zero > 0 && with_zero < t->order;
    for (int mode = 0; mode < t->order; mode++) {
        bases[mode] = base != UNSET ? base : by_mode ? lines->least[mode] > 0 : with_zero == 0;
        r->modes_from_zero |= (unsigned)(bases[mode] == 0) << mode;
    }
    r->out->index_base = by_mode ? 0 : bases[0];
    if (by_mode)
        return warn(
            r,
            "only %d of the modes hold an index 0, so the others were read as counting from 1; "
            "if all count from 0, add index_base=0",
            with_zero);
    if (!settle(r, "index_base", bases[0] ? "1" : "0"))
        return false;
    if (base != UNSET || with_zero == 0)
        return true;
    return warn(r, "an index is 0, so the indices were read as counting from 0");
}

static void count_from_zero(const void *context, void *items, int64_t first, int64_t count)
{
    (void)context;
    (void)first;
    uint32_t *indices = items;
#pragma omp simd
    for (int64_t e = 0; e < count; e++)
        indices[e]--;
}

bool entry_lines_finish(reader *r, const entry_lines *lines)
{
    tkr_tensor *t = &r->out->tensor;
    if (lines->expected != UNSET && lines->expected != lines->count)
        return refuse_line(r, "count_mismatch",
                           "the file ends with %" PRId64
                           " entries where its header announces %" PRId64 "%s",
                           lines->count, lines->expected,
                           lines->count < lines->expected ? "; it may be cut short" : "");
    int bases[TKR_MAX_ORDER] = {0};
    if (!choose_bases(r, lines, bases))
        return false;
    for (int mode = 0; mode < t->order; mode++) {
        if (bases[mode] == 0 && lines->last_index_line[mode] > 0) {
            r->line = lines->last_index_line[mode];
            return out_of_range(r, mode, t->shape[mode], 0);
        }
        if (t->shape[mode] == 0)
            t->shape[mode] = (int64_t)lines->most[mode] + 1 - bases[mode];
        if (!check_dimension(r, mode, t->shape[mode]))
            return false;
        if (bases[mode] == 1 && !edit_entries(r, mode, count_from_zero, NULL))
            return false;
    }
    return true;
}

bool add_value_lines(reader *r, int64_t count)
{
    tkr_tensor *t = &r->out->tensor;
    int64_t end = t->count + count;
    span line;
    while (t->count < end && input_content_line(r, &line)) {
        for (span word; (word = span_next_word(&line)).length > 0; t->count++) {
            if (t->count == end)
                return refuse_line(r, "count_mismatch",
                                   "more than the %" PRId64 " values that the header announces",
                                   count);
            if (!room_for_entry(r))
                return false;
            if (!read_value(r, word, &t->values[t->count]))
                return false;
        }
    }
    if (t->count == end)
        return true;
    return refuse_line(r, "count_mismatch",
                       "the file ends %" PRId64 " short of the %" PRId64
                       " values that its header announces",
                       end - t->count, count);
}

bool expect_end(reader *r)
{
    span line;
    if (input_content_line(r, &line))
        return refuse_line(r, "count_mismatch", "more data than the header announces");
    return !has_failed(r);
}

bool read_header_line(reader *r, const char *what, int count, int64_t *values)
{
    span line = span_of("");
    int found = 0;
    if (input_content_line(r, &line) && parse_wholes(line, count, values, &found) && found == count)
        return true;
    return refuse_line(r, "invalid_header", "expected %s, and found \"%.*s\"", what, SHOWN(line));
}
