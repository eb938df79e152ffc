#include "api/formats/entries/building.h"

#include <stdio.h>
#include <stdlib.h>

#define MOST_CELLS 0x1p50

bool set_order(reader *r, int64_t order)
{
    int64_t most = r->request->limits.max_order;
    if (order < TKR_MIN_ORDER || order > most)
        return refuse(r, "invalid_order",
                      "the tensor has %" PRId64 " mode%s; it must have from %d to %" PRId64 "%s",
                      order, plural(order), TKR_MIN_ORDER, most,
                      order > most ? ", the server's --max-order" : "");
    r->out->tensor.order = (int)order;
    if (!r->options.order || r->options.order == order)
        return true;
    return refuse(r, "shape_mismatch", "shape: it has %d sizes, and the file has %" PRId64 " modes",
                  r->options.order, order);
}

bool check_dimension(reader *r, int mode, int64_t size)
{
    int64_t most = r->request->limits.max_dimension;
    if (size < 1)
        return refuse(r, "invalid_shape", "mode %d has size %" PRId64 "; the least is 1", mode,
                      size);
    if (size <= most)
        return true;
    return problem_set(r->why, 413, "dimension_too_large",
                       "mode %d has size %" PRId64 ", and the server's --max-dimension is %" PRId64
                       ". If these are ids, upload them as a table, where they become labels",
                       mode, size, most);
}

bool set_shape(reader *r, int64_t order, const int64_t *shape)
{
    if (!set_order(r, order))
        return false;
    for (int mode = 0; mode < order; mode++) {
        if (!check_dimension(r, mode, shape[mode]))
            return false;
        if (r->options.order && r->options.shape[mode] != shape[mode])
            return refuse(r, "shape_mismatch",
                          "shape: it gives mode %d the size %" PRId64
                          ", and the file says %" PRId64,
                          mode, r->options.shape[mode], shape[mode]);
        r->out->tensor.shape[mode] = shape[mode];
    }
    return true;
}

bool begin_dense(reader *r, int64_t order, const int64_t *shape, int64_t *cells)
{
    if (!set_shape(r, order, shape))
        return false;
    double product = 1;
    for (int mode = 0; mode < order; mode++)
        product *= (double)shape[mode];
    if (product > MOST_CELLS)
        return problem_set(r->why, 413, "tensor_too_large", "the header claims %.3g dense cells",
                           product);
    r->out->tensor.layout = TKR_DENSE;
    *cells = (int64_t)product;
    return true;
}

bool reverse_axes(reader *r)
{
    tkr_tensor *t = &r->out->tensor;
    double *values = NULL;
    if (!resize(r, &values, 0, t->count, sizeof *values))
        return false;
    int64_t strides[TKR_MAX_ORDER] = {1};
    int64_t at[TKR_MAX_ORDER] = {0};
    for (int mode = 1; mode < t->order; mode++)
        strides[mode] = strides[mode - 1] * t->shape[mode - 1];
    for (int64_t cell = 0, from = 0; cell < t->count; cell++) {
        values[cell] = t->values[from];
        for (int mode = t->order - 1; mode >= 0; mode--) {
            from += strides[mode];
            if (++at[mode] < t->shape[mode])
                break;
            from -= strides[mode] * t->shape[mode];
            at[mode] = 0;
        }
    }
    free(t->values);
    t->values = values;
    r->capacity = t->count;
    return true;
}

const char *cell_place(int order, const int64_t *shape, int64_t position, bool first_fastest,
                       char *text, size_t size)
{
    int64_t at[TKR_MAX_ORDER] = {0};
    for (int i = 0; i < order; i++) {
        int mode = first_fastest ? i : order - 1 - i;
        at[mode] = position % shape[mode];
        position /= shape[mode];
    }
    snprintf(text, size, "(");
    for (int mode = 0; mode < order; mode++)
        snprintf(text + strlen(text), size - strlen(text), "%" PRId64 "%s", at[mode],
                 mode + 1 < order ? ", " : ")");
    return text;
}
