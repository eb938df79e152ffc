/* A sketch must change no answer of tkr_similar, and must spare it nearly all rows. */
#include <string.h>

#include "core/queries/sketch.h"
#include "tests/unit/queries/fixture.h"

enum { ROWS = 7000, FIBRES = 40, TOP = 10, QUESTIONS = 12 };

typedef enum {
    SCATTERED,
    CROWDED,    /* closer together than a sketch can tell */
    GRADED,     /* in a crowd that it can only just tell apart */
    REPEATED,   /* a few directions, at many lengths, and rows of zeros */
    CANCELLING, /* a singular core, and rows that lie almost in its null space */
    SPREAD_COUNT
} spread;

static double draw_weight(dice *d, spread kind, int64_t row, int64_t j)
{
    switch (kind) {
    case CROWDED:
        return 1 + 1e-6 * gaussian(d);
    case GRADED:
        return 1 + 3e-4 * gaussian(d);
    case REPEATED:
        return (double)(row % 11) * sin((double)((row % 7 + 1) * (j + 1)));
    case CANCELLING:
        return 1e-7 * gaussian(d) + (j == 0) - (j == 1);
    default:
        return gaussian(d);
    }
}

/* Its factor is not orthonormal, which the cosines of that mode do not need. Every other index has
 * no row. */
static tkr_model make_model(dice *d, spread kind, int64_t rank)
{
    tkr_model model = {.order = 2, .core = {2, {rank, FIBRES}, gaussians(d, rank * FIBRES)}};
    if (kind == CANCELLING && rank > 1)
        memcpy(model.core.data + FIBRES, model.core.data, FIBRES * sizeof(double));
    tkr_factor *factor = &model.factors[0];
    *factor = (tkr_factor){.dimension = 2 * (int64_t)ROWS, .rank = rank, .row_count = ROWS};
    factor->rows = zeros(ROWS * rank);
    factor->row_indices = calloc(ROWS, sizeof *factor->row_indices);
    for (int64_t row = 0; row < ROWS; row++) {
        factor->row_indices[row] = (uint32_t)(2 * row);
        for (int64_t j = 0; j < rank; j++)
            factor->rows[row * rank + j] = draw_weight(d, kind, row, j);
    }
    model.factors[1] = (tkr_factor){.dimension = FIBRES, .rank = FIBRES};
    return model;
}

static tkr_sketch *sketch_of(const tkr_model *model, int mode)
{
    tkr_sketch *sketch = NULL;
    assert_int_equal(tkr_make_sketch(model, mode, NULL, &sketch, NULL), TKR_OK);
    return sketch;
}

static void assert_same_answer(const tkr_model *model, const tkr_sketch *sketch, int mode,
                               int64_t index, int64_t top)
{
    tkr_item *plain = NULL, *screened = NULL;
    int64_t plain_count = 0, count = 0;
    assert_int_equal(tkr_similar(model, mode, index, top, &plain, &plain_count, NULL), TKR_OK);
    assert_int_equal(
        tkr_similar_with(model, sketch, mode, index, top, NULL, &screened, &count, NULL), TKR_OK);
    assert_int_equal(count, plain_count);
    if (count > 0)
        assert_memory_equal(screened, plain, count * sizeof *plain);
    free(plain);
    free(screened);
}

static void a_sketch_changes_no_answer(void **state)
{
    (void)state;
    const int64_t ranks[] = {1, 2, 3, 8, 9, 25};
    const int64_t tops[] = {1, TOP, 1000, 3000};
    dice d = {1};
    for (int kind = 0; kind < SPREAD_COUNT; kind++) {
        for (size_t r = 0; r < sizeof ranks / sizeof *ranks; r++) {
            tkr_model model = make_model(&d, (spread)kind, ranks[r]);
            tkr_sketch *sketch = sketch_of(&model, 0);
            for (int k = 0; k < QUESTIONS; k++)
                assert_same_answer(&model, sketch, 0, 2 * roll(&d, 0, ROWS - 1), tops[k % 4]);
            free(sketch);
            tkr_model_free(&model);
        }
    }
}

static void every_fixture_can_be_sketched(void **state)
{
    (void)state;
    for (int seed = 0; seed < FIXTURE_COUNT; seed++) {
        fixture f = make_fixture(seed);
        tkr_sketch *sketch = sketch_of(&f.model, f.mode);
        assert_same_answer(&f.model, sketch, f.mode, 0, TOP);
        free(sketch);
        free_fixture(&f);
    }
}

static void few_rows_pass_the_screen(void **state)
{
    (void)state;
    dice d = {2};
    tkr_model model = make_model(&d, SCATTERED, 25);
    tkr_sketch *sketch = sketch_of(&model, 0);
    tkr_item *items = NULL;
    int64_t count = 0;
    assert_int_equal(tkr_similar(&model, 0, 0, TOP, &items, &count, NULL), TKR_OK);
    tkr_run run;
    tkr_screen screen;
    uint32_t rows[TKR_SCREEN_ROWS];
    tkr_run_begin(&run, NULL, NULL);
    assert_true(tkr_begin_screen(&run, sketch, 0, &screen));
    const int64_t kept = tkr_screen_rows(&screen, items[TOP - 1].score, 0, TKR_SCREEN_ROWS, rows);
    assert_in_range(kept, 1, TKR_SCREEN_ROWS / 100);
    tkr_run_end(&run);
    free(items);

    tkr_error error;
    assert_int_equal(tkr_similar_with(&model, sketch, 1, 0, TOP, NULL, &items, &count, &error),
                     TKR_INVALID);
    assert_string_equal(error.message, "sketch: it is not of this model's mode 1");
    free(sketch);
    tkr_model_free(&model);
}

/* ---- The queries that take options ---- */

typedef struct {
    const tkr_model *model;
    const tkr_options *options;
    int query;
} attempt;

enum { QUERY_COUNT = 5 };

static tkr_status ask(void *context)
{
    const attempt *a = context;
    tkr_sketch *sketch = NULL;
    tkr_component *components = NULL;
    tkr_item *items = NULL;
    int64_t count = 0;
    double numbers[TOP];
    tkr_status status = TKR_OK;
    if (a->query == 0)
        status = tkr_make_sketch(a->model, 0, a->options, &sketch, NULL);
    else if (a->query == 1)
        status = tkr_similar_with(a->model, NULL, 0, 0, TOP, a->options, &items, &count, NULL);
    else if (a->query == 2)
        status = tkr_components_with(a->model, 0, TOP, a->options, &components, &count, NULL);
    else if (a->query == 3)
        status = tkr_core_entries_with(a->model, TOP, a->options, &items, numbers, &count, NULL);
    else
        status = tkr_reconstruct_with(a->model, 1, (int64_t[]){0, 0}, a->options, numbers, NULL);
    if (status != TKR_OK)
        assert_true(!sketch && !components && !items && count == 0);
    free(sketch);
    free(components);
    free(items);
    return status;
}

static bool stop_at_zero(void *looks_left)
{
    return --*(int *)looks_left == 0;
}

static void each_query_stops_at_any_look_and_survives_any_allocation(void **state)
{
    (void)state;
    dice d = {3};
    tkr_model model = make_model(&d, SCATTERED, 9);
    /* With every mode compressed, entries are reconstructed in batches. */
    tkr_factor *last = &model.factors[1];
    last->row_count = 1;
    last->rows = gaussians(&d, FIBRES);
    last->row_indices = calloc(1, sizeof *last->row_indices);
    for (int query = 0; query < QUERY_COUNT; query++) {
        int looks_left = 0;
        tkr_options options = tkr_serial_options();
        attempt a = {&model, &options, query};
        assert_survives_allocation_failures(ask, &a);
        options.should_stop = stop_at_zero;
        options.context = &looks_left;
        assert_int_equal(ask(&a), TKR_OK);
        const int looks = -looks_left;
        assert_true(looks > 0);
        for (int look = 1; look <= looks; look++) {
            looks_left = look;
            assert_int_equal(ask(&a), TKR_CANCELLED);
        }
    }
    tkr_model_free(&model);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_sketch_changes_no_answer),
        cmocka_unit_test(every_fixture_can_be_sketched),
        cmocka_unit_test(few_rows_pass_the_screen),
        cmocka_unit_test(each_query_stops_at_any_look_and_survives_any_allocation),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
