/* A user's program for tkrylov.h 1.0.0. It must build and run as it is. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <tkrylov.h>

#define CHECK(condition) check(condition, #condition)
#define NEAR(a, b) CHECK(fabs((a) - (b)) < 1e-6)

static void check(bool holds, const char *condition)
{
    if (!holds) {
        fprintf(stderr, "failed: %s\n", condition);
        exit(1);
    }
}

static void note_progress(void *context, const tkr_progress *progress)
{
    *(double *)context = progress->fraction;
}

static bool stop(void *context)
{
    (void)context;
    return true;
}

static void ask_about_the_model(const tkr_model *model)
{
    int64_t count = 0;
    tkr_component *components = NULL;
    CHECK(tkr_components(model, 0, 1, &components, &count, NULL) == TKR_OK && count == 2);
    NEAR(components[0].share, 9.0 / 14);
    CHECK(components[1].items[0].index == 1);
    free(components);

    tkr_item *items = NULL;
    CHECK(tkr_core_entries(model, 1, &items, &count, NULL) == TKR_OK && count == 1);
    NEAR(items[0].score, 3);
    free(items);
    CHECK(tkr_similar(model, 0, 0, 1, &items, &count, NULL) == TKR_OK && items[0].index == 1);
    free(items);

    double value = 0;
    CHECK(tkr_reconstruct(model, 1, (int64_t[]){1, 1, 1}, &value, NULL) == TKR_OK);
    NEAR(value, 2);
}

static void compare_with_the_tensor(const tkr_model *model, const tkr_tensor *tensor)
{
    int64_t count = 0;
    tkr_slice *slices = NULL;
    CHECK(tkr_estimate_query_memory(model, tensor, NULL, NULL) > 0);
    CHECK(tkr_residuals(model, tensor, 0, TKR_BY_RESIDUAL, 1, NULL, &slices, &count, NULL) == 0);
    CHECK(count == 1 && slices[0].index == 2);
    NEAR(slices[0].residual, 1);
    free(slices);

    tkr_array core;
    tkr_norms norms;
    CHECK(tkr_project(model, tensor, NULL, NULL, &core, &norms, NULL) == TKR_OK);
    NEAR(core.data[0], 3);
    NEAR(norms.captured, 13.0 / 14);
    free(core.data);

    tkr_fitted_slices fitted;
    CHECK(tkr_project_slices(model, tensor, NULL, 0, NULL, &fitted, NULL) == TKR_OK);
    NEAR(fitted.rows[0], 1);
    tkr_fitted_slices_free(&fitted);
}

/* Callers may fill a model in themselves, and leave what they do not know of as zero. */
static void use_a_model_made_by_hand(const tkr_model *model, const tkr_tensor *tensor)
{
    tkr_model copy = {.order = model->order, .core = model->core, .norms = model->norms};
    memcpy(copy.factors, model->factors, sizeof copy.factors);
    ask_about_the_model(&copy);
    compare_with_the_tensor(&copy, tensor);
}

int main(void)
{
    uint32_t rows[3][4] = {{2, 0, 1, 0}, {2, 0, 1, 0}, {2, 0, 1, 0}};
    double values[] = {1, 1, 2, 2};
    tkr_tensor tensor = {.layout = TKR_SPARSE,
                         .order = 3,
                         .shape = {3, 3, 3},
                         .count = 4,
                         .values = values,
                         .indices = {rows[0], rows[1], rows[2]}};
    tkr_error error;
    tkr_merge_report report;
    double norm = 0;
    tkr_use_serial_blas();
    CHECK(tkr_describe_platform().threads > 0);
    CHECK(tkr_sort_entries(&tensor, TKR_DUPLICATES_SUM, &report, &error) == TKR_OK);
    CHECK(report.merged == 1 && tensor.count == 3);
    CHECK(tkr_tensor_norm(&tensor, &norm, &error) == TKR_OK);
    NEAR(norm, sqrt(14));

    double fraction = -1;
    tkr_model model;
    tkr_options options = tkr_default_options();
    CHECK(tkr_check_options(&tensor, &options, &error) == TKR_INVALID && error.message[0]);
    options.ranks[0] = options.ranks[1] = options.ranks[2] = 2;
    options.progress = note_progress;
    options.context = &fraction;
    CHECK(tkr_estimate_memory(&tensor, NULL, &options) > 0);
    CHECK(tkr_decompose(&tensor, &options, &model, &error) == TKR_OK && fraction >= 0);
    NEAR(model.norms.relative_error, sqrt(1.0 / 14));
    NEAR(model.factors[2].singular_values[1], 2);
    ask_about_the_model(&model);
    compare_with_the_tensor(&model, &tensor);
    use_a_model_made_by_hand(&model, &tensor);
    tkr_model_free(&model);

    CHECK(strcmp(tkr_method_describe(TKR_HOOI)->name, "hooi") == 0);
    options.should_stop = stop;
    CHECK(tkr_decompose(&tensor, &options, &model, &error) == TKR_CANCELLED);
    puts("all is well");
}
