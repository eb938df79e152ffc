#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "tests/unit/core/support.h"

void check_near(const double *actual, const double *expected, int64_t count, double tolerance,
                const char *file, int line)
{
    for (int64_t i = 0; i < count; i++) {
        if (!(fabs(actual[i] - expected[i]) <= tolerance)) {
            print_error("item %" PRId64 " is %.17g, not within %g of %.17g\n", i, actual[i],
                        tolerance, expected[i]);
            _fail(file, line);
        }
    }
}

void assert_streams(const tkr_streaming_kernels *kernels, tkr_strided x, tkr_strided m,
                    tkr_strided c, tkr_strided b, double tolerance)
{
    kernels->left(x, m, c);
    for (int64_t i = 0; i < c.rows * c.cols; i++) {
        double sum = 0;
        for (int64_t k = 0; k < x.rows; k++)
            sum += *cell_of(m, k, i / c.cols) * *cell_of(x, k, i % c.cols);
        assert_near(*cell_of(c, i / c.cols, i % c.cols), sum, tolerance);
    }
    for (int times = 1; times <= 2; times++) {
        kernels->right(x, b, m, times > 1);
        for (int64_t i = 0; i < m.rows * m.cols; i++) {
            double sum = 0;
            for (int64_t k = 0; k < x.cols; k++)
                sum += times * *cell_of(x, i / m.cols, k) * *cell_of(b, k, i % m.cols);
            assert_near(*cell_of(m, i / m.cols, i % m.cols), sum, tolerance);
        }
    }
}

void assert_orthonormal(tkr_matrix m, double tolerance)
{
    const tkr_array array = {2, {m.rows, m.cols}, m.data};
    const tkr_matrix gram = reference_mode_inner(&array, &array, 1);
    for (int64_t i = 0; i < m.cols * m.cols; i++)
        assert_near(gram.data[i], i % (m.cols + 1) == 0, tolerance);
    free(gram.data);
}

static void assert_norms(const tkr_array *cells, const tkr_model *model)
{
    const tkr_norms *norms = &model->norms;
    const double norm = reference_norm(cells->data, tkr_array_size(cells));
    const double core = reference_norm(model->core.data, tkr_array_size(&model->core));
    const double error = recomputed_error(cells, model);
    assert_near(norms->tensor, norm, 1e-12 * norm);
    assert_near(norms->core, core, 1e-12 * norm);
    /* Rounding of the floor's size sits in the squared error. */
    const double floor = norms->error_floor;
    assert_near(norms->relative_error, error, 1e-12 + floor * floor / fmax(error / 2, floor / 2));
    assert_near(norms->residual, norms->relative_error * norm, 1e-12 * norm);
    assert_near(norms->captured, core / norm * (core / norm), 1e-12);
    assert_true(model->history_count > 0);
    assert_near(model->history[model->history_count - 1].relative_error, norms->relative_error, 0);
}

void assert_model_fits(const tkr_array *cells, const tkr_model *model)
{
    assert_int_equal(model->order, cells->order);
    tkr_matrix factors[TKR_MAX_ORDER] = {0};
    for (int n = 0; n < model->order; n++) {
        assert_int_equal(model->factors[n].dimension, cells->shape[n]);
        assert_int_equal(model->factors[n].rank, model->core.shape[n]);
        factors[n] = full_factor(&model->factors[n]);
        if (factors[n].data)
            assert_orthonormal(factors[n], 1e-13);
    }
    const tkr_array core = reference_product(cells, factors, -1, true);
    assert_all_near(model->core.data, core.data, tkr_array_size(&core),
                    1e-12 * model->norms.tensor);
    free(core.data);
    for (int n = 0; n < model->order; n++)
        free(factors[n].data);
    assert_norms(cells, model);
}

static void assert_signs_fixed(const tkr_factor *factor)
{
    for (int64_t j = 0; j < factor->rank; j++) {
        double peak = 0;
        for (int64_t i = 0; i < factor->row_count; i++) {
            const double entry = factor->rows[i * factor->rank + j];
            peak = fabs(entry) > fabs(peak) ? entry : peak;
        }
        assert_true(peak > 0);
    }
}

void assert_hosvd_basis(const tkr_model *model)
{
    const double total = model->norms.core * model->norms.core;
    for (int n = 0; n < model->order; n++) {
        const tkr_factor *factor = &model->factors[n];
        const double *values = factor->singular_values;
        assert_near(reference_norm(values, factor->singular_value_count), model->norms.core,
                    1e-12 * model->norms.core);
        for (int64_t i = 1; i < factor->singular_value_count; i++)
            assert_true(values[i] <= values[i - 1]);
        if (!factor->rows)
            continue;
        assert_int_equal(factor->singular_value_count, factor->rank);
        assert_signs_fixed(factor);
        const tkr_matrix gram = reference_mode_inner(&model->core, &model->core, n);
        for (int64_t i = 0; i < gram.rows; i++) {
            for (int64_t j = 0; j < gram.cols; j++)
                assert_near(gram.data[i * gram.cols + j], i == j ? values[i] * values[i] : 0,
                            1e-12 * total);
        }
        free(gram.data);
    }
}

tkr_options options_with_ranks(int order, const int64_t *ranks)
{
    tkr_options options = tkr_default_options();
    for (int n = 0; n < order; n++)
        options.ranks[n] = ranks[n];
    return options;
}

tkr_model decomposed(const tkr_tensor *tensor, const tkr_options *options)
{
    tkr_model model;
    tkr_error error;
    if (tkr_decompose(tensor, options, &model, &error) != TKR_OK)
        fail_msg("tkr_decompose: %s", error.message);
    return model;
}
