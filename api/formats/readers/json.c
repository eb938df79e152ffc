/* A tensor as one JSON document, with its keys in any order: sparse (shape, indices, values), dense
 * (data, nested or flat with shape) or canonical (weights, factors). */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "api/formats/entries/building.h"
#include "api/formats/entries/number_list.h"
#include "api/formats/entries/numbers.h"
#include "api/formats/readers/dialect.h"
#include "api/formats/readers/json_tokens.h"
#include "api/formats/readers/readers.h"

enum { SHAPE, INDICES, VALUES, DATA, WEIGHTS, FACTORS, KEY_COUNT, PLACE_SIZE = 220 };
static const char *const KEYS[KEY_COUNT] = {"shape", "indices", "values",
                                            "data",  "weights", "factors"};

/* Nested lists of numbers that form a full block. */
typedef struct {
    char name[16];   /* empty while it has not been read */
    bool takes_gaps; /* null and NaN */
    int order;       /* 0 until the first number or empty list */
    int64_t shape[TKR_MAX_ORDER];
    int64_t at[TKR_MAX_ORDER]; /* how many items each open list has begun */
    int64_t count;
    int64_t capacity;
    double *values;
    bool is_listed; /* a sparse tensor's, whose numbers are in `list` and not in `values` */
    number_list list;
} block;

typedef struct {
    block blocks[FACTORS + TKR_MAX_ORDER];
    int factor_count;
} document;

static bool refuse_item(reader *r, const block *b, int depth, const char *code,
                        const char *complaint)
{
    char place[PLACE_SIZE] = "";
    for (int level = 0; level < depth; level++)
        snprintf(place + strlen(place), sizeof place - strlen(place), "[%" PRId64 "]",
                 b->at[level] - 1);
    return refuse(r, code, "%s%s: %s", b->name, place, complaint);
}

static bool read_number(reader *r, block *b, int depth)
{
    span text = span_of("");
    bool is_string = false;
    double value = NAN;
    const bool is_object = json_peek(r) == '{';
    if (!is_object && !json_scalar(r, &text, &is_string))
        return false;
    const bool is_gap = b->takes_gaps && (span_is(text, "null") || span_is(text, "nan"));
    if (is_object || is_string || (!is_gap && !parse_real(text, &value)))
        return refuse_item(r, b, depth, "invalid_number",
                           "not a number; send labels as a table of records");
    if (!is_gap && !isfinite(value))
        return refuse_item(r, b, depth, "not_finite", "not a finite number; remove or replace it");
    if (b->is_listed) {
        b->count++;
        return add_numbers(r, &b->list, &value, 1);
    }
    if (!make_room(r, &b->values, &b->capacity, b->count + 1, sizeof *b->values))
        return false;
    b->values[b->count++] = value;
    return true;
}

/* Reads the rest of an open list, which is `depth` lists deep. */
static bool read_list(reader *r, block *b, int depth)
{
    if (!json_check_depth(r, depth + 1))
        return false;
    if (depth > TKR_MAX_ORDER)
        return refuse(r, "invalid_order", "%s: nested more than %d deep", b->name, TKR_MAX_ORDER);
    int64_t *count = &b->at[depth - 1];
    for (*count = 0; json_next_item(r, ']', count);) {
        bool nested = json_accept(r, '[');
        if (!b->order && !nested)
            b->order = depth;
        if (b->order && nested != (depth < b->order))
            return refuse_item(r, b, depth, "ragged_array",
                               nested ? "a list where the first item is a number"
                                      : "not a list, as the first item is");
        if (!(nested ? read_list(r, b, depth + 1) : read_number(r, b, depth)))
            return false;
    }
    bool first = true;
    for (int level = 0; level < depth - 1; level++)
        first &= b->at[level] == 1;
    if (!b->order)
        b->order = depth;
    if (first)
        b->shape[depth - 1] = *count;
    if (b->shape[depth - 1] != *count)
        return refuse_item(r, b, depth - 1, "ragged_array",
                           "its length differs from that of the first such list");
    return !has_failed(r);
}

static bool read_factors(reader *r, document *d)
{
    for (int64_t count = 0; json_next_item(r, ']', &count); d->factor_count++) {
        if (d->factor_count == TKR_MAX_ORDER)
            return refuse(r, "invalid_order", "factors: more than %d", TKR_MAX_ORDER);
        block *b = &d->blocks[FACTORS + d->factor_count];
        snprintf(b->name, sizeof b->name, "factors[%c]", '0' + d->factor_count);
        if (!json_expect(r, '['))
            return false;
        if (!read_list(r, b, 1))
            return false;
    }
    return !has_failed(r);
}

/* The list's bracket has been read. Records may stand where dense data would. */
static bool read_named_list(reader *r, document *d, int key)
{
    if (key == DATA && json_peek(r) == '{')
        return read_records(r, ']');
    d->blocks[key].is_listed = key == INDICES || key == VALUES;
    snprintf(d->blocks[key].name, sizeof d->blocks[key].name, "%s", KEYS[key]);
    d->blocks[key].takes_gaps = key == DATA;
    return key == FACTORS ? read_factors(r, d) : read_list(r, &d->blocks[key], 1);
}

static bool read_object(reader *r, document *d)
{
    for (int64_t count = 0; json_next_item(r, '}', &count);) {
        char name[64];
        int key = 0;
        if (!json_key(r, name, sizeof name))
            return false;
        while (key < KEY_COUNT && strcmp(name, KEYS[key]) != 0)
            key++;
        if (key == KEY_COUNT)
            return refuse(
                r, "unknown_field",
                "%s: not a field of a tensor, which has shape, indices and values; or data; "
                "or weights and factors. Parameters such as name go in the URL's query, and a "
                "table is an array of records",
                name);
        if (d->blocks[key].name[0] || r->was_table)
            return refuse(r, "duplicate_key", "%s: given twice, or beside records", name);
        if (!json_accept(r, '['))
            return refuse(r, "invalid_field", "%s: give a list, in square brackets", name);
        if (!read_named_list(r, d, key))
            return false;
    }
    return !has_failed(r);
}

/* ---- From blocks to a tensor ---- */

static double *take(block *b)
{
    double *values = b->values;
    b->values = NULL;
    return values;
}

static bool has(const document *d, int key)
{
    return d->blocks[key].name[0];
}

/* From the document or the parameter. `*order` stays 0 if neither gives one. */
static bool declared_shape(reader *r, const document *d, int *order, int64_t *shape)
{
    const block *b = &d->blocks[SHAPE];
    *order = r->options.order;
    memcpy(shape, r->options.shape, sizeof r->options.shape);
    if (!has(d, SHAPE))
        return true;
    if (b->order != 1 || b->count < TKR_MIN_ORDER || b->count > TKR_MAX_ORDER)
        return refuse(r, "invalid_order", "shape: give a list of %d to %d sizes", TKR_MIN_ORDER,
                      TKR_MAX_ORDER);
    for (*order = 0; *order < b->count; ++*order) {
        double size = b->values[*order];
        if (size < 1 || size > 0x1p62 || size != floor(size))
            return refuse(r, "invalid_shape", "shape[%d]: give a whole number from 1", *order);
        shape[*order] = (int64_t)size;
    }
    return true;
}

static bool build_dense(reader *r, block *data, int order, const int64_t *shape)
{
    int64_t cells = 0;
    bool flat = data->order == 1;
    if (flat && order == 0)
        return refuse(r, "missing_field", "shape: flat data needs one; or nest the lists");
    if (!flat && order &&
        (order != data->order || memcmp(shape, data->shape, order * sizeof *shape) != 0))
        return refuse(r, "shape_mismatch", "shape: it differs from the nesting of data");
    if (!begin_dense(r, flat ? order : data->order, flat ? shape : data->shape, &cells))
        return false;
    r->out->tensor.count = cells;
    r->out->tensor.values = take(data);
    if (cells != data->count)
        return refuse(r, "count_mismatch",
                      "data: it has %" PRId64 " numbers, and the shape needs %" PRId64, data->count,
                      cells);
    return true;
}

static bool copy_entries(reader *r, const block *indices, const block *values, bool declared,
                         int64_t *shape)
{
    tkr_tensor *t = &r->out->tensor;
    const int base = r->options.index_base == 1;
    r->out->index_base = base;
    number_cursor next_index = {.list = &indices->list};
    number_cursor next_value = {.list = &values->list};
    for (int64_t e = 0; e < values->count; e++, t->count++) {
        if (!room_for_entry(r))
            return false;
        if (!next_number(r, &next_value, &t->values[t->count]))
            return false;
        for (int mode = 0; mode < t->order; mode++) {
            double index = 0;
            if (!next_number(r, &next_index, &index))
                return false;
            index -= base;
            double size = (double)(declared ? shape[mode] : TKR_MAX_DIMENSION);
            if (index < 0 || index >= size || index != floor(index))
                return refuse(
                    r, "index_out_of_range",
                    "indices[%" PRId64
                    "][%d]: %.15g is not a whole number from %d to %.0f; see shape and index_base=",
                    e, mode, index + base, base, size - 1 + base);
            t->indices[mode][t->count] = (uint32_t)index;
            if ((int64_t)index >= shape[mode])
                shape[mode] = (int64_t)index + 1;
        }
    }
    return true;
}

static bool build_sparse(reader *r, const document *d, int declared_order, int64_t *shape)
{
    const block *indices = &d->blocks[INDICES];
    const block *values = &d->blocks[VALUES];
    int64_t order = declared_order ? declared_order : indices->shape[1];
    if (!has(d, INDICES) || !has(d, VALUES) || (order == 0 && indices->count == 0))
        return refuse(r, "missing_field", "%s: a sparse tensor has shape, indices and values",
                      !has(d, INDICES)  ? "indices"
                      : !has(d, VALUES) ? "values"
                                        : "shape");
    if (values->order != 1 || indices->shape[0] != values->count ||
        (values->count > 0 && (indices->order != 2 || indices->shape[1] != order)))
        return refuse(r, "count_mismatch",
                      "indices: give one list of %" PRId64 " indices for each of the %" PRId64
                      " values",
                      order, values->count);
    if (!set_order(r, order))
        return false;
    if (!copy_entries(r, indices, values, declared_order, shape))
        return false;
    return set_shape(r, order, shape);
}

static bool build_canonical(reader *r, document *d, int order, const int64_t *declared)
{
    tkr_tensor *t = &r->out->tensor;
    block *weights = &d->blocks[WEIGHTS];
    int64_t shape[TKR_MAX_ORDER] = {0};
    t->layout = TKR_CANONICAL;
    if (weights->order != 1 || weights->count == 0)
        return refuse(r, "missing_field", "weights: give a list with one number for each term");
    t->count = weights->count;
    t->values = take(weights);
    for (int mode = 0; mode < d->factor_count; mode++) {
        block *factor = &d->blocks[FACTORS + mode];
        if (factor->order != 2 || factor->shape[1] != t->count)
            return refuse(
                r, "shape_mismatch",
                "%s: give one row for each index, with one number for each of the %" PRId64
                " weights",
                factor->name, t->count);
        shape[mode] = factor->shape[0];
        t->factors[mode] = take(factor);
    }
    if (order && (order != d->factor_count || memcmp(shape, declared, order * sizeof *shape) != 0))
        return refuse(r, "shape_mismatch", "shape: it differs from the factors' numbers of rows");
    return set_shape(r, d->factor_count, shape);
}

static bool build(reader *r, document *d)
{
    int order = 0;
    int64_t shape[TKR_MAX_ORDER];
    bool sparse = has(d, INDICES) || has(d, VALUES);
    bool canonical = has(d, WEIGHTS) || has(d, FACTORS);
    if (sparse + canonical + has(d, DATA) + r->was_table != 1)
        return refuse(r, "invalid_field",
                      "give indices and values, or data, or weights and factors: one kind only");
    if (r->was_table)
        return true;
    if (!declared_shape(r, d, &order, shape))
        return false;
    if (sparse)
        return build_sparse(r, d, order, shape);
    if (canonical)
        return build_canonical(r, d, order, shape);
    return build_dense(r, &d->blocks[DATA], order, shape);
}

/* Whether one of the tensor's keys holds a list. Otherwise an object is the first of many records.
 */
static bool names_a_tensor(span head)
{
    for (int key = 0; key < KEY_COUNT; key++) {
        char quoted[16];
        size_t length = (size_t)snprintf(quoted, sizeof quoted, "\"%s\"", KEYS[key]);
        const char *found = memmem(head.text, head.length, quoted, length);
        span rest =
            span_trim(span_between(found ? found + length : span_end(head), span_end(head)));
        if (span_take(&rest, ":") && span_starts(span_trim(rest), "["))
            return true;
    }
    return false;
}

bool is_json(const reader *r, span head)
{
    (void)r;
    head = span_trim(after_comments(head));
    if (span_take(&head, "{"))
        return true;
    /* A table's first cell may be in square brackets too. */
    return span_take(&head, "[") &&
           ((head = span_trim(head)).length == 0 || strchr("[]{\"-0123456789", head.text[0]));
}

static bool read_document(reader *r, document *d)
{
    if (json_accept(r, '{')) {
        if (!read_object(r, d))
            return false;
    } else if (!json_expect(r, '[') || !read_named_list(r, d, DATA)) {
        return false;
    }
    if (json_peek(r))
        return json_unexpected(r, "the end");
    return !has_failed(r) && build(r, d);
}

bool read_json(reader *r)
{
    const span head = input_window(&r->in);
    span comments = span_between(head.text, after_comments(head).text);
    r->in.begin += comments.length;
    for (r->line = 1; comments.length > 0; r->line++)
        span_next_line(&comments);
    if (json_peek(r) == '{' && wraps_records(input_window(&r->in)))
        return read_wrapped_records(r);
    if (json_peek(r) == '{' && !names_a_tensor(input_window(&r->in))) {
        r->out->format = "jsonl";
        return read_records(r, 0);
    }
    document d = {0};
    const bool ok = read_document(r, &d);
    for (size_t i = 0; i < COUNT_OF(d.blocks); i++) {
        free(d.blocks[i].values);
        free_numbers(r, &d.blocks[i].list);
    }
    return ok;
}
