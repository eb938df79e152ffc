/* Replies, for people. */
#include <string.h>

#include "clients/cli/cli.h"

enum { ITEM_WIDTH = 28 };

#define FOR_ITEMS(item, object, key)                                                               \
    for (size_t at_##item = 0; ((item) = json_array_get(json_object_get(object, key), at_##item)); \
         at_##item++)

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

static int print_list(const json_t *object, const char *key, const char *separator)
{
    int width = 0;
    const json_t *item = NULL;
    FOR_ITEMS(item, object, key) {
        width += print_text(stdout, width > 0 ? separator : "");
        width += json_is_string(item) ? print_text(stdout, json_string_value(item))
                                      : printf("%.0f", json_number_value(item));
    }
    return width;
}

static void pad(int printed, int width)
{
    printf("%*s", printed < width ? width - printed : 1, "");
}

static void print_field(const json_t *object, const char *key, int width)
{
    pad(print_text(stdout, text_of(object, key)), width);
}

static void print_warnings(const json_t *reply)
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

static int print_item(const json_t *item)
{
    return json_is_string(json_object_get(item, "label"))
               ? print_text(stdout, text_of(item, "label"))
               : printf("%.0f", number_of(item, "index"));
}

static void print_next_page(const json_t *page)
{
    if (text_of(page, "next")[0]) {
        fputs("More: --after ", stdout);
        print_text(stdout, text_of(page, "next"));
        putchar('\n');
    }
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
    print_warnings(tensor);
}

void show_tensors(json_t *page)
{
    const json_t *tensor = NULL;
    printf("%-24s%-26s%-28s%12s  %s\n", "ID", "CREATED", "SHAPE", "ENTRIES", "NAME");
    FOR_ITEMS(tensor, page, "items") {
        print_field(tensor, "id", 24);
        print_field(tensor, "created_at", 26);
        pad(print_list(tensor, "shape", "×"), 28);
        printf("%12.0f  ", number_of(tensor, "nnz"));
        print_text(stdout, text_of(tensor, "name"));
        putchar('\n');
    }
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
        print_norms(job);
        print_warnings(job);
        return;
    }
    const char *detail = text_of(json_object_get(job, "error"), "detail");
    fputs(detail[0] ? ": " : "", stdout);
    print_text(stdout, detail);
    putchar('\n');
}

void show_jobs(json_t *page)
{
    const json_t *job = NULL;
    printf("%-24s%-24s%-11s%-12s%-18s%s\n", "ID", "TENSOR", "STATE", "METHOD", "RANKS", "ERROR");
    FOR_ITEMS(job, page, "items") {
        print_field(job, "id", 24);
        print_field(job, "tensor_id", 24);
        print_field(job, "state", 11);
        print_field(json_object_get(job, "request"), "method", 12);
        pad(print_list(job, "ranks", "×"), 18);
        if (json_object_get(job, "norms"))
            printf("%.6g", number_of(json_object_get(job, "norms"), "relative_error"));
        putchar('\n');
    }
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

void show_similar(json_t *reply)
{
    const json_t *item = NULL;
    printf("%-*s%s\n", ITEM_WIDTH, "ITEM", "COSINE");
    FOR_ITEMS(item, reply, "items") {
        pad(print_item(item), ITEM_WIDTH);
        printf("%.4f\n", number_of(item, "score"));
    }
    print_warnings(reply);
}

void show_residuals(json_t *reply)
{
    const json_t *item = NULL;
    printf("%-*s%-12s%s\n", ITEM_WIDTH, "ITEM", "RESIDUAL", "NORM");
    FOR_ITEMS(item, reply, "items") {
        pad(print_item(item), ITEM_WIDTH);
        printf("%-12.5g%.5g\n", number_of(item, "residual"), number_of(item, "norm"));
    }
}

void show_values(json_t *reply)
{
    const json_t *value = NULL;
    FOR_ITEMS(value, reply, "values")
        printf("%.10g\n", json_number_value(value));
}

void show_projection(json_t *reply)
{
    puts("On this tensor the model (--json gives its core or rows)");
    print_norms(reply);
    print_warnings(reply);
}
