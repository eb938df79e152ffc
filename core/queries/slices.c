/* Norms of slices. The other factors are orthonormal, so slice i of a model has the squared norm
 * u G(n) G(n)' u', where u is row i of the mode's factor. */
#include <math.h>

#include "core/layouts/canonical/canonical.h"
#include "core/layouts/sparse/sparse.h"
#include "core/queries/query.h"

enum { ROW_BLOCK = 2048 };

static double *take_zeros(tkr_run *run, int64_t count)
{
    double *zeros = tkr_take(run, count, sizeof *zeros);
    return zeros ? memset(zeros, 0, count * sizeof *zeros) : NULL;
}

double *tkr_slice_products(tkr_run *run, const tkr_array *a, const tkr_array *b, int mode)
{
    const int64_t size = tkr_array_size(a);
    const int64_t slices = a->shape[mode];
    const int64_t length = tkr_size_after(a, mode);
    double *products = take_zeros(run, slices);
    for (int64_t start = 0; products && start < size; start += slices * length) {
        for (int64_t i = 0; i < slices; i++)
            products[i] +=
                tkr_dot(a->data + start + i * length, b->data + start + i * length, length);
    }
    return products;
}

/* u H u' for each row u. */
static double *quadratic_forms(tkr_run *run, tkr_matrix rows, tkr_matrix h)
{
    double *forms = tkr_take(run, rows.rows, sizeof *forms);
    tkr_matrix mixed;
    if (!forms || !tkr_take_matrix(run, tkr_min(ROW_BLOCK, rows.rows), rows.cols, &mixed))
        return NULL;
    for (int64_t first = 0; first < rows.rows; first += ROW_BLOCK) {
        const tkr_matrix block = {tkr_min(ROW_BLOCK, rows.rows - first), rows.cols,
                                  rows.data + first * rows.cols};
        if (!tkr_multiply(run, block, h, mixed.data))
            return NULL;
        for (int64_t i = 0; i < block.rows; i++)
            forms[first + i] =
                fmax(0, tkr_dot(block.data + i * rows.cols, mixed.data + i * rows.cols, rows.cols));
    }
    return forms;
}

double *tkr_model_slice_squares(tkr_run *run, const tkr_factor *factor, const tkr_array *core,
                                int mode)
{
    if (!factor->rows)
        return tkr_slice_products(run, core, core, mode);
    tkr_matrix gram;
    if (!tkr_take_matrix(run, factor->rank, factor->rank, &gram) ||
        !tkr_mode_inner(run, core, core, mode, gram.data))
        return NULL;
    return quadratic_forms(run, tkr_kept_rows(factor), gram);
}

static double *sparse_squares(tkr_run *run, const tkr_operator *a, int mode)
{
    const tkr_entries *entries = &((const tkr_sparse *)a->state)->entries;
    double *squares = take_zeros(run, a->dims[mode]);
    for (int64_t e = 0; squares && e < entries->count; e++)
        squares[tkr_column_index(&entries->columns[mode], e)] +=
            entries->values[e] * entries->values[e];
    return squares;
}

/* Write the mode's vectors as F = V D, with D diagonal and no entry of V above 1. Then
 * A(n) A(n)' = V H V', where H is the same Gram matrix for the small tensor with D in F's place. */
static double *canonical_squares(tkr_run *run, const tkr_tensor *tensor, int exponent, int mode)
{
    const int64_t terms = tensor->count;
    const double *f = tensor->factors[mode];
    tkr_matrix v, h;
    tkr_matrix d = {terms, terms, take_zeros(run, terms * terms)};
    if (!d.data || !tkr_take_matrix(run, tensor->shape[mode], terms, &v) ||
        !tkr_take_matrix(run, terms, terms, &h))
        return NULL;
    for (int64_t t = 0; t < terms; t++) {
        double peak = 0;
        for (int64_t i = 0; i < v.rows; i++)
            peak = fmax(peak, fabs(f[i * terms + t]));
        for (int64_t i = 0; i < v.rows; i++)
            v.data[i * terms + t] = peak > 0 ? f[i * terms + t] / peak : 0;
        d.data[t * terms + t] = peak;
    }
    tkr_tensor small = *tensor;
    small.shape[mode] = terms;
    small.factors[mode] = d.data;
    tkr_operator b;
    if (!tkr_open_canonical(run, &small, &b))
        return NULL;
    /* The operator has its own copy of D, which can now become the identity. */
    for (int64_t t = 0; t < terms; t++)
        d.data[t * terms + t] = 1;
    if (!b.gram(run, &b, mode, d, h.data))
        return NULL;
    for (int64_t i = 0; i < terms * terms; i++)
        h.data[i] = ldexp(h.data[i], 2 * (b.exponent - exponent));
    return quadratic_forms(run, v, h);
}

double *tkr_tensor_slice_squares(tkr_run *run, const tkr_tensor *tensor, const tkr_operator *a,
                                 int mode)
{
    if (a->norm == 0)
        return take_zeros(run, a->dims[mode]);
    if (a->layout == TKR_SPARSE)
        return sparse_squares(run, a, mode);
    if (a->layout == TKR_CANONICAL)
        return canonical_squares(run, tensor, a->exponent, mode);
    tkr_array cells = {.order = a->order, .data = a->state};
    memcpy(cells.shape, a->dims, sizeof cells.shape);
    return tkr_slice_products(run, &cells, &cells, mode);
}
