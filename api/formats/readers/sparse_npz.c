/* The sparse .npz files of scipy.sparse (coo, csr, csc) and pydata/sparse (COO, GCXS). An archive
 * is read one array at a time, so the arrays are first listed, and then read side by side. */
#include <math.h>
#include <stdlib.h>

#include "api/formats/entries/building.h"
#include "api/formats/readers/archive.h"
#include "api/formats/readers/npy.h"

#define LARGEST_EXACT 0x1p53

typedef struct {
    const char *name;
    npy_header header;
    number_list list;
    number_cursor cursor;
} numbers;

typedef struct {
    archive *a;
    reader *r;
    numbers data;
    numbers places[2]; /* row and col, coords alone, or indices and indptr */
    numbers small;     /* a shape, a fill value, or axes */
    number_cursor by_mode[TKR_MAX_ORDER];
} sparse_arrays;

bool is_sparse_npz(const archive *a)
{
    return has_array(a, "shape") && has_array(a, "data") &&
           (has_array(a, "format") || has_array(a, "coords") || has_array(a, "indptr"));
}

/* Replaces what `out` held. */
static bool load(archive *a, const char *name, numbers *out)
{
    free_numbers(a->r, &out->list);
    out->name = name;
    out->cursor = (number_cursor){.list = &out->list};
    if (!open_array(a, name))
        return false;
    if (!npy_read_header(a->r, name, &out->header))
        return false;
    out->header.takes_nan = strcmp(name, "fill_value") == 0;
    return npy_list_values(a->r, name, &out->header, &out->list);
}

static bool load_exactly(archive *a, const char *name, int64_t count, numbers *out)
{
    if (!load(a, name, out))
        return false;
    if (out->list.count != count)
        return refuse(a->r, "count_mismatch",
                      "%s: it has %" PRId64 " numbers where %" PRId64 " are needed", name,
                      out->list.count, count);
    return true;
}

static bool read_format_name(archive *a, char name[4])
{
    npy_header header;
    if (!has_array(a, "format")) {
        memcpy(name, has_array(a, "coords") ? "coo" : "gcx", 4);
        return true;
    }
    if (!open_array(a, "format"))
        return false;
    if (!npy_read_header(a->r, "format", &header))
        return false;
    span text = input_window(&a->r->in);
    for (size_t from = 0, to = 0; from < text.length && to < 3; from++) {
        if (text.text[from])
            name[to++] = text.text[from];
    }
    return true;
}

static bool is_whole(double number, double least, double most)
{
    return number >= least && number <= most && number == floor(number);
}

static bool read_shape(sparse_arrays *s)
{
    int64_t shape[TKR_MAX_ORDER] = {0};
    if (!load(s->a, "shape", &s->small))
        return false;
    if (!set_order(s->r, s->small.list.count))
        return false;
    for (int mode = 0; mode < s->small.list.count; mode++) {
        double size = 0;
        if (!next_number(s->r, &s->small.cursor, &size))
            return false;
        shape[mode] = is_whole(size, 0, 0x1p62) ? (int64_t)size : 0;
    }
    return set_shape(s->r, s->small.list.count, shape);
}

/* Adds an entry with the next value. The caller sets its indices. */
static bool begin_entry(sparse_arrays *s)
{
    tkr_tensor *t = &s->r->out->tensor;
    if (!room_for_entry(s->r))
        return false;
    return next_number(s->r, &s->data.cursor, &t->values[t->count++]);
}

static bool take_index(reader *r, const char *name, number_cursor *from, int mode)
{
    tkr_tensor *t = &r->out->tensor;
    double index = 0;
    if (!next_number(r, from, &index))
        return false;
    if (!is_whole(index, 0, (double)t->shape[mode] - 1))
        return refuse(r, "index_out_of_range",
                      "%s: entry %" PRId64
                      " has the index %.15g in mode %d, whose size is %" PRId64,
                      name, entry_total(r) - 1, index, mode, t->shape[mode]);
    t->indices[mode][t->count - 1] = (uint32_t)index;
    return true;
}

static bool read_rows_and_columns(sparse_arrays *s)
{
    const int64_t count = s->data.list.count;
    if (!load_exactly(s->a, "row", count, &s->places[0]))
        return false;
    if (!load_exactly(s->a, "col", count, &s->places[1]))
        return false;
    for (int64_t e = 0; e < count; e++) {
        if (!begin_entry(s))
            return false;
        for (int mode = 0; mode < 2; mode++) {
            if (!take_index(s->r, s->places[mode].name, &s->places[mode].cursor, mode))
                return false;
        }
    }
    return true;
}

static bool read_coordinates(sparse_arrays *s)
{
    const int order = s->r->out->tensor.order;
    const int64_t count = s->data.list.count;
    numbers *coords = &s->places[0];
    if (!has_array(s->a, "coords") && order == 2)
        return read_rows_and_columns(s);
    if (!load_exactly(s->a, "coords", order * count, coords))
        return false;
    if (coords->header.shape[0] != order)
        return refuse(s->r, "shape_mismatch", "coords: it must have one row for each mode");
    for (int mode = 0; mode < order; mode++)
        s->by_mode[mode] = (number_cursor){.list = &coords->list, .position = mode * count};
    const bool by_entry = coords->header.fortran_order;
    for (int64_t e = 0; e < count; e++) {
        if (!begin_entry(s))
            return false;
        for (int mode = 0; mode < order; mode++) {
            if (!take_index(s->r, "coords", &s->by_mode[by_entry ? 0 : mode], mode))
                return false;
        }
    }
    return true;
}

/* Some of the modes, whose indices are numbered as one, the last fastest. */
typedef struct {
    int count;
    int modes[TKR_MAX_ORDER];
    double size;
} mode_group;

static void add_to_group(const tkr_tensor *t, mode_group *group, int mode)
{
    group->modes[group->count++] = mode;
    group->size *= (double)t->shape[mode];
}

/* Into the newest entry. */
static void spread_index(tkr_tensor *t, const mode_group *group, int64_t index)
{
    for (int i = group->count - 1; i >= 0; i--) {
        const int mode = group->modes[i];
        t->indices[mode][t->count - 1] = (uint32_t)(index % t->shape[mode]);
        index /= t->shape[mode];
    }
}

static bool take_column(sparse_arrays *s, const mode_group *columns)
{
    double column = 0;
    if (!next_number(s->r, &s->places[0].cursor, &column))
        return false;
    if (!is_whole(column, 0, fmin(columns->size, LARGEST_EXACT) - 1))
        return refuse(s->r, "index_out_of_range",
                      "indices: entry %" PRId64 " has the index %.15g, where the size is %.15g",
                      entry_total(s->r) - 1, column, columns->size);
    spread_index(&s->r->out->tensor, columns, (int64_t)column);
    return true;
}

static bool read_rows(sparse_arrays *s, const mode_group *rows, const mode_group *columns)
{
    const int64_t count = s->data.list.count;
    const int64_t size = (int64_t)fmin(rows->size, LARGEST_EXACT);
    if (!load_exactly(s->a, "indices", count, &s->places[0]))
        return false;
    if (!load_exactly(s->a, "indptr", size + 1, &s->places[1]))
        return false;
    for (int64_t i = 0, e = 0; i <= size; i++) {
        double end = 0;
        if (!next_number(s->r, &s->places[1].cursor, &end))
            return false;
        if (!is_whole(end, (double)(i == size ? count : e), i == 0 ? 0 : (double)count))
            return refuse(s->r, "invalid_index",
                          "indptr[%" PRId64 "]: it must rise from 0 to the number of entries", i);
        for (; e < (int64_t)end; e++) {
            if (!begin_entry(s))
                return false;
            if (!take_column(s, columns))
                return false;
            spread_index(&s->r->out->tensor, rows, i - 1);
        }
    }
    return true;
}

/* The tensor is unfolded to a matrix of compressed rows, which run over the modes in `small`. */
static bool read_compressed(sparse_arrays *s)
{
    const tkr_tensor *t = &s->r->out->tensor;
    mode_group rows = {.size = 1};
    mode_group columns = {.size = 1};
    bool is_row[TKR_MAX_ORDER] = {false};
    for (int64_t i = 0; i < s->small.list.count; i++) {
        double axis = 0;
        if (!next_number(s->r, &s->small.cursor, &axis))
            return false;
        if (!is_whole(axis, 0, t->order - 1) || is_row[(int)axis])
            return refuse(s->r, "invalid_header", "compressed_axes: they must be different modes");
        is_row[(int)axis] = true;
        add_to_group(t, &rows, (int)axis);
    }
    for (int mode = 0; mode < t->order; mode++) {
        if (!is_row[mode])
            add_to_group(t, &columns, mode);
    }
    return read_rows(s, &rows, &columns);
}

/* SciPy's csr and csc say by their names which axis they compress. */
static bool load_axes(sparse_arrays *s, const char *format)
{
    const bool by_columns = strcmp(format, "csc") == 0;
    if (s->r->out->tensor.order == 2 && (by_columns || strcmp(format, "csr") == 0)) {
        free_numbers(s->r, &s->small.list);
        s->small.cursor = (number_cursor){.list = &s->small.list};
        return add_numbers(s->r, &s->small.list, &(double){by_columns}, 1);
    }
    if (!has_array(s->a, "compressed_axes"))
        return refuse(s->r, "unsupported_layout",
                      "this sparse layout is not read; save x.tocoo() instead");
    return load(s->a, "compressed_axes", &s->small);
}

/* With NaN for the cells that are not stored, those are unknown. */
static bool read_fill_value(sparse_arrays *s)
{
    double fill = 1;
    if (!has_array(s->a, "fill_value"))
        return true;
    if (!load(s->a, "fill_value", &s->small))
        return false;
    if (s->small.list.count == 1 && !next_number(s->r, &s->small.cursor, &fill))
        return false;
    if (fill != 0 && !isnan(fill))
        return refuse(s->r, "invalid_fill_value",
                      "fill_value: it must be 0 or NaN; subtract it first");
    s->r->out->missing_unknown = isnan(fill);
    return true;
}

static bool read_arrays(sparse_arrays *s)
{
    char format[4] = "";
    if (!read_format_name(s->a, format))
        return false;
    if (!read_shape(s))
        return false;
    if (!read_fill_value(s))
        return false;
    if (!load(s->a, "data", &s->data))
        return false;
    if (strcmp(format, "coo") == 0)
        return read_coordinates(s);
    if (!load_axes(s, format))
        return false;
    return read_compressed(s);
}

bool read_sparse_npz(archive *a)
{
    sparse_arrays *s = calloc(1, sizeof *s);
    if (!s)
        return problem_no_memory(a->r->why);
    s->a = a;
    s->r = a->r;
    const bool ok = read_arrays(s);
    free_numbers(a->r, &s->data.list);
    free_numbers(a->r, &s->places[0].list);
    free_numbers(a->r, &s->places[1].list);
    free_numbers(a->r, &s->small.list);
    free(s);
    return ok;
}
