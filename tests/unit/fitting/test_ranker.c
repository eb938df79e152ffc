/* The parts of the purpose `recommend`, against their definitions. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/recommending/examination.h"
#include "core/recommending/plan.h"
#include "core/recommending/softmax.h"
#include "tests/unit/core/support.h"

enum { ITEMS = 7, WIDTH = 4, ANSWERS = 2 };

static uint32_t answers[ANSWERS] = {5, 2};
static float weights[ANSWERS] = {1, 0.5F};

/* The loss of one lesson over every item. `numbers` are the vectors, the biases and the query. */
static double plain_loss(const double *numbers)
{
    const double *biases = numbers + ITEMS * WIDTH;
    double scores[ITEMS];
    double sum = 0;
    for (int i = 0; i < ITEMS; i++) {
        scores[i] = tkr_dot(biases + ITEMS, numbers + i * WIDTH, WIDTH) + biases[i];
        sum += exp(scores[i]);
    }
    double loss = 0;
    for (int a = 0; a < ANSWERS; a++)
        loss += weights[a] * (log(sum) - scores[answers[a]]);
    return loss;
}

static void the_slopes_are_those_of_the_loss(void **state)
{
    (void)state;
    enum { BIASES = ITEMS * WIDTH, QUERY = BIASES + ITEMS, NUMBERS = QUERY + WIDTH };
    double *numbers = gaussians(&(dice){1}, NUMBERS);
    float floats[NUMBERS];
    for (int k = 0; k < NUMBERS; k++)
        floats[k] = (float)numbers[k];
    tkr_run run;
    tkr_rivals rivals;
    tkr_batch batch;
    tkr_run_begin(&run, NULL, NULL);
    assert_true(tkr_plan_rivals(&run, (float[ITEMS]){9}, ITEMS, ITEMS, &rivals));
    assert_true(tkr_take_batch(&run, 1, ITEMS, WIDTH, &batch));
    tkr_draw_rivals(&run, ITEMS, &rivals);
    assert_int_equal(rivals.count, ITEMS);
    const tkr_course course = {.answers = answers, .weights = weights};
    batch.count = 1;
    batch.lessons = &(tkr_lesson){.count = ANSWERS};
    batch.queries = floats + QUERY;
    tkr_find_slopes(&(tkr_contest){WIDTH, floats, rivals.drawn, floats + BIASES, &course, &rivals,
                                   floats, floats + BIASES},
                    &batch);
    float slopes[NUMBERS];
    memcpy(slopes, batch.rival_slopes, sizeof(float) * BIASES);
    memcpy(slopes + BIASES, batch.bias_slopes, sizeof(float) * ITEMS);
    memcpy(slopes + QUERY, batch.query_slopes, sizeof(float) * WIDTH);
    for (int a = 0; a < ANSWERS; a++) {
        tkr_add_floats(slopes + answers[a] * WIDTH, batch.answer_slopes[a], batch.queries, WIDTH);
        slopes[BIASES + answers[a]] += batch.answer_slopes[a];
    }
    const double loss = plain_loss(numbers);
    for (int k = 0; k < NUMBERS; k++) {
        numbers[k] += 1e-6;
        assert_near(slopes[k], (plain_loss(numbers) - loss) / 1e-6, 2e-3);
        numbers[k] -= 1e-6;
    }
    tkr_run_end(&run);
    free(numbers);
}

static void rivals_are_drawn_as_often_as_their_chances_say(void **state)
{
    (void)state;
    enum { DRAWS = 4000, MOST = 3 };
    tkr_run run;
    tkr_rivals rivals;
    tkr_run_begin(&run, NULL, NULL);
    assert_true(tkr_plan_rivals(&run, (float[]){0, 900, 3, 8, 0, 15, 1}, ITEMS, MOST, &rivals));
    double shares[ITEMS] = {0};
    for (int draw = 0; draw < DRAWS; draw++) {
        tkr_draw_rivals(&run, MOST, &rivals);
        for (int i = 0; i < ITEMS; i++)
            shares[i] += rivals.places[i] >= 0 ? 1.0 / DRAWS : 0;
    }
    for (int i = 0; i < ITEMS; i++)
        assert_near(shares[i], expf(rivals.log_chances[i]), 0.03);
    assert_near(shares[1], 1, 1e-9);
    tkr_run_end(&run);
}

static sample random_links(int64_t users, int64_t items)
{
    dice d = {2};
    tkr_array cells = {3, {users, 2, items}, zeros(users * 2 * items)};
    for (int64_t i = 0; i < tkr_array_size(&cells); i++)
        cells.data[i] = roll(&d, 0, 2) == 0;
    return sample_of(TKR_SPARSE, cells);
}

static tkr_options recommending(void)
{
    tkr_options options = tkr_default_options();
    options.purpose = TKR_RECOMMEND;
    options.threads = 1;
    return options;
}

static void an_examination_ranks_as_the_public_function_does(void **state)
{
    (void)state;
    enum { USERS = 30, THINGS = 20 };
    sample s = random_links(USERS, THINGS);
    const tkr_options options = recommending();
    tkr_run run;
    tkr_examination exam;
    tkr_run_begin(&run, &options, NULL);
    assert_true(tkr_set_examination(&run, &s.tensor, &exam));
    tkr_model model = decomposed(&exam.training, &options);
    tkr_catalog *catalog = NULL;
    assert_int_equal(tkr_make_catalog(&model, &exam.training, NULL, &catalog, NULL), TKR_OK);
    double sum = 0;
    for (int64_t e = 0; e < exam.held_out.count; e++) {
        const int64_t at[] = {exam.held_out.indices[0][e], exam.held_out.indices[1][e], 0};
        const tkr_questions question = {2, 1, at, THINGS, true};
        tkr_item items[THINGS];
        int64_t count = 0;
        assert_int_equal(
            tkr_recommend(&model, &exam.training, catalog, &question, NULL, items, &count, NULL),
            TKR_OK);
        double rank = 1;
        for (int64_t k = 0; k < count && items[k].index != exam.held_out.indices[2][e]; k++)
            rank += s.cells.data[(at[0] * 2 + at[1]) * THINGS + items[k].index] == 0;
        sum += 1 / rank;
    }
    tkr_ranker ranker;
    tkr_grade grade;
    const tkr_paper paper = {.asked = 4, .given = 7, .most = 1000};
    assert_true(tkr_open_ranker(&run, &model, &ranker));
    assert_true(tkr_examine(&run, &exam, &ranker.shape, model.ranker, paper, &grade));
    assert_int_equal(grade.entries, exam.held_out.count);
    assert_near(grade.mrr, sum / (double)exam.held_out.count, 1e-9);
    free(catalog);
    tkr_model_free(&model);
    tkr_run_end(&run);
    free_sample(&s);
}

static void training_keeps_to_its_estimate(void **state)
{
    (void)state;
    sample s = random_links(600, 200);
    const tkr_options options = recommending();
    tkr_run run;
    tkr_data data;
    float *block = NULL;
    tkr_run_begin(&run, &options, NULL);
    assert_true(
        tkr_prepare_data(&run, &(tkr_source){.shard.tensor = s.tensor}, &options.objective, &data));
    tkr_ranker_plan plan = {
        .training.shape = {.order = 3, .pair = {0, 2}, .contexts = 2, .width = 32},
        .has_twins = true};
    assert_true(tkr_follow_plan(&run, &data, "ranking", &plan, &block));
    const double estimate = tkr_ranker_bytes(&plan.training.shape, data.outline.entries, 1);
    assert_true((double)run.pool.peak_bytes <= estimate);
    /* Half of the estimate is for rounded and spare blocks, which this sanitizer's build has not.
     */
#ifdef __SANITIZE_ADDRESS__
    assert_true((double)run.pool.peak_bytes >= estimate / 8);
#else
    assert_true((double)run.pool.peak_bytes >= estimate / 4);
#endif
    tkr_run_end(&run);
    free_sample(&s);
}

static void failed_allocations_are_reported_and_leak_nothing(void **state)
{
    (void)state;
    sample s = random_links(4, 3);
    const tkr_options options = recommending();
    assert_decompose_survives_allocation_failures(&s.tensor, &options);
    free_sample(&s);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_slopes_are_those_of_the_loss),
        cmocka_unit_test(rivals_are_drawn_as_often_as_their_chances_say),
        cmocka_unit_test(an_examination_ranks_as_the_public_function_does),
        cmocka_unit_test(training_keeps_to_its_estimate),
        cmocka_unit_test(failed_allocations_are_reported_and_leak_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
