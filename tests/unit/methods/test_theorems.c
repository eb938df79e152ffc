/* The paper's theorems, on seeded shapes, orders and layouts. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "tests/unit/core/support.h"

static tkr_options krylov_options(tkr_method method, int order, const int64_t *ranks)
{
    tkr_options options = options_with_ranks(order, ranks);
    options.method = method;
    options.basis = TKR_BASIS_KRYLOV;
    return options;
}

static sample exact_rank_sample(dice *d, tkr_layout layout, int64_t *ranks, int64_t *largest)
{
    tkr_array shape = {.order = (int)roll(d, 2, 5)};
    const int64_t common = roll(d, 2, 6);
    *largest = 0;
    for (int n = 0; n < shape.order; n++) {
        ranks[n] = shape.order == 2 ? common : shape.order == 3 ? roll(d, 3, 7) : roll(d, 2, 3);
        shape.shape[n] = ranks[n] + roll(d, 2, shape.order < 4 ? 20 : 4);
        *largest = tkr_max(*largest, ranks[n]);
    }
    return low_rank_sample(d, layout, shape, ranks);
}

/* In the Krylov basis nothing is done to the vectors afterwards. */
static void exact_ranks_are_recovered_in_as_many_steps(void **state)
{
    (void)state;
    const tkr_method methods[] = {TKR_MINIMAL, TKR_MINIMAL, TKR_OPTIMIZED, TKR_CONTRACTED};
    dice d = {1};
    for (int trial = 0; trial < 120; trial++) {
        int64_t ranks[TKR_MAX_ORDER] = {0};
        int64_t largest = 0;
        sample s = exact_rank_sample(&d, trial % 3, ranks, &largest);
        tkr_options options = krylov_options(methods[trial % 4], s.tensor.order, ranks);
        options.start = (tkr_start)roll(&d, TKR_START_RANGE, TKR_START_MEAN);
        if (options.method == TKR_MINIMAL)
            options.small_mode = (tkr_small_mode)roll(&d, TKR_SMALL_CYCLIC, TKR_SMALL_OPTIMIZED);
        const bool outside = options.start == TKR_START_RANDOM;
        for (int n = 0; n < s.tensor.order; n++)
            options.ranks[n] += outside;
        tkr_model model = decomposed(&s.tensor, &options);
        assert_true(recomputed_error(&s.cells, &model) < 1e-8);
        assert_in_range(model.stats.iterations, largest, largest + outside);
        tkr_model_free(&model);
        free_sample(&s);
    }
}

static void a_restart_removes_the_drift_of_large_ranks(void **state)
{
    (void)state;
    const int64_t ranks[] = {20, 30, 40};
    sample s = low_rank_sample(&(dice){2}, TKR_DENSE, (tkr_array){3, {50, 70, 60}, NULL}, ranks);
    tkr_options options = options_with_ranks(3, ranks);
    options.method = TKR_MINIMAL;
    tkr_model model = decomposed(&s.tensor, &options);
    assert_true(recomputed_error(&s.cells, &model) < 1e-13);
    tkr_model_free(&model);
    free_sample(&s);
}

static void factors_of(const tkr_model *model, tkr_matrix *factors)
{
    for (int n = 0; n < model->order; n++)
        factors[n] = full_factor(&model->factors[n]);
}

static void free_factors(tkr_matrix *factors)
{
    for (int n = 0; n < TKR_MAX_ORDER; n++)
        free(factors[n].data);
}

/* The product that gave vector i + 1 of a mode used vector i + 1 of the modes before it and vector
 * i of those after, and equals the basis times column i of the Hessenberg matrix. */
static void check_partial_factorization(const tkr_array *cells, const tkr_model *model, int mode)
{
    tkr_matrix factors[TKR_MAX_ORDER] = {0};
    factors_of(model, factors);
    const tkr_array partial = reference_product(cells, factors, mode, true);
    const tkr_array *h = &model->coefficients[mode];
    const tkr_array expected = reference_mode_product(h, 0, factors[mode], false);
    for (int64_t cell = 0; cell < tkr_array_size(&partial); cell++) {
        int64_t at[TKR_MAX_ORDER];
        cell_indices(&partial, cell, at);
        const int64_t i = mode == 0 ? at[1] : at[0] - 1;
        bool on_fibre = i >= 0 && i < h->shape[1];
        for (int n = 0; n < cells->order; n++)
            on_fibre &= n == mode || at[n] == i + (n < mode);
        if (on_fibre)
            assert_near(partial.data[cell], expected.data[at[mode] * h->shape[1] + i],
                        1e-12 * model->norms.tensor);
    }
    for (int64_t j = 0; j < h->shape[1]; j++) {
        assert_true(h->data[(j + 1) * h->shape[1] + j] > 0);
        for (int64_t i = j + 2; i < h->shape[0]; i++)
            assert_near(h->data[i * h->shape[1] + j], 0, 0);
    }
    free(partial.data);
    free(expected.data);
    free_factors(factors);
}

static void the_minimal_recursion_has_its_partial_factorization(void **state)
{
    (void)state;
    dice d = {3};
    for (int trial = 0; trial < 27; trial++) {
        tkr_array shape = {.order = 2 + trial / 9};
        const int64_t k = roll(&d, 2, 4);
        const int64_t ranks[] = {k, k, k, k};
        const int64_t generous[] = {5, 5, 5, 5};
        for (int n = 0; n < shape.order; n++)
            shape.shape[n] = roll(&d, 6, 11);
        sample s = low_rank_sample(&d, trial % 3, shape, generous);
        const tkr_options options = krylov_options(TKR_MINIMAL, shape.order, ranks);
        tkr_model model = decomposed(&s.tensor, &options);
        assert_int_equal(model.coefficient_count, shape.order);
        for (int n = 0; n < shape.order; n++)
            check_partial_factorization(&s.cells, &model, n);
        tkr_model_free(&model);
        free_sample(&s);
    }
}

static void on_a_matrix_it_is_golub_kahan(void **state)
{
    (void)state;
    for (tkr_layout layout = TKR_SPARSE; layout <= TKR_DENSE; layout++) {
        sample s = random_sample(&(dice){4}, layout, (tkr_array){2, {60, 45}, NULL});
        const tkr_options options = krylov_options(TKR_MINIMAL, 2, (int64_t[]){12, 12});
        tkr_model model = decomposed(&s.tensor, &options);
        for (int i = 0; i < 12; i++) {
            for (int j = 0; j < 12; j++)
                assert_true(i == j || i == j + 1 ? model.core.data[i * 12 + j] > 1e-3
                                                 : fabs(model.core.data[i * 12 + j]) < 1e-12);
        }
        tkr_model_free(&model);
        free_sample(&s);
    }
}

static void whole_maximal_loops_give_full_factorizations(void **state)
{
    (void)state;
    const struct {
        int64_t ranks[3];
        int mode; /* of the last loop */
    } loops[] = {{{2, 3, 6}, 2}, {{19, 3, 6}, 0}, {{19, 115, 6}, 1}};
    sample s = random_sample(&(dice){5}, TKR_DENSE, (tkr_array){3, {30, 130, 12}, NULL});
    for (size_t i = 0; i < sizeof loops / sizeof *loops; i++) {
        const tkr_options options = krylov_options(TKR_MAXIMAL, 3, loops[i].ranks);
        tkr_model model = decomposed(&s.tensor, &options);
        assert_memory_equal(model.core.shape, loops[i].ranks, sizeof loops[i].ranks);
        /* One product a vector: no loop was truncated. */
        assert_int_equal(model.stats.tensor_products,
                         loops[i].ranks[0] + loops[i].ranks[1] + loops[i].ranks[2]);
        tkr_matrix factors[TKR_MAX_ORDER] = {0};
        factors_of(&model, factors);
        const int mode = loops[i].mode;
        const tkr_array left = reference_product(&s.cells, factors, mode, true);
        const tkr_array right =
            reference_mode_product(model.coefficients, mode, factors[mode], false);
        assert_all_near(left.data, right.data, tkr_array_size(&left), 1e-12 * model.norms.tensor);
        free(left.data);
        free(right.data);
        free_factors(factors);
        tkr_model_free(&model);
    }
    free_sample(&s);
}

/* The first mode's loop is truncated, and the second has room for all the products that follow. */
static void a_loop_after_a_truncated_one_uses_every_product(void **state)
{
    (void)state;
    for (int trial = 0; trial < 12; trial++) {
        sample s = random_sample(&(dice){trial}, trial % 2, (tkr_array){3, {30, 130, 12}, NULL});
        const int64_t first = 7 + trial / 3;
        const int64_t ranks[] = {first, 6 * first + trial / 2 % 2, 6};
        const tkr_options options = krylov_options(TKR_MAXIMAL, 3, ranks);
        tkr_model model = decomposed(&s.tensor, &options);
        assert_memory_equal(model.core.shape, ranks, sizeof ranks);
        assert_int_equal(model.stats.breakdowns, 0);
        tkr_matrix factors[TKR_MAX_ORDER] = {0};
        factors_of(&model, factors);
        const tkr_array left = reference_product(&s.cells, factors, 1, true);
        const tkr_array right = reference_mode_product(model.coefficients, 1, factors[1], false);
        assert_all_near(left.data, right.data, tkr_array_size(&left), 1e-10 * model.norms.tensor);
        free(left.data);
        free(right.data);
        free_factors(factors);
        tkr_model_free(&model);
        free_sample(&s);
    }
}

static sample scaled_gaussian(tkr_layout layout, int exponent)
{
    const tkr_array cells = {3, {12, 11, 10}, gaussians(&(dice){9}, 12 * 11 * 10)};
    for (int64_t i = 0; i < tkr_array_size(&cells); i++)
        cells.data[i] = ldexp(cells.data[i], exponent);
    return sample_of(layout, cells);
}

/* A(n) A(n)' U = U H, without U's last column on the left. */
static void contracted_coefficients_scale_as_the_gram_matrix(void **state)
{
    (void)state;
    const int exponents[] = {0, -70, 70};
    for (int trial = 0; trial < 9; trial++) {
        sample s = scaled_gaussian(trial % 3, exponents[trial / 3]);
        const tkr_options options = krylov_options(TKR_CONTRACTED, 3, (int64_t[]){4, 4, 4});
        tkr_model model = decomposed(&s.tensor, &options);
        for (int n = 0; n < 3; n++) {
            const tkr_matrix u = full_factor(&model.factors[n]);
            const tkr_array reduced = reference_mode_product(&s.cells, n, u, true);
            const tkr_matrix expected = reference_mode_inner(&reduced, &reduced, n);
            for (int i = 0; i < 4; i++)
                assert_all_near(model.coefficients[n].data + 3 * i, expected.data + 4 * i, 3,
                                1e-12 * pow(model.norms.tensor, 2));
            free(u.data);
            free(reduced.data);
            free(expected.data);
        }
        tkr_model_free(&model);
        free_sample(&s);
    }
}

static void coefficients_past_the_range_of_a_double_are_refused(void **state)
{
    (void)state;
    for (int exponent = -600; exponent <= 600; exponent += 1200) {
        sample s = scaled_gaussian(TKR_DENSE, exponent);
        tkr_options options = krylov_options(TKR_CONTRACTED, 3, (int64_t[]){4, 4, 4});
        tkr_model model;
        tkr_error error;
        assert_int_equal(tkr_decompose(&s.tensor, &options, &model, &error), TKR_INVALID);
        assert_non_null(strstr(error.message, exponent < 0 ? "too small" : "too large"));
        options.basis = TKR_BASIS_HOSVD;
        model = decomposed(&s.tensor, &options);
        tkr_model_free(&model);
        free_sample(&s);
    }
}

static void a_mode_without_a_start_vector_starts_from_the_others(void **state)
{
    (void)state;
    const tkr_method methods[] = {TKR_MINIMAL, TKR_OPTIMIZED, TKR_MAXIMAL};
    dice d = {10};
    for (int trial = 0; trial < 27; trial++) {
        const int left_out = trial / 9;
        sample s = scaled_gaussian(trial % 3, 0);
        tkr_options options = krylov_options(methods[trial / 3 % 3], 3, (int64_t[]){1, 1, 1});
        options.start = TKR_START_GIVEN;
        tkr_matrix given[TKR_MAX_ORDER] = {0};
        for (int turn = 1; turn <= 3; turn++) {
            const int n = (left_out + turn) % 3;
            options.ranks[n] = (int64_t[]){2, 3, 6}[turn - 1]; /* whole maximal loops */
            if (n != left_out)
                given[n] = (tkr_matrix){s.cells.shape[n], 1, gaussians(&d, s.cells.shape[n])};
            options.start_vectors[n] = given[n].data;
        }
        tkr_model model = decomposed(&s.tensor, &options);
        assert_int_equal(model.stats.breakdowns, 0);
        const tkr_array product = reference_product(&s.cells, given, left_out, true);
        for (int n = 0; n < 3; n++) {
            const double *expected = n == left_out ? product.data : given[n].data;
            const tkr_factor *factor = &model.factors[n];
            const double length = reference_norm(expected, factor->dimension);
            for (int64_t i = 0; i < factor->dimension; i++)
                assert_near(factor->rows[i * factor->rank], expected[i] / length, 1e-13);
        }
        free(product.data);
        free_factors(given);
        tkr_model_free(&model);
        free_sample(&s);
    }
}

/* Three blocks of 4 x 4 x 4 on the diagonal of a 14 x 14 x 14 tensor. */
static sample block_diagonal(tkr_layout layout)
{
    dice d = {6};
    const tkr_array cells = {3, {14, 14, 14}, zeros(14 * 14 * 14)};
    for (int64_t cell = 0; cell < tkr_array_size(&cells); cell++) {
        int64_t at[TKR_MAX_ORDER];
        cell_indices(&cells, cell, at);
        if (at[0] < 12 && at[0] / 4 == at[1] / 4 && at[0] / 4 == at[2] / 4)
            cells.data[cell] = gaussian(&d);
    }
    return sample_of(layout, cells);
}

static void a_breakdown_is_survived_and_every_block_found(void **state)
{
    (void)state;
    const double inside[14] = {1, 2, -1, 1};
    for (int trial = 0; trial < 12; trial++) {
        sample s = block_diagonal(trial % 3);
        tkr_options options = krylov_options(TKR_MINIMAL + trial % 4, 3, (int64_t[]){12, 12, 12});
        options.start = TKR_START_GIVEN;
        for (int n = 0; n < 3; n++)
            options.start_vectors[n] = inside;
        tkr_model model = decomposed(&s.tensor, &options);
        assert_true(model.stats.breakdowns > 0);
        assert_true(recomputed_error(&s.cells, &model) < 1e-8);
        if (options.method != TKR_MAXIMAL) /* whose truncation mixes the vectors */
            assert_near(model.factors[0].rows[12], 2 / sqrt(7), 1e-15);
        tkr_model_free(&model);
        free_sample(&s);
    }
}

static void a_complete_mode_is_no_breakdown(void **state)
{
    (void)state;
    dice d = {7};
    for (int trial = 0; trial < 60; trial++) {
        int64_t ranks[TKR_MAX_ORDER] = {0};
        sample s = exact_rank_sample(&d, trial % 3, ranks, &(int64_t){0});
        tkr_options options = options_with_ranks(s.tensor.order, ranks);
        options.method = trial % 2 ? TKR_MINIMAL : TKR_CONTRACTED;
        for (int n = 0; n < s.tensor.order; n++)
            options.ranks[n] += 2;
        tkr_model model = decomposed(&s.tensor, &options);
        assert_int_equal(model.stats.breakdowns, 0);
        assert_memory_equal(model.core.shape, ranks, s.tensor.order * sizeof *ranks);
        assert_int_equal(model.warning_count, s.tensor.order);
        tkr_model_free(&model);
        free_sample(&s);
    }
}

/* Five copies of the largest singular value: a single Lanczos vector would find one. */
static void hosvd_finds_repeated_singular_values(void **state)
{
    (void)state;
    enum { SIZE = 300 };
    uint32_t index[SIZE];
    double values[SIZE];
    for (int i = 0; i < SIZE; i++) {
        index[i] = i;
        values[i] = i % 60 == 7 ? 2 : 1.9 - i * 1e-3;
    }
    const tkr_tensor t = {TKR_SPARSE, 3, {SIZE, SIZE, SIZE}, SIZE, values, {index, index, index},
                          {0}};
    tkr_options options = options_with_ranks(3, (int64_t[]){5, 5, 5});
    options.method = TKR_HOSVD;
    tkr_model model = decomposed(&t, &options);
    assert_true(model.stats.converged);
    assert_near(model.norms.core, sqrt(20), 1e-10);
    tkr_model_free(&model);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(exact_ranks_are_recovered_in_as_many_steps),
        cmocka_unit_test(a_restart_removes_the_drift_of_large_ranks),
        cmocka_unit_test(the_minimal_recursion_has_its_partial_factorization),
        cmocka_unit_test(on_a_matrix_it_is_golub_kahan),
        cmocka_unit_test(whole_maximal_loops_give_full_factorizations),
        cmocka_unit_test(a_breakdown_is_survived_and_every_block_found),
        cmocka_unit_test(a_complete_mode_is_no_breakdown),
        cmocka_unit_test(a_loop_after_a_truncated_one_uses_every_product),
        cmocka_unit_test(contracted_coefficients_scale_as_the_gram_matrix),
        cmocka_unit_test(coefficients_past_the_range_of_a_double_are_refused),
        cmocka_unit_test(a_mode_without_a_start_vector_starts_from_the_others),
        cmocka_unit_test(hosvd_finds_repeated_singular_values),
    };
    return cmocka_run_group_tests_name("theorems", tests, NULL, NULL);
}
