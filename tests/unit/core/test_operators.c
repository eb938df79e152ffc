/* The four products of each layout against their definitions, on seeded shapes and thread counts.
 */
#include <math.h>
#include <stdlib.h>

#include "core/layouts/any/open.h"
#include "core/layouts/operator.h"
#include "tests/unit/core/support.h"

typedef struct {
    tkr_run run;
    tkr_operator a;
    tkr_array cells; /* in the operator's indices and scale */
    tkr_matrix factors[TKR_MAX_ORDER];
    dice *d;
} fixture;

static void squeeze_cells(fixture *f, const tkr_array *cells)
{
    tkr_matrix selections[TKR_MAX_ORDER] = {0};
    for (int n = 0; n < cells->order; n++) {
        const int64_t used = f->a.dims[n];
        selections[n] = (tkr_matrix){cells->shape[n], used, NULL};
        if (f->a.used[n])
            selections[n].data = calloc(cells->shape[n] * used, sizeof(double));
        for (int64_t i = 0; f->a.used[n] && i < used; i++)
            selections[n].data[f->a.used[n][i] * used + i] = 1;
    }
    f->cells = reference_product(cells, selections, -1, true);
    for (int64_t i = 0; i < tkr_array_size(&f->cells); i++)
        f->cells.data[i] = ldexp(f->cells.data[i], -f->a.exponent);
    for (int n = 0; n < cells->order; n++)
        free(selections[n].data);
}

static void assert_matches(const double *actual, double *expected, int64_t count)
{
    assert_all_near(actual, expected, count, 1e-12 * reference_norm(expected, count) + 1e-13);
    free(expected);
}

static void check_project(fixture *f)
{
    tkr_array core;
    assert_true(f->a.project(&f->run, &f->a, f->factors, &core));
    const tkr_array expected = reference_product(&f->cells, f->factors, -1, true);
    assert_memory_equal(core.shape, expected.shape, f->a.order * sizeof *core.shape);
    assert_matches(core.data, expected.data, tkr_array_size(&core));
}

static void check_expand(fixture *f, int mode)
{
    tkr_array core = tkr_core_shape(f->a.order, f->factors);
    core.shape[mode] = roll(f->d, 1, 9);
    core.data = gaussians(f->d, tkr_array_size(&core));
    const tkr_array partial = reference_product(&f->cells, f->factors, mode, true);
    const tkr_matrix expected = reference_mode_inner(&partial, &core, mode);
    double *out = gaussians(f->d, expected.rows * expected.cols);
    assert_true(f->a.expand(&f->run, &f->a, mode, f->factors, &core, out));
    assert_matches(out, expected.data, expected.rows * expected.cols);
    free(out);
    free(partial.data);
    free(core.data);
}

static void check_contract(fixture *f, int mode)
{
    tkr_matrix columns[TKR_MAX_ORDER] = {0};
    double *vectors[TKR_MAX_ORDER] = {0};
    for (int n = 0; n < f->a.order; n++) {
        vectors[n] = gaussians(f->d, f->a.dims[n]);
        columns[n] = (tkr_matrix){f->a.dims[n], 1, vectors[n]};
    }
    const tkr_array expected = reference_product(&f->cells, columns, mode, true);
    assert_true(f->a.contract(&f->run, &f->a, mode, (const double *const *)vectors, vectors[mode]));
    assert_matches(vectors[mode], expected.data, f->a.dims[mode]);
    for (int n = 0; n < f->a.order; n++)
        free(vectors[n]);
}

static void check_gram(fixture *f, int mode)
{
    tkr_matrix x = {f->a.dims[mode], roll(f->d, 1, 9), NULL};
    x.data = gaussians(f->d, x.rows * x.cols);
    double *out = gaussians(f->d, x.rows * x.cols);
    const tkr_array partial = reference_mode_product(&f->cells, mode, x, true);
    assert_true(f->a.gram(&f->run, &f->a, mode, x, out));
    assert_matches(out, reference_mode_inner(&f->cells, &partial, mode).data, x.rows * x.cols);
    free(partial.data);
    free(out);
    free(x.data);
}

static void check_residual(fixture *f)
{
    tkr_array core = tkr_core_shape(f->a.order, f->factors);
    core.data = gaussians(f->d, tkr_array_size(&core));
    const tkr_array difference = reference_product(&core, f->factors, -1, false);
    const int64_t size = tkr_array_size(&difference);
    for (int64_t i = 0; i < size; i++)
        difference.data[i] -= f->cells.data[i];
    double squared = 0;
    assert_true(f->a.residual(&f->run, &f->a, f->factors, &core, &squared));
    assert_near(sqrt(squared) / reference_norm(difference.data, size), 1, 1e-12);
    free(difference.data);
    free(core.data);
}

static void check_operator(dice *d, const sample *s)
{
    fixture f = {.d = d};
    tkr_options options = tkr_default_options();
    options.threads = (int)roll(d, 1, 5);
    for (int n = 0; n < s->tensor.order; n++)
        options.ranks[n] = roll(d, 0, 4) ? roll(d, 1, 12) : TKR_UNCOMPRESSED;
    tkr_run_begin(&f.run, &options, NULL);
    assert_true(tkr_open_operator(&f.run, &s->tensor, options.ranks, &f.a));
    squeeze_cells(&f, &s->cells);
    assert_near(f.a.norm / reference_norm(f.cells.data, tkr_array_size(&f.cells)), 1, 1e-13);
    for (int n = 0; n < f.a.order; n++) {
        const int64_t rows = f.a.dims[n];
        const int64_t cols = roll(d, 1, tkr_min(rows, 13));
        f.factors[n] = roll(d, 0, 3) ? (tkr_matrix){rows, cols, gaussians(d, rows * cols)}
                                     : tkr_identity(rows);
    }
    check_project(&f);
    for (int n = 0; n < f.a.order; n++) {
        check_expand(&f, n);
        check_contract(&f, n);
        check_gram(&f, n);
    }
    if (f.a.residual)
        check_residual(&f);
    assert_int_equal(tkr_run_end(&f.run), TKR_OK);
    for (int n = 0; n < f.a.order; n++)
        free(f.factors[n].data);
    free(f.cells.data);
}

/* The few large tensors are those that threads share. */
static void products_match_their_definitions(void **state)
{
    const tkr_layout layout = *(const tkr_layout *)*state;
    dice d = {layout};
    for (int trial = 0; trial < 160; trial++) {
        sample s =
            random_sample(&d, layout, random_shape(&d, trial % 10 ? roll(&d, 2, 3000) : 200000));
        check_operator(&d, &s);
        free_sample(&s);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        {"sparse", products_match_their_definitions, .initial_state = &(tkr_layout){TKR_SPARSE}},
        {"dense", products_match_their_definitions, .initial_state = &(tkr_layout){TKR_DENSE}},
        {"canonical", products_match_their_definitions,
         .initial_state = &(tkr_layout){TKR_CANONICAL}},
    };
    return cmocka_run_group_tests_name("operators", tests, NULL, NULL);
}
