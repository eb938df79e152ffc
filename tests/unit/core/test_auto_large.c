/* The default method on tensors that are large enough to be swept in single precision. */
#include <math.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "core/krylov/corner.h"
#include "core/layouts/any/open.h"
#include "core/methods/method.h"
#include "tests/unit/core/support.h"

static const int64_t RANKS[] = {4, 3, 5, 2};

static tkr_array large_shape(dice *d, int order)
{
    if (order == 4)
        return (tkr_array){4, {roll(d, 90, 110), 4, roll(d, 90, 110), 5}, NULL};
    tkr_array shape = {3, {roll(d, 90, 130), roll(d, 90, 130), roll(d, 90, 130)}, NULL};
    shape.shape[roll(d, 0, 2)] = 16;
    return shape;
}

static void models_are_exact_whatever_the_scale(void **state)
{
    (void)state;
    dice d = {1};
    const double scales[] = {1, 1e-12, 1e13, 1e-25, 1e200, 1e-3};
    for (int trial = 0; trial < 6; trial++) {
        const int order = 3 + trial % 2;
        sample s = noisy_sample(&d, TKR_SPARSE, large_shape(&d, order), RANKS, 0.5);
        tkr_options options = options_with_ranks(order, RANKS);
        options.ranks[1] = trial == 5 ? TKR_UNCOMPRESSED : options.ranks[1];
        tkr_model plain = decomposed(&s.tensor, &options);
        assert_model_fits(&s.cells, &plain);
        assert_hosvd_basis(&plain);
        assert_true(plain.stats.converged);
        assert_near(plain.history[plain.history_count - 1].relative_error,
                    plain.norms.relative_error, 1e-13);
        for (int64_t e = 0; e < s.tensor.count; e++)
            s.tensor.values[e] *= scales[trial];
        options.method = trial == 0 ? TKR_HOOI : TKR_AUTO;
        tkr_model other = decomposed(&s.tensor, &options);
        assert_near(other.norms.captured, plain.norms.captured, 1e-4);
        tkr_model_free(&plain);
        tkr_model_free(&other);
        free_sample(&s);
    }
}

static void dense_models_are_exact(void **state)
{
    (void)state;
    dice d = {2};
    const int64_t ranks[] = {13, 12, 14};
    const tkr_array shapes[] = {{3, {90, 80, 75}, NULL}, {3, {70, 600, 14}, NULL}};
    for (int trial = 0; trial < 2; trial++) {
        sample s = noisy_sample(&d, TKR_DENSE, shapes[trial], ranks, 0.3);
        tkr_options options = options_with_ranks(3, ranks);
        tkr_model model = decomposed(&s.tensor, &options);
        assert_model_fits(&s.cells, &model);
        options.method = TKR_HOOI;
        tkr_model best = decomposed(&s.tensor, &options);
        assert_near(model.norms.captured, best.norms.captured, 1e-4);
        tkr_model_free(&model);
        tkr_model_free(&best);
        free_sample(&s);
    }
}

/* A start from a sample all but surely misses the one fibre that reaches the last index. */
static void a_lone_dense_entry_is_not_lost_by_sampling(void **state)
{
    (void)state;
    dice d = {6};
    const tkr_array shape = {3, {102, 100, 101}, NULL};
    const int64_t length = 100 * 101;
    for (int noisy = 0; noisy < 2; noisy++) {
        sample s = noisy_sample(&d, TKR_DENSE, shape, RANKS, 0.1 * noisy);
        double *cells = s.tensor.values;
        const double norm = reference_norm(cells, s.tensor.count);
        for (int64_t i = 0; i < s.tensor.count; i++) {
            if (i / length == 101 || i / 101 % 100 == 99 || i % 101 == 100)
                cells[i] = 0;
        }
        cells[s.tensor.count - 1] = 0.2 * norm;
        const tkr_options options = options_with_ranks(3, (int64_t[]){5, 4, 6});
        tkr_model model = decomposed(&s.tensor, &options);
        const tkr_array changed = {3, {102, 100, 101}, cells};
        assert_true(recomputed_error(&changed, &model) < (noisy ? 0.11 : 1e-13));
        tkr_model_free(&model);
        free_sample(&s);
    }
}

static void double_precision_takes_over_where_single_cannot_tell(void **state)
{
    (void)state;
    dice d = {3};
    const double noises[] = {0, 1e-5, 1e-2, 0.5};
    for (int trial = 0; trial < 4; trial++) {
        sample s = noisy_sample(&d, TKR_SPARSE, large_shape(&d, 3), RANKS, noises[trial]);
        tkr_options options = options_with_ranks(3, RANKS);
        options.convergence = 1e-11;
        tkr_model model = decomposed(&s.tensor, &options);
        options.method = TKR_HOOI;
        tkr_model best = decomposed(&s.tensor, &options);
        assert_true(model.stats.converged);
        assert_true(recomputed_error(&s.cells, &model) <=
                    recomputed_error(&s.cells, &best) * (1 + 1e-6) + (trial == 0 ? 1e-12 : 0));
        tkr_model_free(&model);
        tkr_model_free(&best);
        free_sample(&s);
    }
}

/* Every product has rank one, so single precision cannot make a wide factor of it. */
static void a_tensor_of_ones_has_rank_one(void **state)
{
    (void)state;
    const tkr_array cells = {3, {100, 8, 100}, zeros(80000)};
    for (int64_t i = 0; i < 80000; i++)
        cells.data[i] = 1;
    sample s = sample_of(TKR_SPARSE, cells);
    const tkr_options options = options_with_ranks(3, RANKS);
    tkr_model model = decomposed(&s.tensor, &options);
    assert_int_equal(tkr_array_size(&model.core), 1);
    assert_true(recomputed_error(&s.cells, &model) < 1e-12);
    tkr_model_free(&model);
    free_sample(&s);
}

static void a_seed_repeats_and_a_warm_start_needs_one_sweep(void **state)
{
    (void)state;
    dice d = {4};
    sample s = noisy_sample(&d, TKR_SPARSE, large_shape(&d, 3), RANKS, 3);
    tkr_options options = options_with_ranks(3, RANKS);
    options.threads = 3;
    tkr_model first = decomposed(&s.tensor, &options);
    tkr_model again = decomposed(&s.tensor, &options);
    assert_memory_equal(first.core.data, again.core.data, 60 * sizeof(double));
    options.threads = 1;
    tkr_model alone = decomposed(&s.tensor, &options);
    assert_near(alone.norms.relative_error, first.norms.relative_error, 1e-8);
    options.warm_start = &first;
    tkr_model warm = decomposed(&s.tensor, &options);
    assert_model_fits(&s.cells, &warm);
    assert_int_equal(warm.stats.iterations, 1);
    assert_true(warm.norms.captured >= first.norms.captured - 1e-12);
    tkr_model_free(&first);
    tkr_model_free(&again);
    tkr_model_free(&alone);
    tkr_model_free(&warm);
    free_sample(&s);
}

/* ---- Failures, on a small tensor that claims to be large ---- */

typedef struct {
    const tkr_tensor *tensor;
    atomic_long polls_left;
} attempt;

static bool count_down(void *context)
{
    return --((attempt *)context)->polls_left < 0;
}

static tkr_status solve_as_if_large(void *context)
{
    attempt *own = context;
    tkr_options options = tkr_default_options();
    options.threads = 1;
    options.should_stop = count_down;
    options.context = own;
    tkr_run run;
    tkr_run_begin(&run, &options, NULL);
    tkr_operator a;
    if (tkr_open_operator(&run, own->tensor, options.ranks, &a)) {
        a.entries = 1e5;
        const tkr_goal goal = {&a, {true, true, true}, {2, 2, 2}, 3, 1e-3};
        tkr_auto(&run, &goal, &(tkr_fit){0});
    }
    return tkr_run_end(&run);
}

static void it_may_be_stopped_or_run_out_of_memory_anywhere(void **state)
{
    (void)state;
    sample s = random_sample(&(dice){5}, TKR_SPARSE, (tkr_array){3, {30, 9, 28}, NULL});
    tkr_status status = TKR_CANCELLED;
    for (long polls = 0; status == TKR_CANCELLED; polls++) {
        attempt stopped = {&s.tensor, polls};
        status = solve_as_if_large(&stopped);
        assert_int_equal(status, stopped.polls_left < 0 ? TKR_CANCELLED : TKR_OK);
    }
    assert_survives_allocation_failures(solve_as_if_large, &(attempt){&s.tensor, INT32_MAX});
    free_sample(&s);
}

/* ---- Local optima ---- */

/* Rank 2 has room for a star's two heaviest entries, or for all four of a lighter block. The star
 * holds the heaviest slice along its own mode, so a truncation that begins there takes it. */
static void the_best_corner_is_found_whichever_mode_misleads(void **state)
{
    (void)state;
    for (int star_mode = 0; star_mode < 3; star_mode++) {
        tkr_run run;
        tkr_run_begin(&run, NULL, NULL);
        tkr_fit fit = {.order = 3, .core = {3, {8, 8, 8}, NULL}};
        assert_true(tkr_hold_array(&run, &fit.core));
        tkr_zero(&run, fit.core.data, 512);
        const int64_t strides[] = {64, 8, 1};
        for (int n = 0; n < 3; n++)
            fit.factors[n] = tkr_identity(8);
        for (int64_t ray = 0; ray < 6; ray++)
            fit.core.data[ray * (73 - strides[star_mode])] = 1.2;
        const int64_t block[] = {0, 9, 65, 72};
        for (int i = 0; i < 4; i++)
            fit.core.data[6 * 73 + block[i]] = i == 3 ? -1 : 1;
        double squares = 0;
        const tkr_corner_search search = {(int64_t[]){2, 2, 2}, 1e-9, 2e6};
        assert_true(tkr_turn_to_best_corner(&run, &search, &fit, &squares));
        assert_near(squares, 4, 1e-6);
        assert_true(tkr_keep_corner(&run, search.ranks, &fit));
        assert_near(tkr_array_squares(&run, &fit.core), 4, 1e-6);
        assert_orthonormal(fit.factors[star_mode], 1e-13);
        tkr_run_end(&run);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(models_are_exact_whatever_the_scale),
        cmocka_unit_test(dense_models_are_exact),
        cmocka_unit_test(a_lone_dense_entry_is_not_lost_by_sampling),
        cmocka_unit_test(double_precision_takes_over_where_single_cannot_tell),
        cmocka_unit_test(a_tensor_of_ones_has_rank_one),
        cmocka_unit_test(a_seed_repeats_and_a_warm_start_needs_one_sweep),
        cmocka_unit_test(it_may_be_stopped_or_run_out_of_memory_anywhere),
        cmocka_unit_test(the_best_corner_is_found_whichever_mode_misleads),
    };
    return cmocka_run_group_tests_name("auto, large", tests, NULL, NULL);
}
