#include "tests/unit/queries/fixture.h"

sample scaled_sample(dice *d, tkr_layout layout, tkr_array shape, double scale)
{
    sample s = random_sample(d, layout, shape);
    for (int64_t e = 0; e < s.tensor.count; e++)
        s.tensor.values[e] *= scale;
    return s;
}

/* Turns a factor and the core by a random reflection, which leaves the model as it is. */
static void reflect(dice *d, tkr_model *model, int mode)
{
    tkr_factor *factor = &model->factors[mode];
    const int64_t rank = factor->rank;
    double *v = gaussians(d, rank);
    const double length = reference_norm(v, rank);
    const tkr_matrix h = {rank, rank, zeros(rank * rank)};
    for (int64_t i = 0; i < rank * rank; i++)
        h.data[i] = (i / rank == i % rank) - 2 * v[i / rank] * v[i % rank] / (length * length);
    const tkr_array rows = {2, {factor->row_count, rank}, factor->rows};
    const tkr_array core = model->core;
    factor->rows = reference_mode_product(&rows, 1, h, true).data;
    model->core = reference_mode_product(&core, mode, h, true);
    free(rows.data);
    free(core.data);
    free(h.data);
    free(v);
}

fixture make_fixture(int seed)
{
    const double scales[] = {1, 1e200, 1e-200};
    fixture f = {.dice = {seed + 1}, .scale = scales[seed / 3 % 3]};
    const tkr_array shape = random_shape(&f.dice, 600);
    f.sample = scaled_sample(&f.dice, (tkr_layout)(seed % 3), shape, f.scale);
    f.norm = reference_norm(f.sample.cells.data, tkr_array_size(&shape));
    f.mode = (int)roll(&f.dice, 0, shape.order - 1);
    int64_t ranks[TKR_MAX_ORDER] = {0};
    for (int n = 0; n < shape.order; n++)
        ranks[n] = n != seed % shape.order && roll(&f.dice, 0, 3) == 0 ? TKR_UNCOMPRESSED
                                                                       : roll(&f.dice, 1, 4);
    const tkr_options options = options_with_ranks(shape.order, ranks);
    f.model = decomposed(&f.sample.tensor, &options);
    for (int n = 0; n < shape.order; n++) {
        if (f.model.factors[n].rows)
            reflect(&f.dice, &f.model, n);
    }
    expand_fixture(&f);
    return f;
}

static void free_expansion(const fixture *f)
{
    for (int n = 0; n < f->model.order; n++)
        free(f->factors[n].data);
    free(f->core.data);
    free(f->expanded.data);
}

void expand_fixture(fixture *f)
{
    free_expansion(f);
    for (int n = 0; n < f->model.order; n++)
        f->factors[n] = full_factor(&f->model.factors[n]);
    f->core = f->model.core;
    f->core.data = zeros(tkr_array_size(&f->core));
    for (int64_t i = 0; i < tkr_array_size(&f->core); i++)
        f->core.data[i] = f->model.core.data[i] / f->scale;
    f->expanded = reference_product(&f->core, f->factors, -1, false);
}

void free_fixture(fixture *f)
{
    free_expansion(f);
    tkr_model_free(&f->model);
    free_sample(&f->sample);
}
