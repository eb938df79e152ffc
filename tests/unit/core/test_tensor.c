/* Sorting, merging and measuring the caller's tensors. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "tests/unit/core/support.h"

typedef struct {
    uint32_t indices[TKR_MAX_ORDER];
    int64_t position;
    double value;
} entry;

static int compare_entries(const void *left, const void *right)
{
    const entry *a = left;
    const entry *b = right;
    for (int n = 0; n < TKR_MAX_ORDER; n++) {
        if (a->indices[n] != b->indices[n])
            return a->indices[n] < b->indices[n] ? -1 : 1;
    }
    return a->position < b->position ? -1 : 1;
}

/* Few distinct indices, spread over modes of up to 32 bits, so that entries repeat. */
static tkr_tensor scrambled(dice *d, int64_t count, entry *entries)
{
    tkr_tensor t = {.order = (int)roll(d, 2, 8), .count = count, .values = gaussians(d, count)};
    for (int n = 0; n < t.order; n++) {
        t.shape[n] = (INT64_C(1) << roll(d, 1, 32)) - 1;
        t.indices[n] = malloc(count * sizeof(uint32_t));
        const int64_t steps = roll(d, 1, t.order < 4 ? 60 : 4);
        for (int64_t e = 0; e < count; e++) {
            t.indices[n][e] = (uint32_t)((t.shape[n] - 1) * roll(d, 0, steps) / steps);
            entries[e].indices[n] = t.indices[n][e];
            entries[e].position = e;
            entries[e].value = t.values[e];
        }
    }
    return t;
}

static void check_sort(dice *d, int64_t count, tkr_duplicates duplicates)
{
    entry *entries = calloc(count, sizeof *entries);
    tkr_tensor t = scrambled(d, count, entries);
    tkr_merge_report report;
    assert_int_equal(tkr_sort_entries(&t, duplicates, &report, NULL), TKR_OK);

    qsort(entries, count, sizeof *entries, compare_entries);
    int64_t kept = 1;
    for (int64_t e = 1; e < count; e++) {
        entry *last = &entries[kept - 1];
        if (memcmp(last->indices, entries[e].indices, sizeof last->indices) != 0) {
            entries[kept++] = entries[e];
            continue;
        }
        if (kept == e)
            assert_memory_equal(report.first, last->indices, sizeof report.first);
        last->value = entries[e].value + (duplicates == TKR_DUPLICATES_SUM ? last->value : 0);
    }
    assert_int_equal(t.count, kept);
    assert_int_equal(report.merged, count - kept);
    for (int64_t e = 0; e < kept; e++) {
        assert_near(t.values[e], entries[e].value, 0);
        for (int n = 0; n < t.order; n++)
            assert_int_equal(t.indices[n][e], entries[e].indices[n]);
    }
    free(entries);
    tkr_tensor_free(&t);
}

static void sorting_agrees_with_qsort(void **state)
{
    (void)state;
    dice d = {1};
    for (int trial = 0; trial < 100; trial++)
        check_sort(&d, roll(&d, 1, trial % 10 ? 300 : 60000), trial % 3 == 0);
}

static void bad_entries_are_refused_by_name(void **state)
{
    (void)state;
    uint32_t rows[] = {1, 0};
    uint32_t cols[] = {0, 2};
    double values[] = {1, 2};
    tkr_tensor t = {TKR_SPARSE, 2, {2, 2}, 2, values, {rows, cols}, {0}};
    const tkr_options options = options_with_ranks(2, (int64_t[]){1, 1});
    tkr_model model;
    tkr_error error;
    assert_int_equal(tkr_sort_entries(&t, TKR_DUPLICATES_SUM, NULL, &error), TKR_INVALID);
    assert_non_null(strstr(error.message, "indices[1]: 2"));
    cols[1] = 1;
    assert_int_equal(tkr_decompose(&t, &options, &model, &error), TKR_INVALID);
    assert_non_null(strstr(error.message, "tkr_sort_entries"));
    assert_int_equal(tkr_sort_entries(&t, TKR_DUPLICATES_SUM, NULL, NULL), TKR_OK);
    values[1] = INFINITY;
    assert_int_equal(tkr_decompose(&t, &options, &model, &error), TKR_INVALID);
    assert_non_null(strstr(error.message, "values[1]"));
    values[0] = values[1] = 1.5e308;
    assert_int_equal(tkr_decompose(&t, &options, &model, &error), TKR_INVALID);
    assert_non_null(strstr(error.message, "too large"));
}

static void norms_hold_at_any_scale(void **state)
{
    (void)state;
    dice d = {2};
    const double scales[] = {1, 1e200, 1e-200, 1e-305, 1e20};
    for (int trial = 0; trial < 30; trial++) {
        sample s = random_sample(&d, trial % 3, random_shape(&d, 500));
        const double scale = scales[trial % 5];
        for (int64_t e = 0; e < s.tensor.count; e++)
            s.tensor.values[e] *= scale;
        double norm = 0;
        assert_int_equal(tkr_tensor_norm(&s.tensor, &norm, NULL), TKR_OK);
        assert_near(norm / scale / reference_norm(s.cells.data, tkr_array_size(&s.cells)), 1,
                    1e-12);
        free_sample(&s);
    }
}

static tkr_status attempt_sort(void *context)
{
    return tkr_sort_entries(context, TKR_DUPLICATES_SUM, NULL, NULL);
}

static void sorting_survives_allocation_failures(void **state)
{
    (void)state;
    entry entries[50];
    tkr_tensor t = scrambled(&(dice){3}, 50, entries);
    assert_survives_allocation_failures(attempt_sort, &t);
    tkr_tensor_free(&t);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(sorting_agrees_with_qsort),
        cmocka_unit_test(bad_entries_are_refused_by_name),
        cmocka_unit_test(norms_hold_at_any_scale),
        cmocka_unit_test(sorting_survives_allocation_failures),
    };
    return cmocka_run_group_tests_name("tensor", tests, NULL, NULL);
}
