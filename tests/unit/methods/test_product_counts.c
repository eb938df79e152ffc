/* The paper's counts of products (section 4.6), as an operator around the tensor's sees them. */
#include "core/layouts/any/open.h"
#include "core/solving/solve.h"
#include "tests/unit/core/support.h"

typedef struct {
    tkr_operator inner;
    int64_t products;
} counter;

static bool contract(tkr_run *run, tkr_operator *a, int mode, const double *const *vectors,
                     double *out)
{
    counter *c = a->state;
    c->products++;
    return c->inner.contract(run, &c->inner, mode, vectors, out);
}

/* The paper counts cores apart from products. */
static bool project(tkr_run *run, tkr_operator *a, const tkr_matrix *factors, tkr_array *core)
{
    counter *c = a->state;
    return c->inner.project(run, &c->inner, factors, core);
}

static bool gram(tkr_run *run, tkr_operator *a, int mode, tkr_matrix x, double *out)
{
    counter *c = a->state;
    c->products += 2 * x.cols;
    return c->inner.gram(run, &c->inner, mode, x, out);
}

/* The wrapper has no `expand`, so a method cannot read the tensor unseen. */
static int64_t count_products(const tkr_tensor *tensor, const tkr_options *options)
{
    tkr_run run;
    tkr_run_begin(&run, options, NULL);
    counter c = {0};
    assert_true(tkr_open_operator(&run, tensor, options->ranks, &c.inner));
    tkr_operator wrapper = c.inner;
    wrapper.state = &c;
    wrapper.contract = contract;
    wrapper.project = project;
    wrapper.gram = gram;
    wrapper.expand = NULL;
    wrapper.residual = NULL;
    wrapper.slice_squares = NULL;
    tkr_fit fit;
    assert_true(tkr_solve(&run, tensor, &wrapper, &fit));
    assert_int_equal(run.stats.tensor_products, c.products);
    assert_int_equal(tkr_run_end(&run), TKR_OK);
    return c.products;
}

static int64_t products_at(tkr_method method, int inner_steps, const int64_t *ranks)
{
    sample s = random_sample(&(dice){8}, TKR_DENSE, (tkr_array){3, {30, 32, 34}, NULL});
    tkr_options options = options_with_ranks(3, ranks);
    options.method = method;
    options.inner_steps = inner_steps;
    const int64_t products = count_products(&s.tensor, &options);
    free_sample(&s);
    return products;
}

static void a_vector_costs_one_product_or_two(void **state)
{
    (void)state;
    for (int64_t k = 10; k <= 20; k += 10) {
        assert_int_equal(products_at(TKR_MINIMAL, 3, (int64_t[]){k, k, k}), 3 * k);
        assert_int_equal(products_at(TKR_CONTRACTED, 3, (int64_t[]){k, k, k}), 6 * k);
    }
    assert_int_equal(products_at(TKR_MAXIMAL, 3, (int64_t[]){19, 3, 6}), 19 + 3 + 6);
}

static void an_optimized_step_costs_nine_products_an_inner_step(void **state)
{
    (void)state;
    for (int t = 3; t <= 5; t += 2) {
        const int64_t at_10 = products_at(TKR_OPTIMIZED, t, (int64_t[]){10, 10, 10});
        const int64_t at_20 = products_at(TKR_OPTIMIZED, t, (int64_t[]){20, 20, 20});
        assert_near((double)(at_20 - at_10) / 10, 9.0 * t, 0.12 * 9 * t);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_vector_costs_one_product_or_two),
        cmocka_unit_test(an_optimized_step_costs_nine_products_an_inner_step),
    };
    return cmocka_run_group_tests_name("product counts", tests, NULL, NULL);
}
