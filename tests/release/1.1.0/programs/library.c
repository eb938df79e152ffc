/* A user's program for what tkrylov.h gained in 1.1.0. It must build and run as it is. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <tkrylov.h>

enum { PEOPLE = 6, DRINKS = 2, DAYS = 28, ORDERS = PEOPLE * DAYS, ODD_DAY = 9 };

static void require(bool holds, int line)
{
    if (holds)
        return;
    fprintf(stderr, "line %d failed\n", line);
    exit(1);
}

#define REQUIRE(condition) require(condition, __LINE__)

/* Each person orders five of their own drink a day, and the first once orders sixty. */
static tkr_tensor orders(void)
{
    static uint32_t indices[3][ORDERS];
    static double cups[ORDERS];
    for (uint32_t e = 0; e < ORDERS; e++) {
        indices[0][e] = e / DAYS;
        indices[1][e] = e / DAYS / (PEOPLE / DRINKS);
        indices[2][e] = e % DAYS;
        cups[e] = e == ODD_DAY ? 60 : 5;
    }
    return (tkr_tensor){.layout = TKR_SPARSE,
                        .order = 3,
                        .shape = {PEOPLE, DRINKS, DAYS},
                        .count = ORDERS,
                        .values = cups,
                        .indices = {indices[0], indices[1], indices[2]}};
}

static void ask_for_findings(const tkr_model *model, const tkr_tensor *tensor)
{
    int64_t count = 0;
    tkr_pattern *patterns = NULL;
    REQUIRE(tkr_patterns(model, tensor, 1U << 2, 2, 3, NULL, &patterns, &count, NULL) == TKR_OK);
    REQUIRE(count == 2 && patterns[0].groups[1].item_count == 1 && patterns[0].groups[2].course);
    free(patterns);

    int64_t periods[DAYS];
    for (int day = 0; day < DAYS; day++)
        periods[day] = day;
    const tkr_timeline timeline = {.mode = 2, .periods = periods, .seasons = {7}};
    REQUIRE(tkr_count_periods(&timeline, DAYS) == DAYS);
    tkr_odd_cell *cells = NULL;
    REQUIRE(tkr_odd_cells(model, tensor, &timeline, 1, NULL, &cells, &count, NULL) == TKR_OK);
    REQUIRE(count == 1 && cells[0].indices[2] == ODD_DAY && cells[0].actual == 60);
    free(cells);
    tkr_slice_report report;
    REQUIRE(tkr_odd_slices(model, tensor, 2, &timeline, 1, 1, NULL, &report, NULL) == TKR_OK);
    REQUIRE(report.slices[0].index == ODD_DAY && report.slices[0].score > TKR_ANOMALY_THRESHOLD);
    tkr_slice_report_free(&report);

    tkr_clustering clustering;
    REQUIRE(tkr_clusters(model, tensor, 0, 2, NULL, &clustering, NULL) == TKR_OK);
    REQUIRE(clustering.members[1].cluster != clustering.members[PEOPLE - 1].cluster);
    free(clustering.members);
}

static void ask_for_neighbours(const tkr_model *model, const tkr_tensor *tensor)
{
    int64_t count = 0;
    tkr_sketch *sketch = NULL;
    tkr_item *items = NULL;
    REQUIRE(tkr_make_sketch(model, 0, NULL, &sketch, NULL) == TKR_OK);
    REQUIRE(tkr_similar_with(model, sketch, 0, 4, 1, NULL, &items, &count, NULL) == TKR_OK);
    REQUIRE(count == 1 && items[0].index >= PEOPLE / DRINKS);
    free(items);
    free(sketch);

    tkr_catalog *catalog = NULL;
    tkr_item best;
    const tkr_questions question = {
        .mode = 1, .count = 1, .indices = (int64_t[]){4, 0, TKR_ANY_INDEX}, .top = 1};
    REQUIRE(tkr_make_catalog(model, tensor, NULL, &catalog, NULL) == TKR_OK);
    REQUIRE(tkr_recommend(model, tensor, catalog, &question, NULL, &best, &count, NULL) == TKR_OK);
    REQUIRE(count == 1 && best.index == 1);
    free(catalog);
}

int main(void)
{
    const tkr_tensor tensor = orders();
    tkr_model model;
    tkr_options options = tkr_default_options();
    options.ranks[0] = options.ranks[1] = options.ranks[2] = 2;
    options.objective.loss = TKR_POISSON;
    options.objective.nonnegative = true;
    REQUIRE(tkr_decompose(&tensor, &options, &model, NULL) == TKR_OK);
    REQUIRE(model.kind == TKR_NONNEGATIVE);
    ask_for_findings(&model, &tensor);
    ask_for_neighbours(&model, &tensor);
    tkr_model_free(&model);

    double cups = 0;
    options = tkr_default_options();
    options.purpose = TKR_FILL;
    options.objective.missing = TKR_MISSING_UNKNOWN;
    REQUIRE(tkr_decompose(&tensor, &options, &model, NULL) == TKR_OK);
    REQUIRE(tkr_reconstruct_with(&model, 1, (int64_t[]){4, 1, 3}, NULL, &cups, NULL) == TKR_OK);
    REQUIRE(fabs(cups - 5) < 2 && model.validation.trial_count > 0);
    tkr_model_free(&model);
    puts("all is well");
}
