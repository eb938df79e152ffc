/* NumPy's .npy, in every real dtype, either byte order and either layout. */
#include "api/formats/readers/npy.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "api/formats/entries/building.h"
#include "api/formats/readers/long_double.h"
#include "api/formats/readers/readers.h"

#define MOST_VALUES 0x1p50
#define MAGIC "\x93NUMPY"
enum { MAX_HEADER = 65536, BLOCK_ITEMS = 8192, LONGEST_TEXT = 16 };
/* The magic, two bytes of version, and the length of the header in two bytes or, later, four. */
enum { VERSION_AT = 6, LENGTH_AT = 8, LONGEST_PREAMBLE = 12 };

bool is_npy(const reader *r, span head)
{
    (void)r;
    return span_take(&head, MAGIC);
}

/* What follows 'key': in the header's dictionary, or "". */
static const char *value_of(const char *dictionary, const char *key)
{
    const char *found = strstr(dictionary, key);
    found = found ? strchr(found, ':') : NULL;
    return found ? found + 1 + strspn(found + 1, " ") : "";
}

static bool is_readable(char kind, long size)
{
    const bool usual_size = size == 1 || size == 2 || size == 4 || size == 8;
    switch (kind) {
    case 'b':
    case 'i':
    case 'u':
        return usual_size;
    case 'f':
        return (usual_size && size > 1) || size == 12 || size == 16;
    case 'S':
    case 'U':
        return size > 0 && size <= LONGEST_TEXT;
    default:
        return false;
    }
}

/* A plain dtype is a quoted byte order, kind and size, as in '<f8'. */
static bool parse_dtype(reader *r, const char *name, const char *text, npy_header *out)
{
    const bool quoted = text[0] == '\'' || text[0] == '"';
    if (!quoted || !text[1] || !strchr("<>|=", text[1]) || !text[2])
        return refuse(r, "unsupported_dtype",
                      "%s: it holds records; save them as CSV, or one field as an array", name);
    const long size = strtol(text + 3, NULL, 10);
    out->big_endian = text[1] == '>';
    out->kind = text[2];
    if (!is_readable(out->kind, size))
        return refuse(r, "unsupported_dtype",
                      "%s: the dtype %.*s is not a real number; save x.astype(float)%s", name,
                      (int)strcspn(text + 1, "'\""), text + 1,
                      out->kind == 'c' ? ", x.real or abs(x)" : "");
    out->item_size = (int)size * (out->kind == 'U' ? 4 : 1);
    return true;
}

static bool parse_shape(reader *r, const char *name, const char *text, npy_header *out)
{
    double count = 1;
    for (text += text[0] == '('; is_digit(*text); text += strspn(text, "L, ")) {
        if (out->order == TKR_MAX_ORDER)
            return refuse(r, "invalid_order", "%s: more than %d dimensions", name, TKR_MAX_ORDER);
        char *end = NULL;
        out->shape[out->order] = strtoll(text, &end, 10);
        count *= (double)out->shape[out->order++];
        text = end;
    }
    if (*text != ')')
        return refuse(r, "invalid_header", "%s: the header has no shape", name);
    if (count > MOST_VALUES)
        return problem_set(r->why, 413, "tensor_too_large", "%s: the header claims %.3g values",
                           name, count);
    out->count = (int64_t)count;
    return true;
}

bool npy_read_header(reader *r, const char *name, npy_header *out)
{
    *out = (npy_header){0};
    if (!input_fill(r, &r->in, MAX_HEADER))
        return false;
    span window = input_window(&r->in);
    const unsigned char *bytes = (const unsigned char *)window.text;
    if (window.length < LONGEST_PREAMBLE || !is_npy(r, window) || bytes[VERSION_AT] < 1 ||
        bytes[VERSION_AT] > 3)
        return refuse(r, "invalid_header", "%s: not an npy array of version 1, 2 or 3", name);
    const size_t start = LENGTH_AT + (bytes[VERSION_AT] == 1 ? 2 : 4);
    size_t length = 0;
    for (size_t i = start; i > LENGTH_AT; i--)
        length = length << 8 | bytes[i - 1];
    if (start + length > window.length)
        return refuse(r, "invalid_header", "%s: the header is cut short", name);
    char dictionary[1024];
    snprintf(dictionary, sizeof dictionary, "%.*s", (int)length, window.text + start);
    r->in.begin += start + length;
    out->fortran_order = value_of(dictionary, "fortran_order")[0] == 'T';
    if (!parse_dtype(r, name, value_of(dictionary, "descr"), out))
        return false;
    return parse_shape(r, name, value_of(dictionary, "shape"), out);
}

static double from_half(uint16_t bits)
{
    const int exponent = bits >> 10 & 31;
    const double fraction = bits & 1023;
    const double sign = bits >> 15 ? -1 : 1;
    if (exponent == 31)
        return fraction > 0 ? NAN : sign * INFINITY;
    return sign * (exponent == 0 ? ldexp(fraction, -24) : ldexp(1024 + fraction, exponent - 25));
}

static void reverse_each(char *bytes, int size, int64_t count)
{
    for (char *item = bytes; item < bytes + count * size; item += size) {
        for (int low = 0, high = size - 1; low < high; low++, high--) {
            const char byte = item[low];
            item[low] = item[high];
            item[high] = byte;
        }
    }
}

/* One loop for each type, so that each is vectorised. */
#define CONVERT(type, expression)                                                                  \
    for (int64_t i = 0; size == sizeof(type) && i < count; i++) {                                  \
        type item;                                                                                 \
        memcpy(&item, bytes + i * sizeof item, sizeof item);                                       \
        values[i] = (double)(expression);                                                          \
    }

/* Long doubles aside. */
static void convert(char kind, int size, const char *bytes, int64_t count, double *restrict values)
{
    if (kind == 'f') {
        CONVERT(uint16_t, from_half(item));
        CONVERT(float, item);
        CONVERT(double, item);
    } else if (kind == 'i') {
        CONVERT(int8_t, item);
        CONVERT(int16_t, item);
        CONVERT(int32_t, item);
        CONVERT(int64_t, item);
    } else if (kind == 'u') {
        CONVERT(uint8_t, item);
        CONVERT(uint16_t, item);
        CONVERT(uint32_t, item);
        CONVERT(uint64_t, item);
    } else {
        CONVERT(uint8_t, item != 0);
    }
}

static bool check_finite(reader *r, const char *name, const npy_header *header,
                         const double *values, int64_t first, int64_t count)
{
    for (int64_t i = 0; i < count; i++) {
        char place[200];
        if (!isfinite(values[i]) && !(isnan(values[i]) && header->takes_nan))
            return refuse(r, "not_finite",
                          "%s: the value at %s, counting from 0, is %s; remove or replace it", name,
                          cell_place(header->order, header->shape, first + i, header->fortran_order,
                                     place, sizeof place),
                          isnan(values[i]) ? "NaN" : "not finite");
    }
    return true;
}

static bool check_numeric(reader *r, const char *name, const npy_header *header)
{
    if (strchr("SU", header->kind) || (header->kind == 'b' && header->item_size > 1))
        return refuse(r, "unsupported_dtype",
                      "%s: it does not hold numbers; upload labels as a table", name);
    return true;
}

/* Reads the `count` numbers that follow the first `done`. */
static bool read_block(reader *r, const char *name, const npy_header *header, int64_t done,
                       int64_t count, long_double_layout *layout, double *values)
{
    input *in = &r->in;
    const int64_t size = header->item_size;
    if (!input_fill(r, in, count * size))
        return false;
    if (in->end - in->begin < (size_t)(count * size))
        return refuse(r, "truncated",
                      "%s: it ends after %" PRId64 " of %" PRId64
                      " values; send it whole, with curl's --data-binary",
                      name, done + (int64_t)(in->end - in->begin) / size, header->count);
    if (header->big_endian)
        reverse_each(in->data + in->begin, (int)size, count);
    convert(header->kind, (int)size, in->data + in->begin, count, values);
    if (size > (int64_t)sizeof(double) &&
        !convert_long_doubles(in->data + in->begin, (int)size, count, layout, values))
        return refuse(r, "unsupported_dtype",
                      "%s: its long doubles have an unknown layout; save x.astype(float)", name);
    in->begin += count * size;
    if (header->kind != 'f')
        return true;
    return check_finite(r, name, header, values, done, count);
}

/* Reading to the end also has the checksum of a gzip or zip around it tested. */
static bool check_end(reader *r, const char *name)
{
    if (!input_fill(r, &r->in, 1))
        return false;
    if (r->in.begin < r->in.end)
        return refuse(r, "trailing_data", "%s: more data follows its values; save one array a file",
                      name);
    return true;
}

bool npy_list_values(reader *r, const char *name, const npy_header *header, number_list *list)
{
    if (!check_numeric(r, name, header))
        return false;
    long_double_layout layout = LONG_DOUBLE_OPEN;
    double values[BLOCK_ITEMS];
    for (int64_t done = 0; done < header->count; done += BLOCK_ITEMS) {
        const int64_t count = smaller(header->count - done, BLOCK_ITEMS);
        if (!read_block(r, name, header, done, count, &layout, values))
            return false;
        if (!add_numbers(r, list, values, count))
            return false;
    }
    return check_end(r, name);
}

static bool read_cells(reader *r, const char *name, const npy_header *header, double **values)
{
    if (!check_numeric(r, name, header))
        return false;
    /* A plain file's length vouches for its header. Otherwise memory grows as the data arrives. */
    const bool vouched = r->layers == 0 && header->count * header->item_size <= r->length;
    int64_t capacity = vouched ? header->count : 0;
    if (!resize(r, values, 0, capacity, sizeof **values))
        return false;
    long_double_layout layout = LONG_DOUBLE_OPEN;
    for (int64_t done = 0; done < header->count; done += BLOCK_ITEMS) {
        const int64_t count = smaller(header->count - done, BLOCK_ITEMS);
        if (!make_room(r, values, &capacity, done + count, sizeof **values))
            return false;
        if (!read_block(r, name, header, done, count, &layout, *values + done))
            return false;
    }
    return check_end(r, name);
}

bool read_npy(reader *r)
{
    tkr_tensor *t = &r->out->tensor;
    npy_header header;
    if (!npy_read_header(r, "the array", &header))
        return false;
    header.takes_nan = true;
    if (!begin_dense(r, header.order, header.shape, &t->count))
        return false;
    if (!read_cells(r, "the array", &header, &t->values))
        return false;
    if (!header.fortran_order)
        return true;
    return reverse_axes(r);
}
