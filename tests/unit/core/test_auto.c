/* Properties of the default method, on seeded shapes, orders and layouts. */
#include <math.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "tests/unit/core/support.h"

static tkr_options random_request(dice *d, const tkr_tensor *t)
{
    tkr_options options = tkr_default_options();
    options.seed = roll(d, 0, 1000);
    options.threads = (int)roll(d, 1, 2);
    const int64_t always_compressed = roll(d, 0, t->order - 1);
    for (int n = 0; n < t->order; n++)
        options.ranks[n] =
            n == always_compressed || roll(d, 0, 5) ? roll(d, 1, 7) : TKR_UNCOMPRESSED;
    return options;
}

static void models_are_what_they_claim(void **state)
{
    (void)state;
    dice d = {1};
    for (int trial = 0; trial < 300; trial++) {
        sample s = random_sample(&d, trial % 3, random_shape(&d, roll(&d, 2, 20000)));
        const tkr_options options = random_request(&d, &s.tensor);
        tkr_model model = decomposed(&s.tensor, &options);
        assert_model_fits(&s.cells, &model);
        assert_hosvd_basis(&model);
        for (int n = 0; n < model.order; n++) {
            const bool whole = options.ranks[n] == TKR_UNCOMPRESSED;
            assert_int_equal(model.factors[n].rows == NULL, whole);
            assert_true(whole || model.factors[n].rank <= options.ranks[n]);
        }
        tkr_model_free(&model);
        free_sample(&s);
    }
}

static void exact_ranks_are_found(void **state)
{
    (void)state;
    dice d = {2};
    for (int trial = 0; trial < 36; trial++) {
        const tkr_array shape = {3, {roll(&d, 8, 40), roll(&d, 8, 40), roll(&d, 8, 40)}, NULL};
        const int64_t ranks[] = {roll(&d, 3, 7), roll(&d, 3, 7), roll(&d, 3, 7)};
        sample s = low_rank_sample(&d, trial % 3, shape, ranks);
        tkr_options options = tkr_default_options();
        options.tolerance = trial % 2 ? 1e-6 : 0;
        for (int n = 0; n < 3 && options.tolerance == 0; n++)
            options.ranks[n] = ranks[n] + roll(&d, 0, 3);
        tkr_model model = decomposed(&s.tensor, &options);
        assert_memory_equal(model.core.shape, ranks, sizeof ranks);
        assert_true(recomputed_error(&s.cells, &model) < 1e-12);
        assert_true(model.norms.relative_error <= model.norms.error_floor);
        tkr_model_free(&model);
        free_sample(&s);
    }
}

/* 1 / (i + j + k + 1): its singular values fall far below what a Gram matrix resolves. */
static sample smooth_sample(void)
{
    const tkr_array cells = {3, {60, 50, 70}, zeros(60 * 50 * 70)};
    for (int64_t cell = 0; cell < tkr_array_size(&cells); cell++) {
        int64_t at[TKR_MAX_ORDER];
        cell_indices(&cells, cell, at);
        cells.data[cell] = 1.0 / (double)(at[0] + at[1] + at[2] + 1);
    }
    return sample_of(TKR_DENSE, cells);
}

static void tight_tolerances_are_met_on_smooth_data(void **state)
{
    (void)state;
    sample s = smooth_sample();
    for (int digits = 2; digits <= 12; digits += 2) {
        tkr_options options = tkr_default_options();
        options.tolerance = pow(10, -digits);
        tkr_model model = decomposed(&s.tensor, &options);
        const double error = recomputed_error(&s.cells, &model);
        assert_true(error <= options.tolerance && error > options.tolerance / 20);
        assert_near(model.norms.relative_error / error, 1, 1e-2);
        tkr_model_free(&model);
    }
    free_sample(&s);
}

static void tolerances_are_met_without_spare_columns(void **state)
{
    (void)state;
    dice d = {3};
    for (int trial = 0; trial < 90; trial++) {
        sample s = random_sample(&d, trial % 3, random_shape(&d, roll(&d, 2, 6000)));
        tkr_options options = tkr_default_options();
        options.tolerance = (double)roll(&d, 5, 95) / 100;
        tkr_model model = decomposed(&s.tensor, &options);
        assert_model_fits(&s.cells, &model);
        assert_hosvd_basis(&model);
        const double error = model.norms.relative_error;
        assert_true(model.stats.converged && error <= options.tolerance);
        for (int n = 0; n < model.order; n++) {
            const tkr_factor *factor = &model.factors[n];
            const double last = factor->singular_values[factor->rank - 1] / model.norms.tensor;
            assert_true(factor->rank == 1 || hypot(error, last) > options.tolerance - 1e-8);
        }
        tkr_model_free(&model);
        free_sample(&s);
    }
}

static void the_memory_bound_ends_a_search(void **state)
{
    (void)state;
    sample s = random_sample(&(dice){4}, TKR_DENSE, (tkr_array){3, {50, 50, 50}, NULL});
    tkr_options options = tkr_default_options();
    options.tolerance = 0.01;
    options.max_memory = (size_t)tkr_estimate_memory(&s.tensor, NULL, &options) + 1000000;
    tkr_model model = decomposed(&s.tensor, &options);
    assert_model_fits(&s.cells, &model);
    assert_true(!model.stats.converged && model.warning_count == 1 && model.core.shape[0] < 50);
    tkr_model_free(&model);
    free_sample(&s);
}

static void a_warm_start_is_never_made_worse(void **state)
{
    (void)state;
    dice d = {5};
    for (int trial = 0; trial < 90; trial++) {
        sample s = random_sample(&d, trial % 3, random_shape(&d, roll(&d, 100, 20000)));
        tkr_options options = random_request(&d, &s.tensor);
        tkr_model first = decomposed(&s.tensor, &options);
        const bool same_ranks = trial % 2;
        if (!same_ranks)
            options = random_request(&d, &s.tensor);
        options.warm_start = &first;
        tkr_model second = decomposed(&s.tensor, &options);
        assert_model_fits(&s.cells, &second);
        assert_true(!same_ranks || second.norms.captured >= first.norms.captured - 1e-12);
        tkr_model_free(&first);
        tkr_model_free(&second);
        free_sample(&s);
    }
}

static void a_seed_repeats_bit_for_bit(void **state)
{
    (void)state;
    for (tkr_layout layout = TKR_SPARSE; layout <= TKR_CANONICAL; layout++) {
        sample s = random_sample(&(dice){6}, layout, (tkr_array){3, {150, 20, 120}, NULL});
        tkr_options options = options_with_ranks(3, (int64_t[]){6, 6, 6});
        options.threads = 3;
        options.max_iterations = 4;
        tkr_model models[3];
        for (int i = 0; i < 3; i++) {
            options.seed = i / 2;
            models[i] = decomposed(&s.tensor, &options);
        }
        const size_t bytes = models[0].factors[0].row_count * 6 * sizeof(double);
        assert_memory_equal(models[0].factors[0].rows, models[1].factors[0].rows, bytes);
        assert_memory_equal(models[0].core.data, models[1].core.data, 216 * sizeof(double));
        assert_memory_not_equal(models[0].core.data, models[2].core.data, 216 * sizeof(double));
        assert_true(models[0].stats.iterations <= 4);
        for (int i = 0; i < 3; i++)
            tkr_model_free(&models[i]);
        free_sample(&s);
    }
}

typedef struct {
    atomic_long polls_left;
    double fraction;
} watcher;

static void watch(void *context, const tkr_progress *progress)
{
    watcher *w = context;
    assert_true(progress->fraction >= w->fraction && progress->fraction <= 1);
    w->fraction = progress->fraction;
}

static bool count_down(void *context)
{
    return --((watcher *)context)->polls_left < 0;
}

static void it_stops_wherever_it_is_asked_to(void **state)
{
    (void)state;
    for (tkr_layout layout = TKR_SPARSE; layout <= TKR_CANONICAL; layout++) {
        sample s = random_sample(&(dice){7}, layout, (tkr_array){3, {70, 30, 80}, NULL});
        tkr_status status = TKR_CANCELLED;
        for (long polls = 0; status == TKR_CANCELLED; polls += 1 + polls / 4) {
            watcher w = {.polls_left = polls};
            tkr_options options = options_with_ranks(3, (int64_t[]){3, 3, 3});
            options.max_iterations = 5;
            options.progress = watch;
            options.should_stop = count_down;
            options.context = &w;
            tkr_model model;
            status = tkr_decompose(&s.tensor, &options, &model, NULL);
            assert_int_equal(status, w.polls_left < 0 ? TKR_CANCELLED : TKR_OK);
            assert_true(status == TKR_OK ? w.fraction == 1 && polls > 20 : model.order == 0);
            tkr_model_free(&model);
        }
        free_sample(&s);
    }
}

static void any_allocation_may_fail(void **state)
{
    (void)state;
    for (int variant = 0; variant < 9; variant++) {
        sample s = random_sample(&(dice){8}, variant % 3, (tkr_array){3, {14, 10, 13}, NULL});
        tkr_options options = options_with_ranks(3, (int64_t[]){2, 2, 5});
        options.threads = 1;
        options.max_iterations = 2;
        tkr_model first = decomposed(&s.tensor, &options);
        if (variant / 3 == 1) {
            options.warm_start = &first;
            options.ranks[1] = TKR_UNCOMPRESSED;
            for (int64_t e = 0; e < s.tensor.count; e++)
                s.tensor.values[e] *= 1e200;
        } else if (variant / 3 == 2) {
            options.tolerance = 0.99;
            s.tensor.shape[0] = s.tensor.layout == TKR_SPARSE ? 1000000 : s.tensor.shape[0];
        }
        assert_decompose_survives_allocation_failures(&s.tensor, &options);
        tkr_model_free(&first);
        free_sample(&s);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(models_are_what_they_claim),
        cmocka_unit_test(exact_ranks_are_found),
        cmocka_unit_test(tight_tolerances_are_met_on_smooth_data),
        cmocka_unit_test(tolerances_are_met_without_spare_columns),
        cmocka_unit_test(the_memory_bound_ends_a_search),
        cmocka_unit_test(a_warm_start_is_never_made_worse),
        cmocka_unit_test(a_seed_repeats_bit_for_bit),
        cmocka_unit_test(it_stops_wherever_it_is_asked_to),
        cmocka_unit_test(any_allocation_may_fail),
    };
    return cmocka_run_group_tests_name("auto", tests, NULL, NULL);
}
