/* NumPy's .npy, in every real dtype, either byte order and either layout. */
#include "api/formats/readers/npy.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "api/formats/entries/building.h"
#include "api/formats/readers/long_double.h"
#include "api/formats/readers/readers.h"

#define MAGIC "\x93NUMPY"
enum { MAX_HEADER = 65536, BLOCK_ITEMS = 8192, MAX_ITEM_SIZE = 64 };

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

static bool parse_dtype(reader *r, const char *name, const char *text, npy_header *out)
{
    bool plain =
        (text[0] == '\'' || text[0] == '"') && text[1] && strchr("<>|=", text[1]) && text[2];
    out->big_endian = plain && text[1] == '>';
    out->kind = plain ? text[2] : 'V';
    long size = plain ? strtol(text + 3, NULL, 10) : 0;
    out->item_size =
        size > 0 && size <= MAX_ITEM_SIZE / 4 ? (int)size * (out->kind == 'U' ? 4 : 1) : 0;
    bool usual_size = size == 1 || size == 2 || size == 4 || size == 8;
    bool long_double = size == 12 || size == 16;
    if ((strchr("biu", out->kind) && usual_size) ||
        (out->kind == 'f' && size > 1 && (usual_size || long_double)) ||
        (strchr("SU", out->kind) && out->item_size > 0))
        return true;
    if (!plain)
        return refuse(r, "unsupported_dtype",
                      "%s: it holds records; save them as CSV, or one field as an array", name);
    return refuse(r, "unsupported_dtype",
                  "%s: the dtype %.*s is not a real number; save x.astype(float)%s", name,
                  (int)strcspn(text + 1, "'\""), text + 1,
                  out->kind == 'c' ? ", x.real or abs(x)" : "");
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
    if (count > 0x1p50)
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
    if (window.length < 12 || !is_npy(r, window) || bytes[6] < 1 || bytes[6] > 3)
        return refuse(r, "invalid_header", "%s: not an npy array of version 1, 2 or 3", name);
    size_t start = bytes[6] == 1 ? 10 : 12;
    size_t length = bytes[8] | bytes[9] << 8 |
                    (bytes[6] == 1 ? 0 : (size_t)bytes[10] << 16 | (size_t)bytes[11] << 24);
    if (start + length > window.length)
        return refuse(r, "invalid_header", "%s: the header is cut short", name);
    char dictionary[1024];
    snprintf(dictionary, sizeof dictionary, "%.*s", (int)length, window.text + start);
    r->in.begin += start + length;
    out->fortran_order = value_of(dictionary, "fortran_order")[0] == 'T';
    return parse_dtype(r, name, value_of(dictionary, "descr"), out) &&
           parse_shape(r, name, value_of(dictionary, "shape"), out);
}

static double from_half(uint16_t bits)
{
    int exponent = bits >> 10 & 31;
    double fraction = bits & 1023;
    double size = exponent == 31  ? (fraction > 0 ? NAN : INFINITY)
                  : exponent == 0 ? ldexp(fraction, -24)
                                  : ldexp(1024 + fraction, exponent - 25);
    return bits >> 15 ? -size : size;
}

#define CONVERT(letter, type, expression)                                                          \
    for (int64_t i = 0;                                                                            \
         header->kind == (letter) && header->item_size == sizeof(type) && i < count; i++) {        \
        type item;                                                                                 \
        memcpy(&item, bytes + i * sizeof item, sizeof item);                                       \
        values[i] = (double)(expression);                                                          \
    }

static void convert(const npy_header *header, char *bytes, int64_t count, double *restrict values)
{
    int size = header->item_size;
    for (char *item = bytes; header->big_endian && item < bytes + count * size; item += size) {
        for (int low = 0, high = size - 1; low < high; low++, high--) {
            char byte = item[low];
            item[low] = item[high];
            item[high] = byte;
        }
    }
    /* clang-format off */
    CONVERT('f', double, item) CONVERT('f', float, item) 
    CONVERT('f', uint16_t, from_half(item)) CONVERT('b', uint8_t, item != 0)
    CONVERT('i', int8_t, item) CONVERT('i', int16_t, item) CONVERT('i', int32_t, item) CONVERT('i', int64_t, item)
    CONVERT('u', uint8_t, item) CONVERT('u', uint16_t, item) CONVERT('u', uint32_t, item) CONVERT('u', uint64_t, item)
    /* clang-format on */
}

static bool check_finite(reader *r, const char *name, const npy_header *header,
                         const double *values, int64_t first, int64_t end)
{
    for (int64_t i = first; i < end; i++) {
        char place[200];
        if (!isfinite(values[i]) && !(isnan(values[i]) && header->takes_nan))
            return refuse(r, "not_finite",
                          "%s: the value at %s, counting from 0, is %s; remove or replace it", name,
                          cell_place(header->order, header->shape, i, header->fortran_order, place,
                                     sizeof place),
                          isnan(values[i]) ? "NaN" : "not finite");
    }
    return true;
}

bool npy_read_values(reader *r, const char *name, const npy_header *header, double **values)
{
    input *in = &r->in;
    int64_t size = header->item_size;
    if (strchr("SU", header->kind) || (header->kind == 'b' && size > 1))
        return refuse(r, "unsupported_dtype",
                      "%s: it does not hold numbers; upload labels as a table", name);
    /* A plain file's length vouches for its header. Otherwise memory grows as the data arrives. */
    int64_t capacity = r->layers == 0 && header->count * size <= r->length ? header->count : 0;
    if (!resize(r, values, 0, capacity, sizeof **values))
        return false;
    long_double_layout layout = LONG_DOUBLE_OPEN;
    for (int64_t done = 0; done < header->count;) {
        int64_t count = header->count - done < BLOCK_ITEMS ? header->count - done : BLOCK_ITEMS;
        if (!input_fill(r, in, count * size))
            return false;
        if (in->end - in->begin < (size_t)(count * size))
            return refuse(r, "truncated",
                          "%s: it ends after %" PRId64 " of %" PRId64
                          " values; send it whole, with curl's --data-binary",
                          name, done + (int64_t)(in->end - in->begin) / size, header->count);
        if (!make_room(r, values, &capacity, done + count, sizeof **values))
            return false;
        convert(header, in->data + in->begin, count, *values + done);
        if (size > (int64_t)sizeof(double) &&
            !convert_long_doubles(in->data + in->begin, (int)size, count, &layout, *values + done))
            return refuse(r, "unsupported_dtype",
                          "%s: its long doubles have an unknown layout; save x.astype(float)",
                          name);
        if (header->kind == 'f' && !check_finite(r, name, header, *values, done, done + count))
            return false;
        in->begin += count * size;
        done += count;
    }
    /* Reading to the end also has the checksum of a gzip or zip around it tested. */
    return input_fill(r, in, 1) &&
           (in->begin == in->end ||
            refuse(r, "trailing_data", "%s: more data follows its values; save one array a file",
                   name));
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
    if (!npy_read_values(r, "the array", &header, &t->values))
        return false;
    return !header.fortran_order || reverse_axes(r);
}
