#include "tests/unit/queries/comparison.h"

tkr_array difference(const tkr_array *a, const tkr_array *b)
{
    tkr_array result = *a;
    result.data = zeros(tkr_array_size(a));
    for (int64_t i = 0; i < tkr_array_size(a); i++)
        result.data[i] = a->data[i] - b->data[i];
    return result;
}

double *slice_squares(const tkr_array *a, int mode)
{
    double *squares = zeros(a->shape[mode]);
    for (int64_t cell = 0; cell < tkr_array_size(a); cell++) {
        int64_t indices[TKR_MAX_ORDER];
        cell_indices(a, cell, indices);
        squares[indices[mode]] += a->data[cell] * a->data[cell];
    }
    return squares;
}

static uint32_t *random_map(dice *d, int64_t size, int64_t dimension)
{
    const int64_t pool = tkr_max(size, dimension);
    uint32_t *map = calloc(pool, sizeof *map);
    assert_non_null(map);
    for (int64_t i = 0; i < pool; i++) {
        const int64_t place = roll(d, 0, i);
        map[i] = map[place];
        map[place] = i < dimension ? (uint32_t)i : TKR_UNMATCHED;
    }
    return map;
}

comparison make_comparison(fixture f, int seed)
{
    comparison c = {.f = f};
    dice *d = &c.f.dice;
    tkr_array shape = c.f.sample.cells;
    for (int n = 0; n < shape.order; n++) {
        const tkr_matrix own = c.f.factors[n];
        const int64_t size = shape.shape[n] = tkr_max(1, own.rows + roll(d, -1, 1) * (seed % 2));
        const uint32_t *map = size > own.rows || roll(d, 0, 1) ? random_map(d, size, own.rows) : 0;
        c.alignment.maps[n] = map;
        c.factors[n] = (tkr_matrix){size, own.cols, zeros(size * own.cols)};
        for (int64_t at = 0; at < size * own.cols; at++) {
            const int64_t i = map ? map[at / own.cols] : at / own.cols, j = at % own.cols;
            if (i != TKR_UNMATCHED)
                c.factors[n].data[at] = own.data ? own.data[i * own.cols + j] : i == j;
        }
    }
    c.scale = c.f.scale * (roll(d, 0, 1) ? 1 : 1e30);
    c.sample = scaled_sample(d, roll(d, 0, 2), shape, c.scale);
    c.norm = reference_norm(c.sample.cells.data, tkr_array_size(&shape));
    return c;
}

void free_comparison(comparison *c)
{
    for (int n = 0; n < c->f.model.order; n++) {
        free((void *)c->alignment.maps[n]);
        free(c->factors[n].data);
    }
    free_sample(&c->sample);
    free_fixture(&c->f);
}

tkr_status ask_of_tensors(void *context)
{
    const comparison *c = context;
    const tkr_model *model = &c->f.model;
    tkr_slice *slices = NULL;
    int64_t count = 0;
    tkr_array core = {0};
    tkr_norms norms;
    tkr_fitted_slices fitted = {0};
    tkr_status status = tkr_residuals(model, &c->f.sample.tensor, c->f.mode, TKR_BY_RESIDUAL, 3,
                                      NULL, &slices, &count, NULL);
    if (status == TKR_OK)
        status = tkr_project(model, &c->sample.tensor, &c->alignment, NULL, &core, &norms, NULL);
    if (status == TKR_OK && model->factors[c->f.mode].rows)
        status = tkr_project_slices(model, &c->sample.tensor, &c->alignment, c->f.mode, NULL,
                                    &fitted, NULL);
    free(slices);
    free(core.data);
    if (status == TKR_OK)
        tkr_fitted_slices_free(&fitted);
    return status;
}
