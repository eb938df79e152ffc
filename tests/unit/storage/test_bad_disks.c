/* Storage under failing writes, syncs, reads and allocations, and through power cuts.
 *
 * STORAGE_FAULTS is the most moments at which each kind of fault is tried in a scenario, or `all`.
 * Where there are more, a seeded sample is taken. STORAGE_SCENARIO picks tests by name. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "storage/database.h"
#include "storage/housekeeping.h"
#include "tests/unit/storage/shim.h"
#include "tests/unit/storage/trial.h"

enum { QUICK_MOMENTS = 2, MOST_SCENARIOS = 16 };

static const char *const FAULT_NAMES[FAULT_KINDS] = {
    "write", "write to a full disk", "sync",
    "read",  "allocation of ours",   "allocation of SQLite's"};
static const char *const CUT_NAMES[CUT_KINDS] = {"drops all", "keeps all", "keeps some", "tears"};

static long most_moments = QUICK_MOMENTS;

/* Knuth's selection sampling: takes `*wanted` of the moments `left`, each with the same chance. */
static bool is_chosen(uint64_t *random, long *wanted, long left)
{
    const bool chosen = (long)(next_random(random) % (uint64_t)left) < *wanted;
    *wanted -= chosen;
    return chosen;
}

static bool is_of_the_disk(fault_kind kind)
{
    return kind != FAULT_OUR_ALLOCATION && kind != FAULT_SQLITE_ALLOCATION;
}

static void report(const trial *t, const char *kind, long tried, long count)
{
    if (most_moments > QUICK_MOMENTS)
        print_message("%s: %s at %ld of %ld moments\n", t->what->name, kind, tried, count);
}

static long run_without_faults(trial *t, fault_kind counted)
{
    long operations = 0;
    if (!trial_run(t, (fault){.kind = counted}, &operations))
        fail_msg("%s: %s", t->what->name, t->verdict);
    return operations;
}

/* The power goes before the store is closed, which would put right what the fault left unsynced.
 * What was written before any fault has had its cuts in try_cuts. */
static void try_fault(trial *t, fault injected)
{
    long operations = 0;
    bool ok = trial_run(t, injected, &operations);
    if (ok && t->is_repeat)
        return;
    if (ok && !t->wrote_before_fault)
        ok = trial_cut(t, t->length_at_close, CUT_DROPS_ALL, 0);
    if (ok && injected.number > t->operations_at_close)
        ok = trial_cut(t, trace_length(), CUT_DROPS_ALL, 0);
    if (!ok)
        fail_msg("%s, with %s %ld%s failing: %s", t->what->name, FAULT_NAMES[injected.kind],
                 injected.number, injected.lasting ? " and all later" : "", t->verdict);
}

static void try_faults(trial *t, fault_kind kind, uint64_t *random)
{
    const long count = run_without_faults(t, kind);
    long wanted = most_moments;
    assert_true(count > 0);
    for (long number = 1; number <= count; number++) {
        if (!is_chosen(random, &wanted, count + 1 - number))
            continue;
        const bool lasting = next_random(random) % 2;
        try_fault(t, (fault){kind, number, lasting});
        if (most_moments > QUICK_MOMENTS && is_of_the_disk(kind))
            try_fault(t, (fault){kind, number, !lasting});
    }
    report(t, FAULT_NAMES[kind], most_moments - wanted, count);
}

static void try_cuts(trial *t, uint64_t *random)
{
    run_without_faults(t, FAULT_WRITE);
    const long count = trace_length() + 1;
    long wanted = most_moments;
    for (long length = 0; length < count; length++) {
        if (!is_chosen(random, &wanted, count - length))
            continue;
        for (cut_kind how = 0; how < CUT_KINDS; how++) {
            if (!trial_cut(t, length, how, next_random(random)))
                fail_msg("%s, with a cut after event %ld that %s: %s", t->what->name, length,
                         CUT_NAMES[how], t->verdict);
        }
    }
    report(t, "power cut", most_moments - wanted, count);
}

static void open_trial(trial *t, const scenario *what)
{
    if (!trial_open(t, what))
        fail_msg("%s: %s", what->name, t->verdict);
}

static void test_scenario(void **state)
{
    const scenario *what = *state;
    uint64_t random = (uint64_t)(what - SCENARIOS);
    trial t;
    open_trial(&t, what);
    try_cuts(&t, &random);
    for (fault_kind kind = 0; kind < FAULT_KINDS; kind++)
        try_faults(&t, kind, &random);
    trial_close(&t);
}

static const scenario *scenario_named(const char *name)
{
    const scenario *what = SCENARIOS;
    while (strcmp(what->name, name) != 0)
        what++;
    return what;
}

/* The commits after a failed sync lie behind a hole in the log, unless that is repaired. */
static void every_failed_sync_is_made_up_for(void **state)
{
    (void)state;
    trial t;
    open_trial(&t, scenario_named("job"));
    for (long number = run_without_faults(&t, FAULT_SYNC); number > 0; number--)
        try_fault(&t, (fault){FAULT_SYNC, number, false});
    trial_close(&t);
}

static void a_new_file_whose_first_write_is_torn_opens(void **state)
{
    (void)state;
    trial t;
    long length = 0;
    open_trial(&t, scenario_named("creation"));
    run_without_faults(&t, FAULT_WRITE);
    do
        trace_cut(&t.start, ++length, CUT_KEEPS_ALL, 0, t.path);
    while (access(t.path, F_OK) != 0);
    for (uint64_t seed = 0; seed < 4; seed++) {
        if (!trial_cut(&t, length, CUT_TEARS, seed))
            fail_msg("%s", t.verdict);
    }
    trial_close(&t);
}

static int interrupt(void *context)
{
    (void)context;
    return 1;
}

/* The pragma is parsed, which turns the syncs off, and then fails as it runs. */
static void fail_to_defer(store *db)
{
    store_error error;
    db_connection *writer = db_write(db, DB_DURABLE, &error);
    assert_true(db_finish(writer));
    sqlite3_progress_handler(writer->handle, 1, interrupt, NULL);
    assert_false(db_finish(db_write(db, DB_DEFERRED, &error)));
    sqlite3_progress_handler(writer->handle, 0, NULL, NULL);
}

static void a_commit_is_synced_after_a_failure_to_defer(void **state)
{
    (void)state;
    enum { SYNCHRONOUS_FULL = 2 };
    trial t;
    store *db = NULL;
    store_error error;
    open_trial(&t, scenario_named("upload"));
    assert_true(store_open(t.path, STORE_OWNER, &db, &error));
    housekeeping_stop(db->keeper); /* it would use the writer meanwhile */
    fail_to_defer(db);
    db_connection *writer = db_write(db, DB_DURABLE, &error);
    assert_int_equal(db_integer(writer, db_query(writer, "PRAGMA synchronous", "")),
                     SYNCHRONOUS_FULL);
    assert_true(db_finish(writer));
    assert_true(housekeeping_start(db, &error));
    store_close(db);
    trial_close(&t);
}

/* SQLite's own json_valid() fails this. */
static void a_text_is_never_called_malformed_for_want_of_memory(void **state)
{
    (void)state;
    static const char SQL[] = "SELECT is_json('{\"a\": [1]}') + 2 * is_json('{\"a\": [1}')";
    trial t;
    store *db = NULL;
    store_error error;
    open_trial(&t, scenario_named("upload"));
    assert_true(store_open(t.path, STORE_READER, &db, &error));
    db_connection *reader = db_read(db, &error);
    assert_int_equal(db_integer(reader, db_query(reader, SQL, "")), 1);
    assert_true(db_finish(reader));
    long refusals = 0;
    for (long number = 1, seen = 1; number <= seen + 1; number++) {
        reader = db_read(db, &error);
        fault_arm((fault){FAULT_SQLITE_ALLOCATION, number, false});
        const int64_t answer = db_integer(reader, db_query(reader, SQL, ""));
        seen = fault_count();
        fault_lift();
        if (db_finish(reader))
            assert_int_equal(answer, 1);
        else
            assert_int_equal(error.status, STORE_NO_MEMORY);
        refusals += error.status == STORE_NO_MEMORY;
    }
    assert_true(refusals > 0);
    store_close(db);
    trial_close(&t);
}

/* ---- The harness itself ---- */

static int ignore_synchronous(void *context, int action, const char *name, const char *value,
                              const char *database, const char *trigger)
{
    (void)context;
    (void)value;
    (void)database;
    (void)trigger;
    return action == SQLITE_PRAGMA && strcmp(name, "synchronous") == 0 ? SQLITE_IGNORE : SQLITE_OK;
}

/* Storage sets the pragma itself as it goes, so later settings are ignored. */
static void turn_syncs_off(store *db)
{
    store_error error;
    db_connection *writer = db_exclude_writers(db, &error);
    db_execute(writer, "PRAGMA synchronous = OFF");
    sqlite3_set_authorizer(writer->handle, ignore_synchronous, NULL);
    assert_true(db_finish(writer));
}

static void harness_catches_a_store_that_does_not_sync(void **state)
{
    (void)state;
    trial t;
    open_trial(&t, scenario_named("upload"));
    run_without_faults(&t, FAULT_SYNC);
    assert_true(trial_cut(&t, t.acknowledged[0], CUT_DROPS_ALL, 0));
    t.sabotage = turn_syncs_off;
    run_without_faults(&t, FAULT_SYNC);
    assert_true(trial_cut(&t, t.acknowledged[0], CUT_KEEPS_ALL, 0));
    assert_false(trial_cut(&t, t.acknowledged[0], CUT_DROPS_ALL, 0));
    assert_non_null(strstr(t.verdict, "are lost"));
    trial_close(&t);
}

static void drop_labels(store *db)
{
    store_error error;
    db_connection *writer = db_exclude_writers(db, &error);
    db_execute(writer, "CREATE TEMP TRIGGER drop_labels BEFORE INSERT ON chunks"
                       " WHEN new.array = 'label_text' BEGIN SELECT raise(IGNORE); END");
    assert_true(db_finish(writer));
}

static void harness_catches_a_tensor_that_is_half_there(void **state)
{
    (void)state;
    trial t;
    open_trial(&t, scenario_named("upload"));
    t.sabotage = drop_labels;
    assert_false(trial_run(&t, (fault){0}, &(long){0}));
    assert_false(trial_cut(&t, trace_length(), CUT_KEEPS_ALL, 0));
    assert_non_null(strstr(t.verdict, "is missing"));
    trial_close(&t);
}

static void harness_compares_with_the_right_entries(void **state)
{
    (void)state;
    trial t;
    store *db = NULL;
    open_trial(&t, scenario_named("append"));
    assert_true(store_open(t.path, STORE_READER, &db, &(store_error){0}));
    assert_true(append_is_exact(db));
    store_close(db);
    trial_close(&t);
}

int main(void)
{
    const char *extent = getenv("STORAGE_FAULTS");
    const char *only = getenv("STORAGE_SCENARIO");
    if (extent)
        most_moments = strcmp(extent, "all") == 0 ? LONG_MAX : strtol(extent, NULL, 10);
    faults_install();
    shim_install();
    scenarios_prepare();

    struct CMUnitTest tests[MOST_SCENARIOS] = {
        cmocka_unit_test(every_failed_sync_is_made_up_for),
        cmocka_unit_test(a_new_file_whose_first_write_is_torn_opens),
        cmocka_unit_test(a_commit_is_synced_after_a_failure_to_defer),
        cmocka_unit_test(a_text_is_never_called_malformed_for_want_of_memory),
        cmocka_unit_test(harness_catches_a_store_that_does_not_sync),
        cmocka_unit_test(harness_catches_a_tensor_that_is_half_there),
        cmocka_unit_test(harness_compares_with_the_right_entries),
    };
    size_t count = 0;
    while (tests[count].name)
        count++;
    for (int i = 0; i < SCENARIO_COUNT; i++)
        tests[count++] = (struct CMUnitTest){.name = SCENARIOS[i].name,
                                             .test_func = test_scenario,
                                             .initial_state = (void *)&SCENARIOS[i]};
    char pattern[64];
    snprintf(pattern, sizeof pattern, "%s*", only ? only : "");
    cmocka_set_test_filter(pattern);
    const int failures = _cmocka_run_group_tests("bad disks", tests, count, NULL, NULL);
    trace_start();
    scenarios_free();
    return failures;
}
