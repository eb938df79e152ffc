/* Every objective and purpose on small random tensors, checked against the model multiplied out. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "tests/unit/core/support.h"

typedef struct {
    sample s;       /* with NaN in its cells where they are unknown */
    tkr_model warm; /* of order 0 for none */
    tkr_options options;
} job;

/* A sparse tensor keeps the cells that are not 0, and a dense one marks the others with NaN. */
static sample with_gaps(tkr_layout layout, tkr_array cells, bool unknown)
{
    sample s = sample_of(layout, cells);
    for (int64_t i = 0; unknown && i < tkr_array_size(&cells); i++) {
        if (cells.data[i] != 0)
            continue;
        cells.data[i] = NAN;
        if (layout == TKR_DENSE)
            s.tensor.values[i] = NAN;
    }
    return s;
}

static void choose_objective(dice *d, tkr_options *o)
{
    tkr_objective *objective = &o->objective;
    o->purpose = roll(d, 0, 2) ? TKR_APPROXIMATE : (tkr_purpose)roll(d, TKR_PATTERNS, TKR_FILL);
    objective->missing = o->purpose == TKR_FILL || roll(d, 0, 1);
    objective->loss = roll(d, 0, 3) == 0;
    objective->nonnegative = roll(d, 0, 2) == 0;
    objective->transform = roll(d, 0, 1) ? TKR_UNTRANSFORMED : (tkr_transform)roll(d, 1, 3);
    const bool plain_zeros = objective->missing == TKR_MISSING_ZERO && !objective->loss;
    if (plain_zeros && roll(d, 0, 1))
        objective->balance = 0.5 * (double)roll(d, 1, 2);
    if ((objective->missing || (plain_zeros && objective->nonnegative)) && roll(d, 0, 1))
        objective->regularization = 0.1 * (double)roll(d, 0, 2);
    o->restarts = roll(d, 0, 7) == 0;
    o->max_iterations = 8;
    o->seed = (uint64_t)roll(d, 0, 1000);
    o->threads = 1;
}

static void choose_ranks(dice *d, const tkr_array *shape, tkr_options *o)
{
    const bool free_ranks = o->purpose != TKR_APPROXIMATE && roll(d, 0, 2);
    for (int n = 0; n < shape->order; n++)
        o->ranks[n] = free_ranks ? TKR_RANK_FREE : roll(d, 1, shape->order < 5 ? 5 : 2);
    if (shape->shape[0] == shape->shape[1] && roll(d, 0, 1)) {
        o->shared_modes[0] = o->shared_modes[1] = 1;
        o->ranks[1] = o->ranks[0];
    } else if (!free_ranks && roll(d, 0, 3) == 0) {
        o->ranks[roll(d, 0, shape->order - 1)] = TKR_UNCOMPRESSED;
    }
}

static void random_job(dice *d, int64_t most_cells, job *j)
{
    *j = (job){.options = tkr_default_options()};
    tkr_options *o = &j->options;
    tkr_array cells = random_shape(d, most_cells);
    if (roll(d, 0, 2) == 0)
        cells.shape[0] = cells.shape[1] = tkr_min(cells.shape[0], cells.shape[1]);
    choose_objective(d, o);
    choose_ranks(d, &cells, o);
    const bool is_signed = !o->objective.loss && !o->objective.transform && roll(d, 0, 1);
    const double scale = roll(d, 0, 5) ? 1 : roll(d, 0, 1) ? 1e120 : 1e-120;
    const int64_t known_tenths = roll(d, 1, 10);
    cells.data = zeros(tkr_array_size(&cells));
    for (int64_t i = 0; i < tkr_array_size(&cells); i++) {
        if (roll(d, 0, 9) < known_tenths)
            cells.data[i] = scale * (is_signed ? gaussian(d) : (double)roll(d, 1, 4));
    }
    j->s = with_gaps(roll(d, 0, 1) ? TKR_SPARSE : TKR_DENSE, cells, o->objective.missing);
    if (roll(d, 0, 2))
        return;
    j->warm = decomposed(&j->s.tensor, o);
    o->warm_start = &j->warm;
    const int last = cells.order - 1;
    const bool can_fix =
        o->ranks[last] != TKR_UNCOMPRESSED && !o->shared_modes[last] &&
        (j->warm.kind == TKR_NONNEGATIVE) == (o->objective.nonnegative || o->objective.loss);
    o->fixed_modes[last] = can_fix && roll(d, 0, 1);
}

static void free_job(job *j)
{
    free_sample(&j->s);
    tkr_model_free(&j->warm);
}

static void check_numbers(const job *j, const tkr_model *model)
{
    const tkr_array cells = model_cells(model);
    const double unit = model->norms.tensor > 0 ? model->norms.tensor : 1;
    double squares = 0;
    double squared = 0;
    double likelihood = 0;
    double likelihood_size = 0;
    for (int64_t i = 0; i < tkr_array_size(&cells); i++) {
        const double x = tkr_transform_value(model->objective.transform, j->s.cells.data[i]);
        const double m = cells.data[i];
        if (isnan(x))
            continue;
        squares += x / unit * (x / unit);
        squared += (x - m) / unit * ((x - m) / unit);
        likelihood += (x > 0 ? x * log(m) : 0) - m;
        likelihood_size += (x > 0 ? fabs(x * log(m)) : 0) + m;
    }
    const double error = model->norms.relative_error;
    assert_near(squares, model->norms.tensor > 0, 1e-12);
    assert_near(error * error, squared, 1e-9 * (1 + squared));
    assert_near(model->norms.captured, 1 - error * error, 1e-12);
    assert_true(model->history[model->history_count - 1].relative_error == error);
    if (model->objective.loss == TKR_POISSON && squares > 0)
        assert_near(model->log_likelihood, likelihood, 1e-8 * likelihood_size);
    free(cells.data);
}

static void check_factor(const tkr_model *model, tkr_matrix factor)
{
    if (model->kind != TKR_NONNEGATIVE) {
        assert_orthonormal(factor, 1e-10);
        return;
    }
    for (int64_t j = 0; j < factor.cols; j++) {
        double squares = 0;
        for (int64_t i = 0; i < factor.rows; i++) {
            assert_true(factor.data[i * factor.cols + j] >= 0);
            squares += pow(factor.data[i * factor.cols + j], 2);
        }
        assert_near(squares, 1, 1e-12);
    }
}

static void assert_same_factor(tkr_matrix factor, const tkr_factor *other)
{
    const tkr_matrix expected = full_factor(other);
    assert_int_equal(factor.cols, expected.cols);
    assert_all_near(factor.data, expected.data, factor.rows * factor.cols, 1e-9);
    free(expected.data);
}

static void check_form(const job *j, const tkr_model *model)
{
    const tkr_options *o = &j->options;
    assert_true((model->kind == TKR_NONNEGATIVE) == model->objective.nonnegative);
    assert_true(model->objective.nonnegative || !(o->objective.nonnegative || o->objective.loss));
    assert_true(model->objective.regularization >= 0);
    for (int64_t i = 0; model->objective.nonnegative && i < tkr_array_size(&model->core); i++)
        assert_true(model->core.data[i] >= 0);
    for (int n = 0; n < model->order; n++) {
        const tkr_matrix factor = full_factor(&model->factors[n]);
        assert_true((factor.data == NULL) == (o->ranks[n] == TKR_UNCOMPRESSED));
        assert_true(factor.cols <= factor.rows);
        if (factor.data)
            check_factor(model, factor);
        if (o->fixed_modes[n] && model->norms.tensor > 0)
            assert_same_factor(factor, &j->warm.factors[n]);
        else if (o->ranks[n] > 0)
            assert_true(factor.cols <= o->ranks[n]);
        if (o->shared_modes[n])
            assert_same_factor(factor, &model->factors[0]);
        free(factor.data);
    }
    if (model->kind == TKR_PROJECTION && !model->objective.transform)
        assert_model_fits(&j->s.cells, model);
}

static void note_progress(void *reached, const tkr_progress *progress)
{
    assert_true(progress->fraction >= *(double *)reached && progress->fraction <= 1);
    *(double *)reached = progress->fraction;
}

static void every_model_is_what_it_says(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < 300; seed++) {
        dice d = {seed};
        job j;
        random_job(&d, 600, &j);
        double reached = 0;
        j.options.progress = note_progress;
        j.options.context = &reached;
        tkr_model model = decomposed(&j.s.tensor, &j.options);
        assert_near(reached, 1, 1e-12);
        check_numbers(&j, &model);
        check_form(&j, &model);
        tkr_model_free(&model);
        free_job(&j);
    }
}

static void equal_seeds_give_equal_bits_and_restarts_never_harm(void **state)
{
    (void)state;
    dice d = {1};
    for (int trial = 0; trial < 30; trial++) {
        job j;
        random_job(&d, 300, &j);
        j.options.restarts = 0;
        tkr_model once = decomposed(&j.s.tensor, &j.options);
        tkr_model again = decomposed(&j.s.tensor, &j.options);
        assert_memory_equal(once.core.data, again.core.data,
                            tkr_array_size(&once.core) * sizeof(double));
        j.options.restarts = 2;
        tkr_model best = decomposed(&j.s.tensor, &j.options);
        if (once.validation.metric == TKR_RMSE)
            assert_true(best.validation.value <= once.validation.value);
        else if (once.validation.metric == TKR_MRR)
            assert_true(best.validation.value >= once.validation.value);
        else if (once.objective.loss == TKR_POISSON)
            assert_true(best.log_likelihood >= once.log_likelihood);
        else
            assert_true(best.norms.relative_error <= once.norms.relative_error);
        tkr_model_free(&once);
        tkr_model_free(&again);
        tkr_model_free(&best);
        free_job(&j);
    }
}

static bool stops_when_spent(void *polls_left)
{
    return --*(long *)polls_left < 0;
}

static void a_stop_is_obeyed_at_any_point(void **state)
{
    (void)state;
    dice d = {2};
    for (int trial = 0; trial < 30; trial++) {
        job j;
        random_job(&d, 300, &j);
        long polls_left = 1L << 40;
        j.options.should_stop = stops_when_spent;
        j.options.context = &polls_left;
        tkr_model model = decomposed(&j.s.tensor, &j.options);
        tkr_model_free(&model);
        const long polls = (1L << 40) - polls_left;
        for (int stop = 0; stop < 4; stop++) {
            polls_left = roll(&d, 0, polls - 1);
            assert_int_equal(tkr_decompose(&j.s.tensor, &j.options, &model, NULL), TKR_CANCELLED);
            assert_int_equal(model.order, 0);
        }
        free_job(&j);
    }
}

static void failed_allocations_are_reported_and_leak_nothing(void **state)
{
    (void)state;
    const tkr_objective objectives[] = {
        {.missing = TKR_MISSING_UNKNOWN, .regularization = 0.1},
        {.nonnegative = true, .balance = 0.5},
        {.loss = TKR_POISSON},
        {.transform = TKR_SQRT},
    };
    const double values[] = {1, 2, 0, 4, 3, 0, 1, 1, 2, 5, 0, 1, 2, 2, 1, 0};
    for (size_t i = 0; i < sizeof objectives / sizeof *objectives; i++) {
        sample s =
            sample_of(TKR_SPARSE, (tkr_array){2, {4, 4}, memcpy(zeros(16), values, sizeof values)});
        tkr_options options = options_with_ranks(2, (int64_t[]){2, 2});
        options.objective = objectives[i];
        options.max_iterations = 1;
        options.threads = 1;
        options.shared_modes[0] = options.shared_modes[1] = i == 3;
        options.restarts = i == 3;
        assert_decompose_survives_allocation_failures(&s.tensor, &options);
        free_sample(&s);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_model_is_what_it_says),
        cmocka_unit_test(equal_seeds_give_equal_bits_and_restarts_never_harm),
        cmocka_unit_test(a_stop_is_obeyed_at_any_point),
        cmocka_unit_test(failed_allocations_are_reported_and_leak_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
