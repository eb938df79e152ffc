/* What holds for every method, with every option that it takes. */
#include <stdatomic.h>
#include <stdlib.h>

#include "core/layouts/any/open.h"
#include "core/solving/solve.h"
#include "tests/unit/core/support.h"

static tkr_options random_options(dice *d, tkr_method method, const tkr_tensor *t)
{
    const unsigned takes = tkr_method_describe(method)->options;
    tkr_options o = tkr_default_options();
    o.method = method;
    o.seed = roll(d, 0, 1000);
    o.threads = 1;
    const int64_t always_compressed = roll(d, 0, t->order - 1);
    for (int n = 0; n < t->order; n++)
        o.ranks[n] = n == always_compressed || roll(d, 0, 5) ? roll(d, 1, 7) : TKR_UNCOMPRESSED;
    if (takes & TKR_OPTION_START)
        o.start = (tkr_start)roll(d, TKR_START_RANGE, TKR_START_MEAN);
    if (takes & TKR_OPTION_SMALL_MODE)
        o.small_mode = (tkr_small_mode)roll(d, TKR_SMALL_CYCLIC, TKR_SMALL_OPTIMIZED);
    if (takes & TKR_OPTION_PIVOT) {
        o.pivot = (tkr_pivot)roll(d, TKR_PIVOT_KRYLOV, TKR_PIVOT_CORE);
        o.inner_steps = (int)roll(d, 1, 4);
        o.warmup_steps = (int)roll(d, 0, 3);
    }
    const int64_t ending = roll(d, 0, 3);
    o.basis = ending == 1 && takes & TKR_OPTION_KRYLOV_BASIS ? TKR_BASIS_KRYLOV : TKR_BASIS_HOSVD;
    o.extra_steps = ending == 2 && takes & TKR_OPTION_EXTRA_STEPS ? 2 : 0;
    o.refine = ending == 3 && takes & TKR_OPTION_REFINE;
    return o;
}

#define FOR_METHODS(method)                                                                        \
    for (tkr_method method = TKR_MINIMAL; tkr_method_describe(method); (method)++)

static void models_are_what_they_claim(void **state)
{
    (void)state;
    dice d = {1};
    FOR_METHODS(method) {
        for (int trial = 0; trial < (method == TKR_OPTIMIZED ? 180 : 90); trial++) {
            sample s = random_sample(&d, trial % 3, random_shape(&d, roll(&d, 2, 3000)));
            const tkr_options options = random_options(&d, method, &s.tensor);
            tkr_model model = decomposed(&s.tensor, &options);
            assert_model_fits(&s.cells, &model);
            assert_true(model.stats.tensor_products > 0);
            if (options.basis == TKR_BASIS_HOSVD)
                assert_hosvd_basis(&model);
            for (int n = 0; n < model.order; n++)
                assert_true(options.ranks[n] == TKR_UNCOMPRESSED
                                ? !model.factors[n].rows
                                : model.factors[n].rank <= options.ranks[n]);
            tkr_model_free(&model);
            free_sample(&s);
        }
    }
}

static void tolerances_are_met(void **state)
{
    (void)state;
    dice d = {2};
    FOR_METHODS(method) {
        for (int trial = 0; trial < 30; trial++) {
            sample s = random_sample(&d, trial % 3, random_shape(&d, roll(&d, 2, 1500)));
            tkr_options options = random_options(&d, method, &s.tensor);
            options.tolerance = (double)roll(&d, 5, 95) / 100;
            for (int n = 0; n < s.tensor.order; n++)
                options.ranks[n] = options.ranks[n] > 0 ? TKR_RANK_FREE : options.ranks[n];
            tkr_model model = decomposed(&s.tensor, &options);
            assert_model_fits(&s.cells, &model);
            assert_true(model.stats.converged && model.norms.relative_error <= options.tolerance);
            for (int n = 0; model.coefficient_count > 1 && n < model.order; n++)
                assert_true(!model.factors[n].rows ||
                            model.coefficients[n].shape[0] == model.factors[n].rank);
            tkr_model_free(&model);
            free_sample(&s);
        }
    }
}

static void refining_and_extra_steps_improve(void **state)
{
    (void)state;
    sample s = random_sample(&(dice){3}, TKR_DENSE, (tkr_array){3, {30, 25, 20}, NULL});
    for (tkr_method method = TKR_MINIMAL; method <= TKR_CONTRACTED; method++) {
        double captured[3];
        for (int variant = 0; variant < 3; variant++) {
            tkr_options options = options_with_ranks(3, (int64_t[]){4, 4, 4});
            options.method = method;
            options.extra_steps = variant == 1 ? 6 : 0;
            options.refine = variant == 2;
            tkr_model model = decomposed(&s.tensor, &options);
            captured[variant] = model.norms.captured;
            tkr_model_free(&model);
        }
        assert_true(captured[0] < captured[1] && captured[1] < captured[2]);
    }
    free_sample(&s);
}

static bool count_down(void *context)
{
    return --*(atomic_long *)context < 0;
}

static void it_stops_and_repeats(void **state)
{
    (void)state;
    sample s = random_sample(&(dice){4}, TKR_SPARSE, (tkr_array){3, {60, 20, 50}, NULL});
    FOR_METHODS(method) {
        tkr_options options = options_with_ranks(3, (int64_t[]){5, 5, 5});
        options.method = method;
        tkr_model first = decomposed(&s.tensor, &options);
        tkr_model model = {0};
        options.should_stop = count_down;
        for (long polls = 0; model.order == 0; polls += 1 + polls) {
            atomic_long left = polls;
            options.context = &left;
            const tkr_status status = tkr_decompose(&s.tensor, &options, &model, NULL);
            assert_int_equal(status, left < 0 ? TKR_CANCELLED : TKR_OK);
        }
        assert_memory_equal(first.core.data, model.core.data, 125 * sizeof(double));
        tkr_model_free(&first);
        tkr_model_free(&model);
    }
    free_sample(&s);
}

static void any_allocation_may_fail(void **state)
{
    (void)state;
    sample s = random_sample(&(dice){5}, TKR_SPARSE, (tkr_array){3, {36, 5, 4}, NULL});
    dice d = {5};
    FOR_METHODS(method) {
        for (int variant = 0; variant < (method == TKR_OPTIMIZED ? 4 : 2); variant++) {
            tkr_options options = random_options(&d, method, &s.tensor);
            options.ranks[0] = options.ranks[1] = options.ranks[2] = 2;
            options.refine = false;
            options.extra_steps = 0;
            if (method == TKR_OPTIMIZED) {
                options.pivot = variant;
                options.warmup_steps = 0;
            }
            options.max_iterations = method >= TKR_HOSVD;
            assert_decompose_survives_allocation_failures(&s.tensor, &options);
        }
    }
    free_sample(&s);
}

/* The wide model is exact, and is measured entry by entry. What truncating it loses is known only
 * as a difference of squared norms, which is far coarser. */
static void the_error_floor_is_that_of_the_truncation(void **state)
{
    (void)state;
    const int64_t ranks[] = {4, 4, 4};
    sample s = low_rank_sample(&(dice){7}, TKR_DENSE, (tkr_array){3, {12, 11, 10}, NULL}, ranks);
    for (tkr_method method = TKR_MINIMAL; method <= TKR_CONTRACTED; method++) {
        for (int64_t rank = 2; rank <= 4; rank += 2) {
            tkr_options options = options_with_ranks(3, (int64_t[]){rank, rank, rank});
            options.method = method;
            options.extra_steps = 3;
            tkr_model model = decomposed(&s.tensor, &options);
            assert_model_fits(&s.cells, &model);
            assert_true(rank < 4 ? model.norms.error_floor > 1e-8
                                 : model.norms.error_floor < 1e-13);
            tkr_model_free(&model);
        }
    }
    free_sample(&s);
}

static tkr_tensor long_sparse_tensor(dice *d)
{
    tkr_tensor t = {.order = 3, .shape = {40000, 30, 30000}, .count = 150000};
    t.values = gaussians(d, t.count);
    for (int n = 0; n < 3; n++) {
        t.indices[n] = malloc(t.count * sizeof(uint32_t));
        for (int64_t e = 0; e < t.count; e++)
            t.indices[n][e] = (uint32_t)roll(d, 0, t.shape[n] - 1);
    }
    assert_int_equal(tkr_sort_entries(&t, TKR_DUPLICATES_SUM, NULL, NULL), TKR_OK);
    return t;
}

/* A dim x 12 x 12 matrix alone would be 46 MB. */
static void the_estimate_bounds_the_memory_taken(void **state)
{
    (void)state;
    tkr_tensor t = long_sparse_tensor(&(dice){6});
    for (tkr_method method = TKR_AUTO; method <= TKR_HOSVD; method++) {
        tkr_options options = options_with_ranks(3, (int64_t[]){12, 12, 12});
        options.method = method;
        options.threads = 2;
        options.max_iterations = method == TKR_AUTO || method == TKR_HOSVD;
        tkr_run run;
        tkr_operator a;
        tkr_fit fit;
        tkr_run_begin(&run, &options, NULL);
        assert_true(tkr_open_operator(&run, &t, options.ranks, &a) &&
                    tkr_solve(&run, &t, &a, &fit));
        const double peak = (double)run.pool.peak_bytes;
        const double estimate = tkr_estimate_memory(&t, a.dims, &options);
        /* `auto` works in single precision here, but must have room to go on in double. */
        const double slack = method == TKR_AUTO ? 11 : 10;
        assert_true(peak < estimate && estimate < slack * peak);
        assert_true(method == TKR_MAXIMAL || method == TKR_HOSVD || peak < 46e6);
        tkr_run_end(&run);
    }
    tkr_tensor_free(&t);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(models_are_what_they_claim),
        cmocka_unit_test(tolerances_are_met),
        cmocka_unit_test(refining_and_extra_steps_improve),
        cmocka_unit_test(it_stops_and_repeats),
        cmocka_unit_test(any_allocation_may_fail),
        cmocka_unit_test(the_error_floor_is_that_of_the_truncation),
        cmocka_unit_test(the_estimate_bounds_the_memory_taken),
    };
    return cmocka_run_group_tests_name("every method", tests, NULL, NULL);
}
