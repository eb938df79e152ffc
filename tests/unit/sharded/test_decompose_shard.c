/* tkr_decompose_shard: the models of one process, and failures that reach every process. */
#include <math.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "tests/unit/sharded/crew.h"

static const int64_t RANKS[] = {3, 4, 3, 2};

/* Low rank under a little noise, so that rounding cannot tip a choice. */
static sample separated_sample(dice *d, tkr_layout layout, int order)
{
    return noisy_sample(d, layout, (tkr_array){order, {17, 13, 11, 5}, NULL}, RANKS, 1e-2);
}

static tkr_options one_thread(int order)
{
    tkr_options options = options_with_ranks(order, RANKS);
    options.threads = 1;
    return options;
}

static void assert_same_model(dice *d, const sample *s, const tkr_options *options, int processes)
{
    tkr_model expected = decomposed(&s->tensor, options);
    crew c;
    crew_begin(&c, d, &s->tensor, processes);
    assert_int_equal(crew_decompose(&c, options), TKR_OK);
    const tkr_model *model = &c.members[0].model;
    assert_model_fits(&s->cells, model);
    assert_memory_equal(model->core.shape, expected.core.shape, sizeof expected.core.shape);
    assert_near(model->norms.relative_error, expected.norms.relative_error, 1e-9);
    assert_int_equal(model->warning_count, expected.warning_count);
    crew_end(&c);
    tkr_model_free(&expected);
}

static void every_method_matches_one_process(void **state)
{
    (void)state;
    dice d = {1};
    for (tkr_method method = 0; tkr_method_describe(method); method++) {
        for (int i = 0; i < 4; i++) {
            const int order = method == TKR_MAXIMAL ? 3 : 3 + i / 2;
            sample s = separated_sample(&d, i % 2 ? TKR_DENSE : TKR_SPARSE, order);
            tkr_options options = one_thread(order);
            options.method = method;
            options.seed = i;
            assert_same_model(&d, &s, &options, 1 + (i + (int)method) % 4);
            free_sample(&s);
        }
    }
}

static void tolerances_warm_starts_and_whole_modes_match(void **state)
{
    (void)state;
    dice d = {2};
    for (int i = 0; i < 6; i++) {
        sample s = separated_sample(&d, i % 2 ? TKR_DENSE : TKR_SPARSE, 3);
        tkr_options options = one_thread(3);
        tkr_model start = decomposed(&s.tensor, &options);
        options.warm_start = &start;
        options.ranks[i % 3] = TKR_UNCOMPRESSED;
        assert_same_model(&d, &s, &options, 3);
        options = tkr_default_options();
        options.tolerance = 0.02;
        options.threads = 1;
        assert_same_model(&d, &s, &options, 2);
        tkr_model_free(&start);
        free_sample(&s);
    }
}

static void sweeps_in_single_precision_match(void **state)
{
    (void)state;
    dice d = {7};
    const tkr_array shapes[] = {{3, {90, 9, 80}, NULL},
                                {3, {9, 80, 90}, NULL},
                                {4, {60, 70, 5, 3}, NULL},
                                {3, {90, 80, 70}, NULL},
                                {3, {100, 110, 95}, NULL}};
    for (int i = 0; i < 5; i++) {
        const int64_t *ranks = i < 3 ? RANKS : (int64_t[]){12, 13, 12};
        sample s = noisy_sample(&d, i < 3 ? TKR_SPARSE : TKR_DENSE, shapes[i], ranks, 0.3);
        tkr_options options = options_with_ranks(shapes[i].order, ranks);
        options.threads = 1;
        assert_same_model(&d, &s, &options, MAX_CREW - i % 4);
        tkr_model start = decomposed(&s.tensor, &options);
        options.warm_start = &start;
        assert_same_model(&d, &s, &options, 2);
        tkr_model_free(&start);
        free_sample(&s);
    }
}

static void exact_and_zero_tensors_have_no_error(void **state)
{
    (void)state;
    dice d = {3};
    const tkr_array shape = {3, {9, 8, 7}, NULL};
    sample samples[] = {
        low_rank_sample(&d, TKR_DENSE, shape, RANKS),
        sample_of(TKR_DENSE, (tkr_array){3, {9, 8, 7}, zeros(tkr_array_size(&shape))}),
        sample_of(TKR_SPARSE, (tkr_array){3, {9, 8, 7}, zeros(tkr_array_size(&shape))}),
    };
    const tkr_options options = one_thread(3);
    for (int i = 0; i < 3; i++) {
        crew c;
        crew_begin(&c, &d, &samples[i].tensor, 3);
        assert_int_equal(crew_decompose(&c, &options), TKR_OK);
        assert_near(c.members[0].model.norms.relative_error, 0, 1e-13);
        crew_end(&c);
        free_sample(&samples[i]);
    }
}

/* A crew of three whose shards all have entries. */
static void begin_busy_crew(crew *c, tkr_layout layout)
{
    dice d = {4};
    sample s = separated_sample(&d, layout, 3);
    for (bool busy = false; !busy;) {
        crew_begin(c, &d, &s.tensor, 3);
        busy = true;
        for (int p = 0; p < 3; p++)
            busy &= c->members[p].shard.tensor.count > 1;
        if (!busy)
            crew_end(c);
    }
    free_sample(&s);
}

static void assert_all_fail(crew *c, const tkr_options *options, tkr_status status,
                            const char *reason)
{
    assert_int_equal(crew_decompose(c, options), status);
    for (int p = 0; p < c->size; p++)
        assert_non_null(strstr(c->members[p].error.message, reason));
    assert_int_equal(c->members[0].model.order, 0);
    crew_end(c);
}

static void a_bad_shard_fails_every_process(void **state)
{
    (void)state;
    const tkr_options options = one_thread(3);
    crew c;
    tkr_shard *last = &c.members[2].shard;

    begin_busy_crew(&c, TKR_SPARSE);
    last->tensor.values[0] = NAN;
    assert_all_fail(&c, &options, TKR_INVALID, "not a finite number");
    assert_non_null(strstr(c.members[0].error.message, "process 2: "));

    begin_busy_crew(&c, TKR_SPARSE);
    last->tensor.shape[1]++;
    assert_all_fail(&c, &options, TKR_INVALID, "processes 0 and 2 differ");

    begin_busy_crew(&c, TKR_SPARSE);
    for (int n = 0; n < 3; n++)
        last->tensor.indices[n][0] = 0;
    assert_all_fail(&c, &options, TKR_INVALID, "process 2 do not follow");

    begin_busy_crew(&c, TKR_SPARSE);
    last->tensor.indices[0][last->tensor.count - 1] = 0;
    assert_all_fail(&c, &options, TKR_INVALID, "out of order");

    begin_busy_crew(&c, TKR_SPARSE);
    last->tensor.layout = TKR_CANONICAL;
    assert_all_fail(&c, &options, TKR_INVALID, "only sparse and dense");

    begin_busy_crew(&c, TKR_DENSE);
    last->tensor.count--;
    assert_all_fail(&c, &options, TKR_INVALID, "not whole slices");

    begin_busy_crew(&c, TKR_DENSE);
    last->tensor.count = 0;
    assert_all_fail(&c, &options, TKR_INVALID, "not the shape's product");

    begin_busy_crew(&c, TKR_DENSE);
    last->split_mode = 3;
    assert_all_fail(&c, &options, TKR_INVALID, "split_mode");
}

static bool stops_at_zero(void *context)
{
    return --*(atomic_long *)context <= 0;
}

static void process_0_can_refuse_or_cancel_at_any_time(void **state)
{
    (void)state;
    crew c;
    tkr_options options = one_thread(3);
    options.tolerance = -1;
    begin_busy_crew(&c, TKR_SPARSE);
    assert_all_fail(&c, &options, TKR_INVALID, "tolerance");

    atomic_long polls_left;
    options = one_thread(3);
    options.should_stop = stops_at_zero;
    options.context = &polls_left;
    for (tkr_layout layout = TKR_SPARSE; layout <= TKR_DENSE; layout++) {
        begin_busy_crew(&c, layout);
        long polls = 1;
        for (polls_left = 1; crew_decompose(&c, &options) != TKR_OK;
             polls_left = polls += 1 + polls / 4)
            assert_int_equal(c.members[0].status, TKR_CANCELLED);
        assert_true(polls > 10);
        crew_end(&c);
    }
}

static void a_failed_callback_ends_the_call(void **state)
{
    (void)state;
    const tkr_options options = one_thread(3);
    crew c;
    begin_busy_crew(&c, TKR_SPARSE);
    for (c.broken_step = 1; crew_decompose(&c, &options) != TKR_OK;
         c.broken_step += 1 + c.broken_step / 8) {
        assert_int_equal(c.members[0].status, TKR_COMMUNICATION);
        assert_int_equal(c.members[0].steps, c.broken_step);
    }
    assert_true(c.broken_step > 100);
    crew_end(&c);
}

static tkr_status attempt(void *context)
{
    crew *c = context;
    tkr_options options = one_thread(3);
    options.max_iterations = 1;
    const tkr_status status = crew_decompose(c, &options);
    tkr_model_free(&c->members[0].model);
    return status;
}

static void an_allocation_may_fail_on_any_process(void **state)
{
    (void)state;
    for (tkr_layout layout = TKR_SPARSE; layout <= TKR_DENSE; layout++) {
        crew c;
        begin_busy_crew(&c, layout);
        assert_survives_allocation_failures(attempt, &c);
        crew_end(&c);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_method_matches_one_process),
        cmocka_unit_test(tolerances_warm_starts_and_whole_modes_match),
        cmocka_unit_test(sweeps_in_single_precision_match),
        cmocka_unit_test(exact_and_zero_tensors_have_no_error),
        cmocka_unit_test(a_bad_shard_fails_every_process),
        cmocka_unit_test(process_0_can_refuse_or_cancel_at_any_time),
        cmocka_unit_test(a_failed_callback_ends_the_call),
        cmocka_unit_test(an_allocation_may_fail_on_any_process),
    };
    return cmocka_run_group_tests_name("sharded decompositions", tests, NULL, NULL);
}
