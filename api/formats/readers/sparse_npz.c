/* The sparse .npz files of scipy.sparse (coo, csr, csc) and pydata/sparse (COO, GCXS). */
#include <math.h>
#include <stdlib.h>

#include "api/formats/entries/building.h"
#include "api/formats/readers/archive.h"
#include "api/formats/readers/npy.h"

#define LARGEST_EXACT 0x1p53

typedef struct {
    npy_header header;
    double *values;
} numbers;

bool is_sparse_npz(const archive *a)
{
    return has_array(a, "shape") && has_array(a, "data") &&
           (has_array(a, "format") || has_array(a, "coords") || has_array(a, "indptr"));
}

/* Replaces what `out` held. */
static bool load(archive *a, const char *name, numbers *out)
{
    if (!open_array(a, name))
        return false;
    if (!npy_read_header(a->r, name, &out->header))
        return false;
    return npy_read_values(a->r, name, &out->header, &out->values);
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

static bool read_shape(archive *a, numbers *scratch)
{
    int64_t shape[TKR_MAX_ORDER] = {0};
    if (!load(a, "shape", scratch))
        return false;
    if (!set_order(a->r, scratch->header.count))
        return false;
    for (int mode = 0; mode < scratch->header.count; mode++)
        shape[mode] =
            is_whole(scratch->values[mode], 0, 0x1p62) ? (int64_t)scratch->values[mode] : 0;
    return set_shape(a->r, scratch->header.count, shape);
}

static bool check_count(reader *r, const char *name, const numbers *array, int64_t count)
{
    if (array->header.count != count)
        return refuse(r, "count_mismatch",
                      "%s: it has %" PRId64 " numbers where %" PRId64 " are needed", name,
                      array->header.count, count);
    return true;
}

static bool take_indices(reader *r, const char *name, const double *values, int64_t stride,
                         int mode)
{
    tkr_tensor *t = &r->out->tensor;
    for (int64_t e = 0; e < t->count; e++) {
        if (!is_whole(values[e * stride], 0, (double)t->shape[mode] - 1))
            return refuse(r, "index_out_of_range",
                          "%s: entry %" PRId64
                          " has the index %.15g in mode %d, whose size is %" PRId64,
                          name, e, values[e * stride], mode, t->shape[mode]);
        t->indices[mode][e] = (uint32_t)values[e * stride];
    }
    return true;
}

static bool read_indices(archive *a, const char *name, int mode, numbers *scratch)
{
    if (!load(a, name, scratch))
        return false;
    if (!check_count(a->r, name, scratch, a->r->out->tensor.count))
        return false;
    return take_indices(a->r, name, scratch->values, 1, mode);
}

static bool read_coordinates(archive *a, numbers *scratch)
{
    const tkr_tensor *t = &a->r->out->tensor;
    if (!has_array(a, "coords") && t->order == 2) {
        if (!read_indices(a, "row", 0, scratch))
            return false;
        return read_indices(a, "col", 1, scratch);
    }
    if (!load(a, "coords", scratch))
        return false;
    if (!check_count(a->r, "coords", scratch, t->order * t->count))
        return false;
    if (scratch->header.shape[0] != t->order)
        return refuse(a->r, "shape_mismatch", "coords: it must have one row for each mode");
    const bool by_entry = scratch->header.fortran_order;
    for (int mode = 0; t->count > 0 && mode < t->order; mode++) {
        const double *first = scratch->values + mode * (by_entry ? 1 : t->count);
        if (!take_indices(a->r, "coords", first, by_entry ? t->order : 1, mode))
            return false;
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

static void spread_index(tkr_tensor *t, const mode_group *group, int64_t entry, int64_t index)
{
    for (int i = group->count - 1; i >= 0; i--) {
        const int mode = group->modes[i];
        t->indices[mode][entry] = (uint32_t)(index % t->shape[mode]);
        index /= t->shape[mode];
    }
}

static bool read_columns(archive *a, const mode_group *columns, numbers *scratch)
{
    tkr_tensor *t = &a->r->out->tensor;
    if (!load(a, "indices", scratch))
        return false;
    if (!check_count(a->r, "indices", scratch, t->count))
        return false;
    for (int64_t e = 0; e < t->count; e++) {
        if (!is_whole(scratch->values[e], 0, fmin(columns->size, LARGEST_EXACT) - 1))
            return refuse(a->r, "index_out_of_range",
                          "indices: entry %" PRId64 " has the index %.15g, where the size is %.15g",
                          e, scratch->values[e], columns->size);
        spread_index(t, columns, e, (int64_t)scratch->values[e]);
    }
    return true;
}

static bool read_rows(archive *a, const mode_group *rows, numbers *scratch)
{
    tkr_tensor *t = &a->r->out->tensor;
    const int64_t size = (int64_t)fmin(rows->size, LARGEST_EXACT);
    if (!load(a, "indptr", scratch))
        return false;
    if (!check_count(a->r, "indptr", scratch, size + 1))
        return false;
    int64_t e = 0;
    for (int64_t i = 0; i <= size; i++) {
        const double least = (double)(i == size ? t->count : e);
        if (!is_whole(scratch->values[i], least, i == 0 ? 0 : (double)t->count))
            return refuse(a->r, "invalid_index",
                          "indptr[%" PRId64 "]: it must rise from 0 to the number of entries", i);
        while (e < (int64_t)scratch->values[i])
            spread_index(t, rows, e++, i - 1);
    }
    return true;
}

/* The tensor is unfolded to a matrix of compressed rows, which run over the modes in `axes`. */
static bool read_compressed(archive *a, const double *axes, int64_t count, numbers *scratch)
{
    const tkr_tensor *t = &a->r->out->tensor;
    mode_group rows = {.size = 1};
    mode_group columns = {.size = 1};
    bool is_row[TKR_MAX_ORDER] = {false};
    for (int64_t i = 0; i < count; i++) {
        if (!is_whole(axes[i], 0, t->order - 1) || is_row[(int)axes[i]])
            return refuse(a->r, "invalid_header", "compressed_axes: they must be different modes");
        is_row[(int)axes[i]] = true;
        add_to_group(t, &rows, (int)axes[i]);
    }
    for (int mode = 0; mode < t->order; mode++) {
        if (!is_row[mode])
            add_to_group(t, &columns, mode);
    }
    if (!read_columns(a, &columns, scratch))
        return false;
    return read_rows(a, &rows, scratch);
}

/* With NaN for the cells that are not stored, those are unknown. */
static bool read_fill_value(archive *a, numbers *scratch)
{
    reader *r = a->r;
    if (!has_array(a, "fill_value"))
        return true;
    if (!open_array(a, "fill_value"))
        return false;
    if (!npy_read_header(r, "fill_value", &scratch->header))
        return false;
    scratch->header.takes_nan = true;
    if (!npy_read_values(r, "fill_value", &scratch->header, &scratch->values))
        return false;
    if (scratch->header.count != 1 || (scratch->values[0] != 0 && !isnan(scratch->values[0])))
        return refuse(r, "invalid_fill_value",
                      "fill_value: it must be 0 or NaN; subtract it first");
    r->out->missing_unknown = isnan(scratch->values[0]);
    return true;
}

static bool read_values(archive *a, numbers *scratch)
{
    tkr_tensor *t = &a->r->out->tensor;
    if (!load(a, "data", scratch))
        return false;
    if (!grow_entries(a->r, scratch->header.count + 1))
        return false;
    t->count = scratch->header.count;
    memcpy(t->values, scratch->values, t->count * sizeof *t->values);
    return true;
}

static bool read_arrays(archive *a, numbers *scratch)
{
    char format[4] = "";
    if (!read_format_name(a, format))
        return false;
    if (!read_shape(a, scratch))
        return false;
    if (!read_fill_value(a, scratch))
        return false;
    if (!read_values(a, scratch))
        return false;
    if (strcmp(format, "coo") == 0)
        return read_coordinates(a, scratch);
    if (a->r->out->tensor.order == 2 && (strcmp(format, "csr") == 0 || strcmp(format, "csc") == 0))
        return read_compressed(a, &(double){format[2] == 'c'}, 1, scratch);
    if (!has_array(a, "compressed_axes"))
        return refuse(a->r, "unsupported_layout",
                      "this sparse layout is not read; save x.tocoo() instead");
    /* The axes are used up before `scratch` is filled again. */
    if (!load(a, "compressed_axes", scratch))
        return false;
    return read_compressed(a, scratch->values, scratch->header.count, scratch);
}

bool read_sparse_npz(archive *a)
{
    numbers scratch = {0};
    bool ok = read_arrays(a, &scratch);
    free(scratch.values);
    return ok;
}
