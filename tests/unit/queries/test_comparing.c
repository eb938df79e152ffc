/* The queries that take a tensor, against plain loops over its cells. */
#include "tests/unit/queries/comparison.h"

static void check_residuals(const fixture *f, const sample *s, tkr_slice_order order)
{
    const tkr_array error = difference(&s->cells, &f->expanded);
    const double total = pow(reference_norm(error.data, tkr_array_size(&error)), 2);
    double *squares = slice_squares(&s->cells, f->mode);
    double *residuals = slice_squares(&error, f->mode);
    tkr_slice *slices = NULL;
    int64_t count = 0;
    assert_int_equal(
        tkr_residuals(&f->model, &s->tensor, f->mode, order, 1000, NULL, &slices, &count, NULL),
        TKR_OK);
    double previous = INFINITY;
    for (int64_t k = 0; k < count; k++) {
        const tkr_slice slice = slices[k];
        assert_near(slice.norm / f->scale, sqrt(squares[slice.index]), 1e-9);
        assert_near(pow(slice.residual / f->scale, 2), residuals[slice.index], 1e-9);
        assert_near(slice.share * total, residuals[slice.index], 1e-9);
        const double key = order == TKR_BY_RESIDUAL ? slice.residual : slice.residual / slice.norm;
        assert_true(key <= previous);
        previous = key;
        squares[slice.index] = residuals[slice.index] = 0;
    }
    for (int64_t i = 0; i < error.shape[f->mode]; i++) /* what was left out */
        assert_true(squares[i] == 0 && (order != TKR_BY_RESIDUAL || residuals[i] < 1e-20));
    free(slices);
    free(squares);
    free(residuals);
    free(error.data);
}

static void residuals_match_the_difference_of_slices(void **state)
{
    (void)state;
    for (int seed = 0; seed < FIXTURE_COUNT; seed++) {
        fixture f = make_fixture(seed);
        sample other = scaled_sample(&f.dice, roll(&f.dice, 0, 2), f.sample.cells, f.scale);
        check_residuals(&f, &f.sample, TKR_BY_RESIDUAL);
        check_residuals(&f, &other, TKR_BY_RESIDUAL);
        check_residuals(&f, &other, TKR_BY_RELATIVE_RESIDUAL);
        free_sample(&other);
        free_fixture(&f);
    }
}

static void assert_norms(const comparison *c, tkr_norms norms, double fitted)
{
    assert_near(norms.tensor / c->scale, c->norm, 1e-9);
    assert_near(norms.core / c->scale, fitted, 1e-9);
    assert_near(pow(norms.residual / c->scale, 2), c->norm * c->norm - fitted * fitted, 1e-9);
    assert_near(norms.relative_error * c->norm, norms.residual / c->scale, 1e-9);
    assert_near(norms.captured * c->norm * c->norm, fitted * fitted, 1e-9);
}

static void projections_follow_the_alignment(void **state)
{
    (void)state;
    for (int seed = 0; seed < FIXTURE_COUNT; seed++) {
        comparison c = make_comparison(make_fixture(seed), seed);
        const tkr_array expected = reference_product(&c.sample.cells, c.factors, -1, true);
        const int64_t size = tkr_array_size(&expected);
        tkr_array core;
        tkr_norms norms;
        assert_int_equal(
            tkr_project(&c.f.model, &c.sample.tensor, &c.alignment, NULL, &core, &norms, NULL),
            TKR_OK);
        assert_memory_equal(core.shape, expected.shape, core.order * sizeof(int64_t));
        for (int64_t i = 0; i < size; i++)
            assert_near(core.data[i] / c.scale, expected.data[i], 1e-9);
        assert_norms(&c, norms, reference_norm(expected.data, size));
        free(core.data);
        free(expected.data);
        free_comparison(&c);
    }
}

/* Rows are the least-squares ones when what they leave over is orthogonal to the core's slices. */
static void check_fitted_slices(const comparison *c, const tkr_fitted_slices *fitted)
{
    const int mode = c->f.mode;
    const int64_t rank = c->f.core.shape[mode];
    const int64_t size = c->sample.cells.shape[mode];
    const tkr_matrix rows = {size, rank, zeros(size * rank)};
    for (int64_t at = 0; at < fitted->count * rank; at++)
        rows.data[fitted->indices[at / rank] * rank + at % rank] =
            fitted->rows[at] * (c->f.scale / c->scale);
    const tkr_array reduced = reference_product(&c->sample.cells, c->factors, mode, true);
    const tkr_array modelled = reference_mode_product(&c->f.core, mode, rows, false);
    const tkr_array left = difference(&reduced, &modelled);
    const tkr_matrix gradient = reference_mode_inner(&left, &c->f.core, mode);
    assert_near(reference_norm(gradient.data, size * rank), 0, 1e-8);

    double *own = slice_squares(&c->sample.cells, mode);
    double *explained = slice_squares(&modelled, mode);
    for (int64_t k = 0; k < fitted->count; k++) {
        const int64_t i = fitted->indices[k];
        assert_near(fitted->slice_norms[k] / c->scale, sqrt(own[i]), 1e-9);
        assert_near(pow(fitted->slice_residuals[k] / c->scale, 2), own[i] - explained[i], 1e-8);
    }
    assert_norms(c, fitted->norms, reference_norm(modelled.data, tkr_array_size(&modelled)));
    double *arrays[] = {rows.data,     reduced.data, modelled.data, left.data,
                        gradient.data, own,          explained};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
        free(arrays[i]);
}

static void new_slices_get_their_least_squares_rows(void **state)
{
    (void)state;
    for (int seed = 0; seed < FIXTURE_COUNT; seed++) {
        comparison c = make_comparison(make_fixture(seed), seed);
        tkr_fitted_slices fitted;
        const tkr_status status = tkr_project_slices(&c.f.model, &c.sample.tensor, &c.alignment,
                                                     c.f.mode, NULL, &fitted, NULL);
        assert_int_equal(status, c.f.factors[c.f.mode].data ? TKR_OK : TKR_INVALID);
        if (status == TKR_OK)
            check_fitted_slices(&c, &fitted);
        tkr_fitted_slices_free(&fitted);
        free_comparison(&c);
    }
}

static void cost_follows_the_indices_in_use(void **state)
{
    (void)state;
    uint32_t at[] = {7, 4000000000, 4294967294};
    tkr_tensor tensor = {TKR_SPARSE, 3, {0}, 3, (double[]){3, 2, 1}, {at, at, at}, {0}};
    for (int n = 0; n < 3; n++)
        tensor.shape[n] = TKR_MAX_DIMENSION;
    const tkr_options options = options_with_ranks(3, (int64_t[]){2, 2, 2});
    tkr_model model = decomposed(&tensor, &options);
    assert_true(tkr_estimate_query_memory(&model, &tensor, (int64_t[]){3, 3, 3}, NULL) < 1e8);
    tkr_slice *slices = NULL;
    int64_t count = 0;
    assert_int_equal(
        tkr_residuals(&model, &tensor, 1, TKR_BY_RESIDUAL, 1, NULL, &slices, &count, NULL), TKR_OK);
    assert_true(count == 1 && slices[0].index == at[2]);
    assert_near(slices[0].residual, 1, 1e-12);
    free(slices);

    tkr_array core;
    tkr_norms norms;
    tkr_error error;
    model.factors[2].dimension--;
    assert_int_equal(tkr_project(&model, &tensor, NULL, NULL, &core, &norms, &error), TKR_INVALID);
    assert_string_equal(error.message,
                        "shape[2]: 4294967295 is longer than the model's 4294967294");
    tkr_model_free(&model);
}

static void any_allocation_may_fail(void **state)
{
    (void)state;
    for (int seed = 0; seed < 18; seed++) {
        comparison c = make_comparison(make_fixture(seed), seed);
        assert_survives_allocation_failures(ask_of_tensors, &c);
        free_comparison(&c);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(residuals_match_the_difference_of_slices),
        cmocka_unit_test(projections_follow_the_alignment),
        cmocka_unit_test(new_slices_get_their_least_squares_rows),
        cmocka_unit_test(cost_follows_the_indices_in_use),
        cmocka_unit_test(any_allocation_may_fail),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
