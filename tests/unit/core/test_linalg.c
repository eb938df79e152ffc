/* Orthonormalization and singular values on matrices of known conditioning. */
#include <math.h>
#include <stdlib.h>

#include "tests/unit/core/support.h"

static tkr_matrix orthonormal(tkr_run *run, dice *d, int64_t rows, int64_t cols)
{
    const tkr_matrix q = {rows, cols, gaussians(d, rows * cols)};
    assert_true(tkr_orthonormalize(run, q, NULL));
    assert_orthonormal(q, 1e-14);
    return q;
}

/* Singular values fall evenly from 1 to `smallest`. */
static tkr_array graded(tkr_run *run, dice *d, int64_t rows, int64_t cols, double smallest,
                        double *values)
{
    const tkr_matrix sides[TKR_MAX_ORDER] = {orthonormal(run, d, rows, cols),
                                             orthonormal(run, d, cols, cols)};
    const tkr_array diagonal = {2, {cols, cols}, zeros(cols * cols)};
    for (int64_t i = 0; i < cols; i++)
        diagonal.data[i * cols + i] = values[i] = pow(smallest, (double)i / fmax(1, cols - 1));
    const tkr_array product = reference_product(&diagonal, sides, -1, false);
    free(diagonal.data);
    free(sides[0].data);
    free(sides[1].data);
    return product;
}

static void check_qr(tkr_run *run, const tkr_array *y)
{
    const int64_t cols = y->shape[1];
    const tkr_array q = reference_mode_product(y, 0, tkr_identity(y->shape[0]), false);
    const tkr_matrix r = {cols, cols, zeros(cols * cols)};
    assert_true(tkr_orthonormalize(run, (tkr_matrix){y->shape[0], cols, q.data}, r.data));
    assert_orthonormal((tkr_matrix){y->shape[0], cols, q.data}, 2e-14);
    const tkr_array product = reference_mode_product(&q, 1, r, true);
    assert_all_near(product.data, y->data, tkr_array_size(y), 1e-13);
    free(product.data);
    free(r.data);
    free(q.data);
}

static void qr_and_svd_are_accurate_at_every_conditioning(void **state)
{
    (void)state;
    dice d = {1};
    tkr_run run;
    tkr_run_begin(&run, NULL, NULL);
    for (int trial = 0; trial < 200; trial++) {
        const int64_t cols = roll(&d, 1, 30);
        const int64_t rows = cols + (trial % 4 ? roll(&d, 0, 40) : 2000);
        double expected[30];
        const double smallest = trial % 20 == 19 ? 0 : pow(10, -(trial % 20));
        const tkr_array y = graded(&run, &d, rows, cols, smallest, expected);
        check_qr(&run, &y);
        tkr_matrix vectors;
        double *values = NULL;
        assert_true(tkr_mode_svd(&run, &y, (int)roll(&d, 0, 1), &vectors, &values));
        assert_all_near(values, expected, cols, 1e-13);
        assert_orthonormal(vectors, 5e-14);
        free(y.data);
    }
    assert_int_equal(tkr_run_end(&run), TKR_OK);
}

/* Tall enough for three levels of stretches, some of them all zero. */
static void a_tall_deficient_block_is_factored(void **state)
{
    (void)state;
    dice d = {2};
    tkr_run run;
    tkr_run_begin(&run, NULL, NULL);
    const tkr_array y = {2, {30011, 24}, gaussians(&d, 30011 * 24)};
    for (int64_t i = 0; i < y.shape[0]; i++) {
        for (int64_t j = 0; j < 24; j++)
            y.data[i * 24 + j] = i < 5000 || j == 3 ? 0 : y.data[i * 24 + j % 7];
    }
    check_qr(&run, &y);
    free(y.data);
    assert_int_equal(tkr_run_end(&run), TKR_OK);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(qr_and_svd_are_accurate_at_every_conditioning),
        cmocka_unit_test(a_tall_deficient_block_is_factored),
    };
    return cmocka_run_group_tests_name("linalg", tests, NULL, NULL);
}
