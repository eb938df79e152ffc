#include <math.h>
#include <stdlib.h>

#include "tests/unit/core/support.h"

static uint64_t next_bits(dice *d)
{
    return tkr_mix_bits(d->state += UINT64_C(0x9e3779b97f4a7c15));
}

int64_t roll(dice *d, int64_t least, int64_t most)
{
    return least + (int64_t)(next_bits(d) % (uint64_t)(most - least + 1));
}

double gaussian(dice *d)
{
    const double radius = sqrt(-2 * log(ldexp((double)(next_bits(d) >> 11) + 1, -53)));
    return radius * cos(2 * M_PI * ldexp((double)(next_bits(d) >> 11), -53));
}

double *zeros(int64_t count)
{
    return calloc(count, sizeof(double));
}

double *gaussians(dice *d, int64_t count)
{
    double *values = zeros(count);
    for (int64_t i = 0; i < count; i++)
        values[i] = gaussian(d);
    return values;
}

tkr_array random_shape(dice *d, int64_t cells)
{
    tkr_array shape = {.order = (int)(roll(d, 0, 2) ? roll(d, 2, 4) : roll(d, 5, TKR_MAX_ORDER))};
    double left = (double)cells;
    for (int n = 0; n < shape.order; n++) {
        const double even = pow(left, 1.0 / (shape.order - n));
        const double most = n == shape.order - 1 ? even : 1.5 * even;
        shape.shape[n] = roll(d, tkr_max(1, llround(even / 2)), tkr_max(2, llround(most)));
        left /= (double)shape.shape[n];
    }
    return shape;
}

static tkr_tensor empty_tensor(tkr_layout layout, const tkr_array *shape, int64_t count)
{
    tkr_tensor t = {.layout = layout, .order = shape->order, .count = count};
    t.values = calloc(count + 1, sizeof *t.values);
    for (int n = 0; n < t.order; n++) {
        t.shape[n] = shape->shape[n];
        if (layout == TKR_SPARSE)
            t.indices[n] = calloc(count + 1, sizeof(uint32_t));
        if (layout == TKR_CANONICAL)
            t.factors[n] = calloc(t.shape[n] * count + 1, sizeof(double));
    }
    return t;
}

sample sample_of(tkr_layout layout, tkr_array cells)
{
    const int64_t size = tkr_array_size(&cells);
    int64_t count = 0;
    for (int64_t cell = 0; cell < size; cell++)
        count += layout == TKR_DENSE || cells.data[cell] != 0;
    tkr_tensor t = empty_tensor(layout, &cells, count);
    for (int64_t cell = 0, e = 0; cell < size; cell++) {
        if (layout != TKR_DENSE && cells.data[cell] == 0)
            continue;
        int64_t indices[TKR_MAX_ORDER];
        cell_indices(&cells, cell, indices);
        for (int n = 0; n < t.order; n++) {
            if (t.indices[n])
                t.indices[n][e] = (uint32_t)indices[n];
            if (t.factors[n])
                t.factors[n][indices[n] * count + e] = 1;
        }
        t.values[e++] = cells.data[cell];
    }
    return (sample){t, cells};
}

static sample random_terms(dice *d, tkr_array cells)
{
    tkr_tensor t = empty_tensor(TKR_CANONICAL, &cells, roll(d, 1, 24));
    for (int64_t term = 0; term < t.count; term++) {
        t.values[term] = gaussian(d);
        for (int n = 0; n < t.order; n++) {
            for (int64_t i = 0; i < t.shape[n]; i++)
                t.factors[n][i * t.count + term] = gaussian(d);
        }
    }
    const int64_t size = tkr_array_size(&cells);
    cells.data = calloc(size, sizeof *cells.data);
    for (int64_t cell = 0; cell < size; cell++) {
        int64_t indices[TKR_MAX_ORDER];
        cell_indices(&cells, cell, indices);
        for (int64_t term = 0; term < t.count; term++) {
            double product = t.values[term];
            for (int n = 0; n < t.order; n++)
                product *= t.factors[n][indices[n] * t.count + term];
            cells.data[cell] += product;
        }
    }
    return (sample){t, cells};
}

sample random_sample(dice *d, tkr_layout layout, tkr_array shape)
{
    if (layout == TKR_CANONICAL)
        return random_terms(d, shape);
    const int64_t size = tkr_array_size(&shape);
    shape.data = gaussians(d, size);
    const int64_t one_in = roll(d, 2, 12);
    const int gapped_mode = (int)roll(d, 0, shape.order);
    /* Cell 0 stays, so that the tensor is never zero. */
    for (int64_t cell = 1; layout == TKR_SPARSE && cell < size; cell++) {
        int64_t indices[TKR_MAX_ORDER + 1] = {0};
        cell_indices(&shape, cell, indices);
        if (roll(d, 1, one_in) != 1 || indices[gapped_mode] % 4 == 2)
            shape.data[cell] = 0;
    }
    return sample_of(layout, shape);
}

/* One term for each entry of the core. */
static tkr_tensor terms_of_model(const tkr_array *cells, const tkr_array *core,
                                 const tkr_matrix *factors)
{
    tkr_tensor t = empty_tensor(TKR_CANONICAL, cells, tkr_array_size(core));
    for (int64_t term = 0; term < t.count; term++) {
        int64_t columns[TKR_MAX_ORDER];
        cell_indices(core, term, columns);
        t.values[term] = core->data[term];
        for (int n = 0; n < TKR_MAX_ORDER && factors[n].data; n++) {
            for (int64_t i = 0; i < t.shape[n]; i++)
                t.factors[n][i * t.count + term] =
                    factors[n].data[i * factors[n].cols + columns[n]];
        }
    }
    return t;
}

sample low_rank_sample(dice *d, tkr_layout layout, tkr_array shape, const int64_t *ranks)
{
    tkr_array core = {.order = shape.order};
    tkr_matrix factors[TKR_MAX_ORDER] = {0};
    for (int n = 0; n < shape.order; n++) {
        core.shape[n] = ranks[n];
        factors[n] =
            (tkr_matrix){shape.shape[n], ranks[n], gaussians(d, shape.shape[n] * ranks[n])};
    }
    core.data = gaussians(d, tkr_array_size(&core));
    const tkr_array cells = reference_product(&core, factors, -1, false);
    const sample s = layout == TKR_CANONICAL
                         ? (sample){terms_of_model(&cells, &core, factors), cells}
                         : sample_of(layout, cells);
    free(core.data);
    for (int n = 0; n < shape.order; n++)
        free(factors[n].data);
    return s;
}

sample noisy_sample(dice *d, tkr_layout layout, tkr_array shape, const int64_t *ranks, double noise)
{
    sample exact = low_rank_sample(d, TKR_DENSE, shape, ranks);
    const int64_t size = tkr_array_size(&shape);
    const double deviation = noise * reference_norm(exact.cells.data, size) / sqrt((double)size);
    for (int64_t i = 0; i < size; i++)
        exact.cells.data[i] += deviation * gaussian(d);
    tkr_tensor_free(&exact.tensor);
    return sample_of(layout, exact.cells);
}

void free_sample(sample *s)
{
    tkr_tensor_free(&s->tensor);
    free(s->cells.data);
}

tkr_strided random_strided(dice *d, int64_t rows, int64_t cols)
{
    const int64_t stride = cols + roll(d, 0, 3);
    return (tkr_strided){rows, cols, stride, gaussians(d, rows * stride)};
}
