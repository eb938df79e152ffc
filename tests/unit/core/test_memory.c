/* A run's pool, as its account sees it. The blocks are never touched, so they cost nothing. */
#include <math.h>
#include <stdlib.h>

#include "tests/unit/core/support.h"

#define MEGABYTE ((size_t)1 << 20)
/* What rounding to huge pages adds to a block, at most. */
#define ROUNDING (2 * MEGABYTE)

enum { SLOTS = 6 };

typedef struct {
    double held;
    double most;
    double limit;
    int grants;
} account;

static bool reserve(void *state, double bytes)
{
    account *a = state;
    if (a->held + bytes > a->limit)
        return false;
    a->held += bytes;
    a->most = fmax(a->most, a->held);
    a->grants += bytes > 0;
    return true;
}

static void begin_with(account *a, tkr_run *run)
{
    tkr_options options = tkr_default_options();
    options.reserve = reserve;
    options.account = a;
    tkr_run_begin(run, &options, NULL);
}

static void take_and_give(tkr_run *run, size_t bytes)
{
    void *block = tkr_hold(run, (int64_t)bytes, 1);
    assert_non_null(block);
    tkr_give(run, block);
}

static void large_blocks_are_reused_from_sweep_to_sweep(void **state)
{
    (void)state;
#ifdef __SANITIZE_ADDRESS__
    skip();
#endif
    account a = {.limit = INFINITY};
    tkr_run run;
    begin_with(&a, &run);
    for (int sweep = 0; sweep < 10; sweep++) {
        take_and_give(&run, 2 * TKR_SPARE_BYTES);
        take_and_give(&run, 2 * TKR_SPARE_BYTES + 8 * MEGABYTE);
    }
    assert_int_equal(a.grants, 2);
    assert_int_equal(tkr_run_end(&run), TKR_OK);
    assert_true(a.held == 0);
}

static void spare_blocks_add_little_to_the_peak(void **state)
{
    (void)state;
    dice d = {1};
    account a = {.limit = INFINITY};
    tkr_run run;
    begin_with(&a, &run);
    void *blocks[SLOTS] = {0};
    for (int step = 0; step < 60; step++) {
        const int64_t slot = roll(&d, 0, SLOTS - 1);
        tkr_give(&run, blocks[slot]);
        blocks[slot] = tkr_hold(&run, roll(&d, 1, 200), MEGABYTE);
        assert_non_null(blocks[slot]);
        assert_true(a.most <= (double)(run.pool.peak_bytes + TKR_SPARE_BYTES + ROUNDING));
    }
    assert_int_equal(tkr_run_end(&run), TKR_OK);
}

static void spare_blocks_make_way_for_an_output_and_for_a_limit(void **state)
{
    (void)state;
    account a = {.limit = 2.5 * TKR_SPARE_BYTES};
    tkr_run run;
    begin_with(&a, &run);
    take_and_give(&run, TKR_SPARE_BYTES - 8 * MEGABYTE);
    take_and_give(&run, 2 * TKR_SPARE_BYTES);
    free(tkr_allocate_output(&run, 1, 1));
    assert_true(a.held <= (double)TKR_SPARE_BYTES);
    assert_int_equal(tkr_run_end(&run), TKR_OK);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(large_blocks_are_reused_from_sweep_to_sweep),
        cmocka_unit_test(spare_blocks_add_little_to_the_peak),
        cmocka_unit_test(spare_blocks_make_way_for_an_output_and_for_a_limit),
    };
    return cmocka_run_group_tests_name("memory", tests, NULL, NULL);
}
