/* The sharded operator against the operator of the whole tensor, on seeded shapes and cuts. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/layouts/any/open.h"
#include "core/layouts/sharded/sharded.h"
#include "tests/unit/sharded/crew.h"

typedef struct {
    const tkr_tensor *tensor;
    dice *d;
} task;

typedef struct {
    tkr_run *run;
    tkr_operator *sharded;
    tkr_operator whole;
    tkr_matrix factors[TKR_MAX_ORDER];
    dice *d;
} pair;

static void assert_same(const double *actual, const double *expected, int64_t count)
{
    assert_all_near(actual, expected, count, 1e-12 * reference_norm(expected, count) + 1e-13);
}

static double *random_numbers(const pair *p, int64_t count)
{
    double *numbers = tkr_take(p->run, count, sizeof *numbers);
    tkr_random_fill(p->run, numbers, count);
    return numbers;
}

static void compare_descriptions(const tkr_operator *a, const tkr_operator *whole)
{
    assert_int_equal(a->layout, whole->layout);
    assert_int_equal(a->order, whole->order);
    assert_int_equal(a->exponent, whole->exponent);
    assert_true(a->entries == whole->entries && a->cancellation == whole->cancellation);
    assert_near(a->norm, whole->norm, 1e-14 * whole->norm);
    assert_int_equal(!a->residual, !whole->residual);
    for (int n = 0; n < a->order; n++) {
        assert_int_equal(a->dims[n], whole->dims[n]);
        assert_int_equal(!a->used[n], !whole->used[n]);
        if (a->used[n])
            assert_memory_equal(a->used[n], whole->used[n], a->dims[n] * sizeof(uint32_t));
    }
}

static void compare_mode(pair *p, int mode)
{
    tkr_operator *a = p->sharded;
    tkr_array core = tkr_core_shape(a->order, p->factors);
    core.shape[mode] = roll(p->d, 1, 5);
    core.data = random_numbers(p, tkr_array_size(&core));
    const int64_t size = a->dims[mode] * core.shape[mode];
    const tkr_matrix x = {a->dims[mode], core.shape[mode], random_numbers(p, size)};
    double *actual = random_numbers(p, size);
    double *expected = random_numbers(p, size);
    assert_true(a->expand(p->run, a, mode, p->factors, &core, actual));
    assert_true(p->whole.expand(p->run, &p->whole, mode, p->factors, &core, expected));
    assert_same(actual, expected, size);
    assert_true(a->gram(p->run, a, mode, x, actual));
    assert_true(p->whole.gram(p->run, &p->whole, mode, x, expected));
    assert_same(actual, expected, size);
    if (a->sample) {
        const uint64_t seed = (uint64_t)roll(p->d, 0, 1000);
        assert_true(a->sample(p->run, a, mode, seed, (tkr_matrix){x.rows, x.cols, actual}));
        assert_true(
            p->whole.sample(p->run, &p->whole, mode, seed, (tkr_matrix){x.rows, x.cols, expected}));
        assert_same(actual, expected, size);
    }
    const double *vectors[TKR_MAX_ORDER];
    for (int n = 0; n < a->order; n++)
        vectors[n] = random_numbers(p, a->dims[n]);
    assert_true(a->contract(p->run, a, mode, vectors, actual));
    assert_true(p->whole.contract(p->run, &p->whole, mode, vectors, expected));
    assert_same(actual, expected, a->dims[mode]);
}

static void compare_cores(pair *p)
{
    tkr_operator *a = p->sharded;
    tkr_array actual, expected;
    assert_true(a->project(p->run, a, p->factors, &actual));
    assert_true(p->whole.project(p->run, &p->whole, p->factors, &expected));
    assert_memory_equal(actual.shape, expected.shape, a->order * sizeof *actual.shape);
    assert_same(actual.data, expected.data, tkr_array_size(&actual));
    if (!a->residual)
        return;
    double squared[2];
    tkr_random_fill(p->run, actual.data, tkr_array_size(&actual));
    assert_true(a->residual(p->run, a, p->factors, &actual, &squared[0]));
    assert_true(p->whole.residual(p->run, &p->whole, p->factors, &actual, &squared[1]));
    assert_same(&squared[0], &squared[1], 1);
}

static void compare_products(pair *p)
{
    const tkr_operator *a = p->sharded;
    for (int n = 0; n < a->order; n++) {
        const int64_t cols = roll(p->d, 1, 3);
        p->factors[n] = roll(p->d, 0, 3)
                            ? (tkr_matrix){a->dims[n], cols, random_numbers(p, a->dims[n] * cols)}
                            : tkr_identity(a->dims[n]);
    }
    for (int n = 0; n < a->order; n++) {
        compare_mode(p, n);
        compare_cores(p);
        if (p->factors[n].data) /* the others must hear of a change in place */
            p->factors[n].data[a->dims[n] * p->factors[n].cols - 1] += 1;
        compare_cores(p);
    }
}

static void compare(member *self)
{
    const task *t = self->crew->task;
    tkr_options options = tkr_default_options();
    options.threads = 1 + self->link.process % 2;
    tkr_run run;
    tkr_run_begin(&run, &options, NULL);
    tkr_team team = {.link = self->link};
    tkr_tensor outline;
    tkr_operator a;
    const bool opened = tkr_open_sharded(&run, &team, &self->shard, &outline, &a);
    if (self->link.process == 0) {
        pair p = {.run = &run, .sharded = &a, .d = t->d};
        assert_true(opened && tkr_open_operator(&run, t->tensor, options.ranks, &p.whole));
        assert_int_equal(outline.count, t->tensor->count);
        compare_descriptions(&a, &p.whole);
        if (a.norm > 0)
            compare_products(&p);
        assert_true(tkr_dismiss(&run, &a));
    } else if (opened) {
        tkr_serve(&run, &a);
    }
    self->status = tkr_run_end(&run);
}

static void check_sample(dice *d, sample s)
{
    crew c;
    crew_begin(&c, d, &s.tensor, (int)roll(d, 1, MAX_CREW));
    crew_run(&c, compare, &(task){&s.tensor, d});
    for (int p = 0; p < c.size; p++)
        assert_int_equal(c.members[p].status, TKR_OK);
    crew_end(&c);
    free_sample(&s);
}

static void products_equal_the_whole_tensors(void **state)
{
    (void)state;
    dice d = {1};
    for (int i = 0; i < 60; i++)
        check_sample(&d, random_sample(&d, i % 2 ? TKR_DENSE : TKR_SPARSE, random_shape(&d, 1500)));
}

static void shards_of_unlike_sizes_share_one_scale(void **state)
{
    (void)state;
    dice d = {2};
    const double scales[][2] = {{1e200, 1e190}, {1e-200, 1e-210}, {1, 1e-250}, {0, 1e-300}};
    for (int i = 0; i < 16; i++) {
        sample s = random_sample(&d, i % 2 ? TKR_DENSE : TKR_SPARSE, random_shape(&d, 500));
        for (int64_t e = 0; e < s.tensor.count; e++)
            s.tensor.values[e] *= scales[i / 4][e > s.tensor.count / 2];
        check_sample(&d, s);
    }
}

static void long_modes_are_squeezed_alike(void **state)
{
    (void)state;
    dice d = {3};
    for (int i = 0; i < 10; i++) {
        sample s = random_sample(&d, TKR_SPARSE, random_shape(&d, 1500));
        for (int n = i % 2; n < s.tensor.order; n += 2) {
            const uint32_t step = TKR_MAX_DIMENSION / s.tensor.shape[n];
            s.tensor.shape[n] = TKR_MAX_DIMENSION;
            for (int64_t e = 0; e < s.tensor.count; e++)
                s.tensor.indices[n][e] *= step;
        }
        check_sample(&d, s);
    }
}

static void a_large_dense_gram_takes_several_panels(void **state)
{
    (void)state;
    dice d = {4};
    for (int i = 0; i < 6; i++)
        check_sample(&d, random_sample(&d, TKR_DENSE, (tkr_array){3, {150, 130, 70}, NULL}));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(products_equal_the_whole_tensors),
        cmocka_unit_test(shards_of_unlike_sizes_share_one_scale),
        cmocka_unit_test(long_modes_are_squeezed_alike),
        cmocka_unit_test(a_large_dense_gram_takes_several_panels),
    };
    return cmocka_run_group_tests_name("sharded products", tests, NULL, NULL);
}
