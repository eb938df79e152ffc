/* Every method's estimate against the resident memory that it really takes. */
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tests/unit/core/support.h"

typedef struct {
    tkr_layout layout;
    int order;
    int64_t count; /* of a sparse tensor's entries, or a canonical one's terms */
    int64_t shape[TKR_MAX_ORDER];
    int64_t ranks[TKR_MAX_ORDER];
} problem;

static tkr_tensor tensor_of(const problem *p)
{
    dice d = {1};
    tkr_tensor t = {.layout = p->layout, .order = p->order, .count = p->count};
    memcpy(t.shape, p->shape, sizeof t.shape);
    if (p->layout == TKR_DENSE) {
        t.count = 1;
        for (int n = 0; n < t.order; n++)
            t.count *= t.shape[n];
    }
    t.values = gaussians(&d, t.count);
    for (int n = 0; p->layout == TKR_CANONICAL && n < t.order; n++)
        t.factors[n] = gaussians(&d, t.shape[n] * t.count);
    if (p->layout != TKR_SPARSE)
        return t;
    for (int n = 0; n < t.order; n++) {
        t.indices[n] = malloc(t.count * sizeof(uint32_t));
        for (int64_t e = 0; e < t.count; e++)
            t.indices[n][e] = (uint32_t)roll(&d, 0, t.shape[n] - 1);
    }
    assert_int_equal(tkr_sort_entries(&t, TKR_DUPLICATES_SUM, NULL, NULL), TKR_OK);
    return t;
}

/* The most memory that has been resident since the last reset, in bytes. */
static double resident_peak(void)
{
    FILE *status = fopen("/proc/self/status", "r");
    assert_non_null(status);
    char line[256];
    double kilobytes = 0;
    while (fgets(line, sizeof line, status)) {
        if (strncmp(line, "VmHWM:", strlen("VmHWM:")) == 0)
            kilobytes = strtod(line + strlen("VmHWM:"), NULL);
    }
    fclose(status);
    assert_true(kilobytes > 0);
    return 1024 * kilobytes;
}

/* False under a sanitizer, whose own memory would count, and where Linux does not allow it. */
static bool reset_resident_peak(void)
{
#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
    return false;
#else
    malloc_trim(0);
    FILE *control = fopen("/proc/self/clear_refs", "w");
    if (!control)
        return false;
    fputs("5", control);
    return fclose(control) == 0;
#endif
}

/* Returns the peak. */
static double assert_within_estimate(const tkr_tensor *t, const tkr_options *options)
{
    assert_true(reset_resident_peak());
    const double before = resident_peak();
    tkr_model model = decomposed(t, options);
    const double peak = resident_peak() - before;
    tkr_model_free(&model);
    const double estimate = tkr_estimate_memory(t, NULL, options);
    if (peak > estimate)
        fail_msg("%s on layout %d, order %d: %.0f MB against an estimate of %.0f",
                 tkr_method_describe(options->method)->name, (int)t->layout, t->order, peak / 1e6,
                 estimate / 1e6);
    return peak;
}

/* One iteration takes all the memory that more would. */
static tkr_options brief_options(const problem *p, tkr_method method)
{
    tkr_options options = options_with_ranks(p->order, p->ranks);
    options.method = method;
    options.threads = 1;
    options.max_iterations = (tkr_method_describe(method)->options & TKR_OPTION_ITERATIONS) != 0;
    return options;
}

/* Each method as it is, and with every option of its own that adds memory. */
static void check_every_method(const problem *p)
{
    tkr_tensor t = tensor_of(p);
    tkr_options wider = brief_options(p, TKR_AUTO);
    for (int n = 0; n < p->order; n++)
        wider.ranks[n] += p->ranks[n] > 0 ? 2 : 0;
    tkr_model start = decomposed(&t, &wider);
    for (tkr_method method = TKR_AUTO; tkr_method_describe(method); method++) {
        tkr_options options = brief_options(p, method);
        assert_within_estimate(&t, &options);
        const unsigned takes = tkr_method_describe(method)->options;
        options.refine = takes & TKR_OPTION_REFINE;
        options.extra_steps = takes & TKR_OPTION_EXTRA_STEPS ? 2 : 0;
        options.warm_start = takes & TKR_OPTION_WARM_START ? &start : NULL;
        options.max_iterations = 1;
        assert_within_estimate(&t, &options);
    }
    tkr_model_free(&start);
    tkr_tensor_free(&t);
}

static void every_method_keeps_to_its_estimate_on_every_layout(void **state)
{
    (void)state;
    if (!reset_resident_peak())
        skip();
    const problem problems[] = {
        {TKR_SPARSE, 2, 30000, {30000, 4000}, {4, 4}},
        {TKR_SPARSE, 3, 20000, {20000, 12, 3000}, {3, TKR_UNCOMPRESSED, 3}},
        {TKR_SPARSE, 4, 10000, {10000, 9, 30, 200}, {3, 2, 3, 2}},
        {TKR_DENSE, 2, 0, {30000, 12}, {4, 4}},
        {TKR_DENSE, 3, 0, {90, 80, 70}, {6, 5, 4}},
        {TKR_DENSE, 5, 0, {4, 2000, 3, 5, 4}, {2, 3, TKR_UNCOMPRESSED, 2, 2}},
        {TKR_CANONICAL, 2, 12, {30000, 500}, {4, 4}},
        {TKR_CANONICAL, 3, 600, {300, 200, 20}, {4, 4, TKR_UNCOMPRESSED}},
        {TKR_CANONICAL, 4, 10, {10000, 9, 30, 2000}, {3, 2, 3, 2}},
    };
    for (size_t i = 0; i < sizeof problems / sizeof *problems; i++)
        check_every_method(&problems[i]);
}

static void single_precision_keeps_to_the_estimate(void **state)
{
    (void)state;
    if (!reset_resident_peak())
        skip();
    const problem problems[] = {
        {TKR_SPARSE, 3, 400000, {9000, 4000, 9000}, {28, 28, 28}},
        {TKR_SPARSE, 3, 1500000, {300000, 2, 200000}, {3, 2, 3}},
        {TKR_SPARSE, 4, 400000, {5000, 100, 150, 5000}, {9, 9, 9, 9}},
    };
    for (size_t i = 0; i < sizeof problems / sizeof *problems; i++) {
        tkr_tensor t = tensor_of(&problems[i]);
        tkr_options options = brief_options(&problems[i], TKR_AUTO);
        options.threads = 2;
        assert_within_estimate(&t, &options);
        tkr_tensor_free(&t);
    }
}

/* A search may grow as far as its bound, which here is its estimate. */
static void every_objective_and_purpose_keeps_to_its_estimate(void **state)
{
    (void)state;
    if (!reset_resident_peak())
        skip();
    const problem problems[] = {
        {TKR_SPARSE, 3, 200000, {40000, 3000, 30}, {6, 6, 4}},
        {TKR_DENSE, 4, 0, {40, 30, 20, 10}, {3, 4, 3, TKR_UNCOMPRESSED}},
    };
    const struct {
        tkr_purpose purpose;
        tkr_objective objective;
    } jobs[] = {
        {TKR_APPROXIMATE, {.missing = TKR_MISSING_UNKNOWN, .regularization = 1}},
        {TKR_APPROXIMATE, {.nonnegative = true, .balance = 1}},
        {TKR_APPROXIMATE, {.loss = TKR_POISSON, .transform = TKR_BINARY}},
        {TKR_FILL, {.regularization = TKR_AUTO_REGULARIZATION}},
        {TKR_PATTERNS, {.transform = TKR_BINARY}},
    };
    for (size_t p = 0; p < sizeof problems / sizeof *problems; p++) {
        tkr_tensor t = tensor_of(&problems[p]);
        for (size_t j = 0; j < sizeof jobs / sizeof *jobs; j++) {
            tkr_options options = brief_options(&problems[p], TKR_AUTO);
            options.purpose = jobs[j].purpose;
            options.objective = jobs[j].objective;
            if (options.purpose != TKR_APPROXIMATE)
                memset(options.ranks, 0, sizeof options.ranks);
            options.max_memory = (size_t)tkr_estimate_memory(&t, NULL, &options);
            assert_within_estimate(&t, &options);
        }
        tkr_tensor_free(&t);
    }
}

/* A mode up to six times its rank is solved whole, which takes several square matrices of its size
 * and a core as long as the mode. */
static void a_mode_that_is_solved_whole_is_in_the_estimate(void **state)
{
    (void)state;
    if (!reset_resident_peak())
        skip();
    const problem p = {TKR_DENSE, 3, 0, {1300, 20, 20}, {208, 20, 20}};
    tkr_tensor t = tensor_of(&p);
    const tkr_options options = brief_options(&p, TKR_HOOI);
    const double peak = assert_within_estimate(&t, &options);
    assert_true(tkr_estimate_memory(&t, NULL, &options) < 4 * peak);
    tkr_tensor_free(&t);
}

/* The terms take 24 MB. A partial product with one mode left whole would more than double that. */
static void a_canonical_tensor_takes_little_more_than_its_terms(void **state)
{
    (void)state;
    if (!reset_resident_peak())
        skip();
    const problem p = {TKR_CANONICAL, 3, 100, {5000, 5000, 5000}, {26, 26, 26}};
    tkr_tensor t = tensor_of(&p);
    const tkr_options options = brief_options(&p, TKR_AUTO);
    assert_true(assert_within_estimate(&t, &options) < 60e6);
    tkr_tensor_free(&t);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(single_precision_keeps_to_the_estimate),
        cmocka_unit_test(every_method_keeps_to_its_estimate_on_every_layout),
        cmocka_unit_test(every_objective_and_purpose_keeps_to_its_estimate),
        cmocka_unit_test(a_mode_that_is_solved_whole_is_in_the_estimate),
        cmocka_unit_test(a_canonical_tensor_takes_little_more_than_its_terms),
    };
    return cmocka_run_group_tests_name("memory", tests, NULL, NULL);
}
