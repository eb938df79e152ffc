/* Unknown entries across processes: the model of one process, and refusals of the other solvers. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "tests/unit/sharded/crew.h"

static const int64_t RANKS[] = {2, 2, 2};

/* Low rank and positive under a little noise. A third of the cells are unknown, and one slice. */
static sample gappy_sample(dice *d, tkr_layout layout)
{
    const tkr_array shape = {3, {14, 14, 9}, NULL};
    sample exact = low_rank_sample(d, TKR_DENSE, shape, RANKS);
    tkr_tensor_free(&exact.tensor);
    const int64_t size = tkr_array_size(&shape);
    const double usual = reference_norm(exact.cells.data, size) / sqrt((double)size);
    for (int64_t i = 0; i < size; i++) {
        const double value = fabs(5 + exact.cells.data[i] / usual + 0.05 * gaussian(d));
        const double gap = layout == TKR_DENSE ? NAN : 0;
        exact.cells.data[i] = roll(d, 0, 2) && i / (14 * 9) != 3 ? value : gap;
    }
    return sample_of(layout, exact.cells);
}

static void assert_same_model(dice *d, const sample *s, const tkr_options *options)
{
    tkr_model expected = decomposed(&s->tensor, options);
    crew c;
    crew_begin(&c, d, &s->tensor, (int)roll(d, 2, 3));
    assert_int_equal(crew_decompose(&c, options), TKR_OK);
    const tkr_model *model = &c.members[0].model;
    assert_near(model->norms.relative_error, expected.norms.relative_error, 1e-7);
    assert_near(model->validation.value, expected.validation.value, 1e-6);
    assert_int_equal(model->validation.trial_count, expected.validation.trial_count);
    const tkr_array actual = model_cells(model);
    const tkr_array wanted = model_cells(&expected);
    assert_all_near(actual.data, wanted.data, tkr_array_size(&wanted), 1e-4);
    free(actual.data);
    free(wanted.data);
    crew_end(&c);
    tkr_model_free(&expected);
}

static void every_solver_matches_one_process(void **state)
{
    (void)state;
    dice d = {1};
    enum { RIDGE, SHARED, NONNEGATIVE, POISSON, WARM, RESTARTS, FILL, KINDS };
    for (int trial = 0; trial < 2 * KINDS; trial++) {
        const int kind = trial / 2;
        sample s = gappy_sample(&d, trial % 2 ? TKR_DENSE : TKR_SPARSE);
        tkr_options options = kind == FILL ? tkr_default_options() : options_with_ranks(3, RANKS);
        options.threads = 1;
        options.max_iterations = 6;
        options.purpose = kind == FILL ? TKR_FILL : TKR_APPROXIMATE;
        options.objective.missing = TKR_MISSING_UNKNOWN;
        options.objective.nonnegative = kind == NONNEGATIVE;
        options.objective.loss = kind == POISSON ? TKR_POISSON : TKR_SQUARED;
        options.objective.transform = kind == RESTARTS ? TKR_LOG1P : TKR_UNTRANSFORMED;
        options.shared_modes[0] = options.shared_modes[1] = kind == SHARED;
        options.restarts = kind == RESTARTS;
        tkr_model warm = decomposed(&s.tensor, &options);
        options.warm_start = kind == WARM ? &warm : NULL;
        assert_same_model(&d, &s, &options);
        tkr_model_free(&warm);
        free_sample(&s);
    }
}

static void the_other_solvers_refuse_processes_by_name(void **state)
{
    (void)state;
    dice d = {2};
    sample s = gappy_sample(&d, TKR_SPARSE);
    tkr_options options = options_with_ranks(3, RANKS);
    options.objective.nonnegative = true;
    crew c;
    crew_begin(&c, &d, &s.tensor, 2);
    assert_int_equal(crew_decompose(&c, &options), TKR_INVALID);
    assert_non_null(strstr(c.members[0].error.message, "processes: a job with nonnegative"));
    assert_int_equal(c.members[1].status, TKR_INVALID);
    crew_end(&c);
    free_sample(&s);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_solver_matches_one_process),
        cmocka_unit_test(the_other_solvers_refuse_processes_by_name),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
