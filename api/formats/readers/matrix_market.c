/* Matrix Market, and TACO's extension of it to tensors. */
#include <stdlib.h>

#include "api/formats/entries/entry_lines.h"
#include "api/formats/entries/numbers.h"
#include "api/formats/readers/readers.h"

#define BANNER "%%MatrixMarket"

typedef struct {
    bool coordinate;
    bool pattern;
    int mirror; /* the sign of the triangle left out, or 0 if none is */
} banner;

bool is_matrix_market(const reader *r, span head)
{
    (void)r;
    return span_starts(span_trim(head), BANNER);
}

static bool read_banner(reader *r, banner *out)
{
    span line = span_of("");
    while (line.length == 0 && input_line(r, &line))
        line = span_trim(line);
    bool marked = span_is(span_next_word(&line), BANNER);
    span_next_word(&line);
    span layout = span_next_word(&line);
    span field = span_next_word(&line);
    span symmetry = span_next_word(&line);
    *out = (banner){span_is(layout, "coordinate"), span_is(field, "pattern"),
                    span_is(symmetry, "symmetric") - span_is(symmetry, "skew-symmetric")};
    if (span_is(field, "complex"))
        return refuse_line(r, "complex_values",
                           "the values are complex; upload their real part or their magnitude");
    const bool known_layout = out->coordinate || span_is(layout, "array");
    const bool known_symmetry = out->mirror || span_is(symmetry, "general");
    if (!marked || !known_layout || !known_symmetry)
        return refuse_line(r, "invalid_header",
                           "expected a banner such as \"%s matrix coordinate real general\"",
                           BANNER);
    return true;
}

static bool read_coordinates(reader *r, banner kind, int order, const int64_t *numbers)
{
    entry_lines lines = entry_lines_begin();
    lines.base = 1;
    lines.expected = numbers[order];
    lines.no_values = kind.pattern;
    lines.mirror = kind.mirror;
    if (!set_shape(r, order, numbers))
        return false;
    if (!add_entry_lines(r, &lines))
        return false;
    return entry_lines_finish(r, &lines);
}

/* The lower triangle comes column by column, without the diagonal if that must be zero. */
static bool read_triangle(reader *r, int sign)
{
    tkr_tensor *t = &r->out->tensor;
    int64_t size = t->shape[0];
    double *cells = NULL;
    if (!add_value_lines(r, size * (size + sign) / 2))
        return false;
    if (!expect_end(r))
        return false;
    if (!resize(r, &cells, 0, size * size, sizeof *cells))
        return false;
    const double *next = t->values;
    for (int64_t j = 0; j < size; j++) {
        cells[j * size + j] = sign > 0 ? *next++ : 0;
        for (int64_t i = j + 1; i < size; i++) {
            cells[i * size + j] = *next;
            cells[j * size + i] = sign * *next++;
        }
    }
    free(t->values);
    t->values = cells;
    t->count = r->capacity = size * size;
    return true;
}

/* TACO reads as many values as the sizes call for, and its own tensor files may hold more. */
static bool check_rest(reader *r, int64_t cells)
{
    if (r->out->tensor.order == 2)
        return expect_end(r);
    int64_t extra = 0;
    for (span line; input_content_line(r, &line);)
        extra += count_words(line);
    if (has_failed(r) || extra == 0)
        return !has_failed(r);
    return warn(r,
                "the sizes call for %" PRId64 " values; the %" PRId64 " after them were left out",
                cells, extra);
}

bool read_matrix_market(reader *r)
{
    banner kind;
    span line = span_of("");
    int64_t numbers[TKR_MAX_ORDER + 1] = {0};
    int count = 0;
    if (!read_banner(r, &kind))
        return false;
    if (!input_content_line(r, &line) || !parse_wholes(line, TKR_MAX_ORDER + 1, numbers, &count))
        return refuse_line(r, "invalid_header",
                           "expected the sizes of the modes, and found \"%.*s\"", SHOWN(line));
    int order = count - kind.coordinate;
    if (kind.mirror && (order != 2 || numbers[0] != numbers[1]))
        return refuse_line(r, "invalid_header", "only a square matrix can be symmetric");
    if (kind.coordinate)
        return read_coordinates(r, kind, order, numbers);
    int64_t cells = 0;
    if (!begin_dense(r, order, numbers, &cells))
        return false;
    if (kind.mirror)
        return read_triangle(r, kind.mirror);
    if (!add_value_lines(r, cells))
        return false;
    if (!check_rest(r, cells))
        return false;
    return reverse_axes(r);
}
