/* Replies, for people. */
#include <string.h>

#include "clients/cli/cli.h"
#include "clients/cli/columns.h"

enum { SHOWN_SLICES = 20 };

/* The widths of columns, in characters. */
enum {
    ID_WIDTH = 24,
    TIME_WIDTH = 26,
    SHAPE_WIDTH = 28,
    COUNT_WIDTH = 12,
    STATE_WIDTH = 11,
    METHOD_WIDTH = 12,
    ERROR_WIDTH = 13,
    RANKS_WIDTH = 18,
    ITEM_WIDTH = 28,
    NUMBER_WIDTH = 12
};

const char *text_of(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

double number_of(const json_t *object, const char *key)
{
    return json_number_value(json_object_get(object, key));
}

void show_json(json_t *reply)
{
    json_dumpf(reply, stdout, JSON_INDENT(2) | JSON_ENSURE_ASCII);
    putchar('\n');
}

/* Returns the number of characters printed. */
static int print_list(const json_t *object, const char *key, const char *separator)
{
    int width = 0;
    const json_t *item = NULL;
    FOR_ITEMS(item, object, key) {
        if (at_item > 0)
            width += print_text(stdout, separator);
        if (json_is_string(item))
            width += print_text(stdout, json_string_value(item));
        else
            width += printf("%.0f", json_number_value(item));
    }
    return width;
}

/* Fills a column to its width, with at least one space. */
static void pad(int printed, int width)
{
    printf("%*s", printed < width ? width - printed : 1, "");
}

static void print_field(const json_t *object, const char *key, int width)
{
    pad(print_text(stdout, text_of(object, key)), width);
}

void print_warnings(const json_t *reply)
{
    const json_t *warning = NULL;
    FOR_ITEMS(warning, reply, "warnings") {
        fputs("  note: ", stdout);
        print_text(stdout, json_is_string(warning) ? json_string_value(warning) : "");
        putchar('\n');
    }
}

static void print_norms(const json_t *reply)
{
    const json_t *norms = json_object_get(reply, "norms");
    printf("  explains %.1f%% of the squared norm; relative error %.6g\n",
           100 * number_of(norms, "captured"), number_of(norms, "relative_error"));
}

/* Says nothing of a plain model. */
static void print_objective(const json_t *job)
{
    const json_t *model = json_object_get(job, "model");
    const char *transform = text_of(model, "transform");
    if (strcmp(text_of(model, "missing"), "unknown") == 0)
        puts("  fitted to the known entries alone");
    if (strcmp(text_of(model, "loss"), "poisson") == 0)
        printf("  a Poisson model of counts, with log-likelihood %.8g\n",
               number_of(model, "log_likelihood"));
    else if (json_is_true(json_object_get(model, "nonnegative")))
        puts("  has no negative number");
    if (transform[0] && strcmp(transform, "none") != 0) {
        fputs("  of the values under the transform ", stdout);
        print_text(stdout, transform);
        putchar('\n');
    }
    if (number_of(model, "balance") > 0)
        printf("  with heavy slices scaled down, at balance %g\n", number_of(model, "balance"));
    if (number_of(model, "regularization") > 0)
        printf("  with regularization %.3g\n", number_of(model, "regularization"));
}

static void print_validation(const json_t *job)
{
    const json_t *validation = json_object_get(job, "validation");
    if (!json_is_object(validation))
        return;
    const size_t tried = json_array_size(json_object_get(validation, "tried"));
    printf("  tried %zu %s on %.0f entries that were held out\n", tried,
           tried == 1 ? "setting" : "settings", number_of(validation, "held_out"));
    if (strcmp(text_of(validation, "metric"), "rmse") == 0)
        printf("  its guesses there are off by %.4g (root mean square); averages alone are off by "
               "%.4g\n",
               number_of(validation, "value"), number_of(validation, "baseline"));
    else
        printf("  it ranks them with a score of %.3f (mean reciprocal rank, where 1 is always "
               "first); popularity alone scores %.3f\n"
               "  both understate, as right answers that the data lacks count as wrong\n",
               number_of(validation, "value"), number_of(validation, "baseline"));
    if (tried == 1 && text_of(json_object_get(job, "request"), "warm_start")[0])
        puts("  a refresh keeps the score of the job that chose its settings");
}

static int print_item(const json_t *item)
{
    if (json_is_string(json_object_get(item, "label")))
        return print_text(stdout, text_of(item, "label"));
    return printf("%.0f", number_of(item, "index"));
}

static void print_damaged(const json_t *page)
{
    const json_t *id = NULL;
    FOR_ITEMS(id, page, "damaged") {
        fputs("Damaged in the database, and left out of this list: ", stdout);
        print_text(stdout, json_is_string(id) ? json_string_value(id) : "");
        putchar('\n');
    }
}

static void print_next_page(const json_t *page)
{
    if (text_of(page, "next")[0]) {
        fputs("More: --after ", stdout);
        print_text(stdout, text_of(page, "next"));
        putchar('\n');
    }
}

static void print_expiry(const json_t *stored)
{
    if (!text_of(stored, "expires_at")[0])
        return;
    fputs("Kept until ", stdout);
    print_text(stdout, text_of(stored, "expires_at"));
    putchar('\n');
}

void show_tensor(json_t *tensor)
{
    fputs("Tensor ", stdout);
    print_field(tensor, "id", 0);
    print_list(tensor, "shape", " × ");
    if (json_is_array(json_object_get(tensor, "mode_names"))) {
        fputs(" (", stdout);
        print_list(tensor, "mode_names", " × ");
        putchar(')');
    }
    printf(", %.0f %s\n", number_of(tensor, "nnz"),
           strcmp(text_of(tensor, "layout"), "canonical") == 0 ? "terms" : "entries");
    print_expiry(tensor);
    print_warnings(tensor);
}

void show_tensors(json_t *page)
{
    const json_t *tensor = NULL;
    printf("%-*s%-*s%-*s%*s  %s\n", ID_WIDTH, "ID", TIME_WIDTH, "CREATED", SHAPE_WIDTH, "SHAPE",
           COUNT_WIDTH, "ENTRIES", "NAME");
    FOR_ITEMS(tensor, page, "items") {
        print_field(tensor, "id", ID_WIDTH);
        print_field(tensor, "created_at", TIME_WIDTH);
        pad(print_list(tensor, "shape", "×"), SHAPE_WIDTH);
        printf("%*.0f  ", COUNT_WIDTH, number_of(tensor, "nnz"));
        print_text(stdout, text_of(tensor, "name"));
        putchar('\n');
    }
    print_damaged(page);
    print_next_page(page);
}

void show_job(json_t *job)
{
    fputs("Job ", stdout);
    print_field(job, "id", 0);
    print_text(stdout, text_of(job, "state"));
    if (json_object_get(job, "norms")) {
        printf(" in %.3g s, at ranks ",
               number_of(json_object_get(job, "stats"), "compute_seconds"));
        print_list(job, "ranks", " × ");
        putchar('\n');
        print_objective(job);
        print_norms(job);
        print_validation(job);
        print_expiry(job);
        print_warnings(job);
        return;
    }
    const char *detail = text_of(json_object_get(job, "error"), "detail");
    fputs(detail[0] ? ": " : "", stdout);
    print_text(stdout, detail);
    putchar('\n');
    print_expiry(job);
}

void show_jobs(json_t *page)
{
    const json_t *job = NULL;
    printf("%-*s%-*s%-*s%-*s%-*s%-*s%s\n", ID_WIDTH, "ID", ID_WIDTH, "TENSOR", STATE_WIDTH, "STATE",
           METHOD_WIDTH, "METHOD", RANKS_WIDTH, "RANKS", ERROR_WIDTH, "ERROR", "NAME");
    FOR_ITEMS(job, page, "items") {
        print_field(job, "id", ID_WIDTH);
        print_field(job, "tensor_id", ID_WIDTH);
        print_field(job, "state", STATE_WIDTH);
        const json_t *request = json_object_get(job, "request");
        const char *purpose = text_of(request, "purpose");
        const bool has_purpose = purpose[0] && strcmp(purpose, "approximate") != 0;
        print_field(request, has_purpose ? "purpose" : "method", METHOD_WIDTH);
        pad(print_list(job, "ranks", "×"), RANKS_WIDTH);
        if (json_object_get(job, "norms"))
            printf("%-*.6g", ERROR_WIDTH,
                   number_of(json_object_get(job, "norms"), "relative_error"));
        else
            printf("%*s", ERROR_WIDTH, "");
        print_text(stdout, text_of(job, "name"));
        putchar('\n');
    }
    print_damaged(page);
    print_next_page(page);
}

static void print_component(const json_t *component)
{
    const json_t *item = NULL;
    printf("  %2.0f  %5.1f%% ", number_of(component, "component"),
           100 * number_of(component, "share"));
    FOR_ITEMS(item, component, "items") {
        fputs(at_item > 0 ? ", " : " ", stdout);
        print_item(item);
        printf(" %+.2f", number_of(item, "weight"));
    }
    putchar('\n');
}

void show_components(json_t *reply)
{
    const json_t *mode = NULL;
    const json_t *item = NULL;
    FOR_ITEMS(mode, reply, "modes") {
        printf("Mode %.0f ", number_of(mode, "mode"));
        print_text(stdout, text_of(mode, "name"));
        putchar('\n');
        FOR_ITEMS(item, mode, "components")
            print_component(item);
    }
    puts("Components that go together, one from each mode");
    FOR_ITEMS(item, reply, "core") {
        printf("      %5.1f%%  ", 100 * number_of(item, "share"));
        print_list(item, "components", ", ");
        putchar('\n');
    }
}

/* The column of items widens for long labels. */
static int item_width(const json_t *reply, int least)
{
    const json_t *item = NULL;
    FOR_ITEMS(item, reply, "items") {
        const int width = column_width(text_of(item, "label"));
        least = width > least ? width : least;
    }
    return least;
}

void show_similar(json_t *reply)
{
    const json_t *item = NULL;
    const int width = item_width(reply, ITEM_WIDTH);
    printf("%-*s%s\n", width, "ITEM", "COSINE");
    FOR_ITEMS(item, reply, "items") {
        pad(print_item(item), width);
        printf("%.4f\n", number_of(item, "score"));
    }
    print_warnings(reply);
}

void show_recommendations(json_t *reply)
{
    const json_t *item = NULL;
    const json_t *results = json_object_get(reply, "results");
    int width = item_width(reply, ITEM_WIDTH);
    for (size_t k = 0; k < json_array_size(results); k++)
        width = item_width(json_array_get(results, k), width);
    if (results)
        printf("%-*s", COUNT_WIDTH, "ENTRY");
    printf("%-*s%s\n", width, "ITEM", "SCORE");
    for (size_t k = 0; k < (results ? json_array_size(results) : 1); k++) {
        const json_t *result = results ? json_array_get(results, k) : reply;
        FOR_ITEMS(item, result, "items") {
            if (results)
                pad(printf("%zu", k + 1), COUNT_WIDTH);
            pad(print_item(item), width);
            printf("%.4g\n", number_of(item, "score"));
        }
        print_warnings(result);
    }
}

void show_residuals(json_t *reply)
{
    const json_t *item = NULL;
    const int width = item_width(reply, ITEM_WIDTH);
    printf("%-*s%-*s%s\n", width, "ITEM", NUMBER_WIDTH, "RESIDUAL", "NORM");
    FOR_ITEMS(item, reply, "items") {
        pad(print_item(item), width);
        printf("%-*.5g%.5g\n", NUMBER_WIDTH, number_of(item, "residual"), number_of(item, "norm"));
    }
}

void show_series(json_t *reply)
{
    const json_t *item = NULL;
    const int width = item_width(reply, ITEM_WIDTH);
    printf("%-*s%-*s%s\n", width, "ITEM", NUMBER_WIDTH, "KNOWN", "FITTED");
    FOR_ITEMS(item, reply, "items") {
        const bool is_gap = json_is_null(json_object_get(item, "known"));
        pad(print_item(item), width);
        pad(is_gap ? printf("-") : printf("%.6g", number_of(item, "known")), NUMBER_WIDTH);
        printf("%.6g\n", number_of(item, "fitted"));
    }
}

void show_values(json_t *reply)
{
    const json_t *value = NULL;
    FOR_ITEMS(value, reply, "values")
        printf("%.10g\n", json_number_value(value));
}

static void print_projected_slices(const json_t *reply)
{
    const json_t *indices = json_object_get(reply, "indices");
    const size_t count = json_array_size(indices);
    if (count > 0)
        puts("  The relative error of each slice");
    for (size_t i = 0; i < count && i < SHOWN_SLICES; i++) {
        const json_t *label = json_array_get(json_object_get(reply, "labels"), i);
        const json_t *norm = json_array_get(json_object_get(reply, "slice_norms"), i);
        const json_t *residual = json_array_get(json_object_get(reply, "slice_residuals"), i);
        const double error = json_number_value(residual) / json_number_value(norm);
        printf("  %8.4f  ", json_number_value(norm) > 0 ? error : 0);
        if (json_is_string(label))
            print_text(stdout, json_string_value(label));
        else
            printf("%.0f", json_number_value(json_array_get(indices, i)));
        putchar('\n');
    }
    if (count > SHOWN_SLICES)
        printf("  and %zu more\n", count - SHOWN_SLICES);
}

void show_projection(json_t *reply)
{
    puts("On this tensor the model (--json gives its core or rows)");
    print_norms(reply);
    print_projected_slices(reply);
    print_warnings(reply);
}
