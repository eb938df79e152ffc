/* Small tensors whose best approximations are known, in every layout. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "tests/unit/core/support.h"

#define WHOLE TKR_UNCOMPRESSED

static sample diagonal(tkr_layout layout, int64_t size, const double *values, double scale)
{
    const tkr_array cells = {3, {size, size, size}, zeros(size * size * size)};
    for (int64_t i = 0; i < size; i++)
        cells.data[(i * size + i) * size + i] = scale * values[i];
    return sample_of(layout, cells);
}

static void assert_ranks(const tkr_model *model, const int64_t *ranks)
{
    assert_int_equal(model->order, 3);
    for (int n = 0; n < 3; n++)
        assert_int_equal(model->core.shape[n], ranks[n]);
}

static void a_diagonal_keeps_its_largest_entries(void **state)
{
    (void)state;
    const struct {
        int64_t asked[3];
        double tolerance;
        int64_t ranks[3];
        double lost; /* of 3^2 + 2^2 + 1^2 */
        int warnings;
    } cases[] = {
        {{2, 2, 2}, 0, {2, 2, 2}, 1, 0},     {{3, 3, 3}, 0, {3, 3, 3}, 0, 0},
        {{2, 2, WHOLE}, 0, {2, 2, 3}, 1, 0}, {{3, 1, 1}, 0, {1, 1, 1}, 5, 1},
        {{9, 3, 3}, 0, {3, 3, 3}, 0, 1},     {{0, 0, 0}, 0.3, {2, 2, 2}, 1, 0},
        {{0, 0, 0}, 0.6, {1, 1, 1}, 5, 0},   {{2, 2, 2}, 0.1, {2, 2, 2}, 1, 1},
    };
    const double scales[] = {1, 1e200, 1e-200};
    for (int variant = 0; variant < 9; variant++) {
        sample s = diagonal(variant % 3, 3, (double[]){3, 2, 1}, scales[variant / 3]);
        for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
            tkr_options options = options_with_ranks(3, cases[i].asked);
            options.tolerance = cases[i].tolerance;
            tkr_model model = decomposed(&s.tensor, &options);
            assert_ranks(&model, cases[i].ranks);
            assert_near(model.norms.relative_error, sqrt(cases[i].lost / 14), 1e-13);
            assert_near(model.norms.tensor / scales[variant / 3], sqrt(14), 1e-13);
            assert_int_equal(model.warning_count, cases[i].warnings);
            assert_int_equal(model.stats.converged, cases[i].tolerance != 0.1);
            tkr_model_free(&model);
        }
        free_sample(&s);
    }
}

static void cost_follows_the_indices_in_use(void **state)
{
    (void)state;
    uint32_t far[] = {7, 2000000000, 4294967294};
    uint32_t near[] = {14999, 5, 700};
    const tkr_tensor t = {
        TKR_SPARSE,       3,  {TKR_MAX_DIMENSION, 15000, TKR_MAX_DIMENSION}, 3, (double[]){1, 2, 3},
        {far, near, far}, {0}};
    const tkr_options options = options_with_ranks(3, (int64_t[]){2, WHOLE, 2});
    assert_true(tkr_estimate_memory(&t, NULL, &options) <
                1e7 * (4 + tkr_describe_platform().threads));
    tkr_model model = decomposed(&t, &options);
    assert_ranks(&model, (int64_t[]){2, 15000, 2});
    assert_near(model.norms.relative_error, sqrt(1.0 / 14), 1e-13);
    assert_memory_equal(model.factors[2].row_indices, far, sizeof far);
    assert_near(model.core.data[(0 * 15000 + 700) * 2 + 0], 3, 1e-13);
    assert_near(model.core.data[(1 * 15000 + 5) * 2 + 1], 2, 1e-13);
    tkr_model_free(&model);
}

static void constant_tensors_have_rank_one(void **state)
{
    (void)state;
    for (int variant = 0; variant < 6; variant++) {
        const double value = variant < 3;
        const tkr_array cells = {3, {4, 4, 4}, zeros(64)};
        for (int i = 0; i < 64; i++)
            cells.data[i] = value;
        sample s = sample_of(variant % 3, cells);
        const tkr_options options = options_with_ranks(3, (int64_t[]){3, 3, 3});
        tkr_model model = decomposed(&s.tensor, &options);
        assert_ranks(&model, (int64_t[]){1, 1, 1});
        assert_near(model.core.data[0], 8 * value, 1e-13);
        assert_true(model.norms.relative_error <= model.norms.error_floor);
        assert_non_null(strstr(model.warnings[2].text, "numerical rank"));
        tkr_model_free(&model);
        free_sample(&s);
    }
}

static void a_tiny_dense_error_is_measured_directly(void **state)
{
    (void)state;
    sample s = diagonal(TKR_DENSE, 2, (double[]){1, 1e-9}, 1);
    const tkr_options options = options_with_ranks(3, (int64_t[]){1, 1, 1});
    tkr_model model = decomposed(&s.tensor, &options);
    assert_near(model.norms.relative_error, 1e-9, 1e-15);
    assert_true(model.norms.error_floor < 1e-13);
    tkr_model_free(&model);
    free_sample(&s);
}

/* Every subspace is as good as another for the HOSVD, so only the sweeps can line the modes up. */
static void ties_do_not_spoil_the_answer(void **state)
{
    (void)state;
    double ones[40];
    for (int i = 0; i < 40; i++)
        ones[i] = 1;
    for (int trial = 0; trial < 12; trial++) {
        const int64_t size = trial < 6 ? 5 : 40;
        sample s = diagonal(trial % 3, size, ones, 1);
        tkr_options options = options_with_ranks(3, (int64_t[]){3, 3, 3});
        options.seed = trial;
        tkr_model model = decomposed(&s.tensor, &options);
        assert_near(model.norms.captured * size, 3, 1e-3);
        tkr_model_free(&model);
        free_sample(&s);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_diagonal_keeps_its_largest_entries),
        cmocka_unit_test(cost_follows_the_indices_in_use),
        cmocka_unit_test(constant_tensors_have_rank_one),
        cmocka_unit_test(a_tiny_dense_error_is_measured_directly),
        cmocka_unit_test(ties_do_not_spoil_the_answer),
    };
    return cmocka_run_group_tests_name("known answers", tests, NULL, NULL);
}
