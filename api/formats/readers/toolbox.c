/* The text of Tensor Toolbox's export_data, pyttb and GenTen: sptensor, tensor, matrix and ktensor.
 */
#include "api/formats/entries/entry_lines.h"
#include "api/formats/entries/numbers.h"
#include "api/formats/readers/dialect.h"
#include "api/formats/readers/readers.h"

static bool read_sizes(reader *r, int64_t *order, int64_t *shape)
{
    if (!read_header_line(r, "the number of modes", 1, order))
        return false;
    if (!set_order(r, *order))
        return false;
    return read_header_line(r, "the sizes of the modes", (int)*order, shape);
}

static bool read_sparse(reader *r, span option)
{
    entry_lines lines = entry_lines_begin();
    if (span_is(option, "indices-start-at-zero"))
        lines.base = 0;
    if (span_is(option, "indices-start-at-one"))
        lines.base = 1;
    int64_t order = 0;
    int64_t shape[TKR_MAX_ORDER];
    if (!read_sizes(r, &order, shape))
        return false;
    if (!set_shape(r, order, shape))
        return false;
    if (!read_header_line(r, "the number of entries", 1, &lines.expected))
        return false;
    if (!add_entry_lines(r, &lines))
        return false;
    return entry_lines_finish(r, &lines);
}

static bool begin_array(reader *r, int64_t *cells)
{
    int64_t order = 0;
    int64_t shape[TKR_MAX_ORDER];
    if (!read_sizes(r, &order, shape))
        return false;
    return begin_dense(r, order, shape, cells);
}

static bool read_dense(reader *r)
{
    int64_t cells = 0;
    if (!begin_array(r, &cells))
        return false;
    if (!add_value_lines(r, cells))
        return false;
    if (!expect_end(r))
        return false;
    return reverse_axes(r);
}

/* A row on each line is plain. With one value a line, MATLAB goes by columns and pyttb by rows. */
static bool read_matrix(reader *r)
{
    const tkr_tensor *tensor = &r->out->tensor;
    int64_t cells = 0;
    if (!begin_array(r, &cells))
        return false;
    span rest = after_comments(input_window(&r->in));
    const bool by_rows = count_words(span_next_line(&rest)) == tensor->shape[tensor->order - 1];
    if (!add_value_lines(r, cells))
        return false;
    if (!expect_end(r))
        return false;
    if (by_rows)
        return true;
    if (!reverse_axes(r))
        return false;
    return warn(r, "the matrix was read by columns, as MATLAB writes it; pyttb "
                   "writes by rows, so from there send it as npy");
}

/* Moves the values read so far out of the tensor. */
static double *take_values(reader *r)
{
    tkr_tensor *t = &r->out->tensor;
    double *values = t->values;
    t->values = NULL;
    t->count = r->capacity = 0;
    return values;
}

static bool read_factor(reader *r, int mode, int64_t terms)
{
    tkr_tensor *t = &r->out->tensor;
    span line = span_of("");
    int64_t order = 0;
    int64_t size[2];
    if (!input_content_line(r, &line) || !span_starts(line, "matrix"))
        return refuse_line(r, "invalid_header", "expected \"matrix\" to start factor %d", mode);
    if (!read_header_line(r, "2, the modes of a matrix", 1, &order))
        return false;
    if (!read_header_line(r, "a factor's rows and columns", 2, size))
        return false;
    if (size[0] != t->shape[mode] || size[1] != terms)
        return refuse_line(r, "shape_mismatch", "factor %d must be %" PRId64 " by %" PRId64, mode,
                           t->shape[mode], terms);
    bool ok = add_value_lines(r, size[0] * size[1]);
    t->factors[mode] = take_values(r);
    return ok;
}

static bool read_canonical(reader *r)
{
    tkr_tensor *t = &r->out->tensor;
    int64_t order = 0;
    int64_t terms = 0;
    int64_t shape[TKR_MAX_ORDER];
    t->layout = TKR_CANONICAL;
    if (!read_sizes(r, &order, shape))
        return false;
    if (!set_shape(r, order, shape))
        return false;
    if (!read_header_line(r, "the number of terms", 1, &terms))
        return false;
    if (terms < 1 || terms > INT32_MAX)
        return refuse_line(r, "invalid_header", "%" PRId64 " is not a number of terms", terms);
    if (!add_value_lines(r, terms))
        return false;
    double *weights = take_values(r);
    bool ok = true;
    for (int mode = 0; ok && mode < order; mode++)
        ok = read_factor(r, mode, terms);
    t->values = weights;
    t->count = terms;
    return ok && expect_end(r);
}

bool is_toolbox(const reader *r, span head)
{
    static const char *const KINDS[] = {"sptensor", "tensor", "ktensor", "matrix"};
    (void)r;
    head = after_comments(head);
    span line = span_trim(span_next_line(&head));
    const span kind = span_next_word(&line);
    /* "matrix" may as well be a table's title. */
    if (span_is(kind, "matrix") && !span_all_digits(span_trim(span_next_line(&head))))
        return false;
    return span_among(kind, KINDS, COUNT_OF(KINDS)) &&
           (line.length == 0 || span_starts(span_trim(line), "indices-start"));
}

bool read_toolbox(reader *r)
{
    span line = span_of("");
    input_content_line(r, &line);
    const span kind = span_next_word(&line);
    if (span_is(kind, "sptensor"))
        return read_sparse(r, span_trim(line));
    if (span_is(kind, "tensor"))
        return read_dense(r);
    if (span_is(kind, "matrix"))
        return read_matrix(r);
    if (span_is(kind, "ktensor"))
        return read_canonical(r);
    return refuse_line(r, "invalid_header", "expected sptensor, tensor, matrix or ktensor");
}
