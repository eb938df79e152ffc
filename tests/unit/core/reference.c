#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "tests/unit/core/support.h"

void cell_indices(const tkr_array *array, int64_t cell, int64_t *indices)
{
    for (int n = array->order - 1; n >= 0; n--) {
        indices[n] = cell % array->shape[n];
        cell /= array->shape[n];
    }
}

/* The cell in row `row` and column `column` of the unfolding. */
static double *unfolded(const tkr_array *a, int mode, int64_t row, int64_t column)
{
    int64_t after = 1;
    for (int n = mode + 1; n < a->order; n++)
        after *= a->shape[n];
    return a->data + (column / after * a->shape[mode] + row) * after + column % after;
}

tkr_array reference_mode_product(const tkr_array *a, int mode, tkr_matrix m, bool transposed)
{
    tkr_array b = *a;
    b.shape[mode] = transposed ? m.cols : m.rows;
    b.data = calloc(tkr_array_size(&b), sizeof *b.data);
    if (!m.data) {
        memcpy(b.data, a->data, tkr_array_size(a) * sizeof *b.data);
        return b;
    }
    for (int64_t column = tkr_fibre_count(a, mode) - 1; column >= 0; column--) {
        const double *from = unfolded(a, mode, 0, column);
        double *to = unfolded(&b, mode, 0, column);
        const int64_t step = unfolded(a, mode, 1, 0) - a->data;
        for (int64_t i = 0; i < b.shape[mode]; i++) {
            for (int64_t k = 0; k < a->shape[mode]; k++)
                to[i * step] +=
                    m.data[transposed ? k * m.cols + i : i * m.cols + k] * from[k * step];
        }
    }
    return b;
}

tkr_array reference_product(const tkr_array *a, const tkr_matrix *factors, int skipped,
                            bool transposed)
{
    tkr_array product = reference_mode_product(a, 0, tkr_identity(a->shape[0]), false);
    for (int n = 0; n < a->order; n++) {
        if (n == skipped)
            continue;
        const tkr_array next = reference_mode_product(&product, n, factors[n], transposed);
        free(product.data);
        product = next;
    }
    return product;
}

tkr_matrix reference_mode_inner(const tkr_array *a, const tkr_array *b, int mode)
{
    tkr_matrix c = {a->shape[mode], b->shape[mode], NULL};
    c.data = calloc(c.rows * c.cols, sizeof *c.data);
    const int64_t step = unfolded(a, mode, 1, 0) - a->data;
    for (int64_t column = tkr_fibre_count(a, mode) - 1; column >= 0; column--) {
        const double *left = unfolded(a, mode, 0, column);
        const double *right = unfolded(b, mode, 0, column);
        for (int64_t i = 0; i < c.rows; i++) {
            for (int64_t j = 0; j < c.cols; j++)
                c.data[i * c.cols + j] += left[i * step] * right[j * step];
        }
    }
    return c;
}

tkr_matrix full_factor(const tkr_factor *factor)
{
    if (!factor->rows)
        return tkr_identity(factor->dimension);
    const int64_t rank = factor->rank;
    const tkr_matrix full = {factor->dimension, rank,
                             calloc(factor->dimension * rank, sizeof(double))};
    for (int64_t i = 0; i < factor->row_count; i++)
        memcpy(full.data + factor->row_indices[i] * rank, factor->rows + i * rank,
               rank * sizeof(double));
    return full;
}

double reference_norm(const double *values, int64_t count)
{
    long double sum = 0;
    for (int64_t i = 0; i < count; i++)
        sum += (long double)values[i] * values[i];
    return (double)sqrtl(sum);
}

tkr_array model_cells(const tkr_model *model)
{
    tkr_matrix factors[TKR_MAX_ORDER];
    for (int n = 0; n < model->order; n++)
        factors[n] = full_factor(&model->factors[n]);
    const tkr_array cells = reference_product(&model->core, factors, -1, false);
    for (int n = 0; n < model->order; n++)
        free(factors[n].data);
    return cells;
}

double recomputed_error(const tkr_array *cells, const tkr_model *model)
{
    const tkr_array difference = model_cells(model);
    const int64_t size = tkr_array_size(cells);
    for (int64_t cell = 0; cell < size; cell++)
        difference.data[cell] -= cells->data[cell];
    const double residual = reference_norm(difference.data, size);
    free(difference.data);
    return residual == 0 ? 0 : residual / reference_norm(cells->data, size);
}
