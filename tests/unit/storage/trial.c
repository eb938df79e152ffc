#include "tests/unit/storage/trial.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "storage/check.h"
#include "storage/database.h"
#include "tests/unit/storage/contents.h"

/* One failed sync is told to each connection in turn. */
enum { RETRIES = 4, SWEEP_POLLS = 20000, POLL_MICROSECONDS = 500 };

__attribute__((format(printf, 2, 3))) static bool condemn(trial *t, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(t->verdict, sizeof t->verdict, format, arguments);
    va_end(arguments);
    return false;
}

static int count_steps(const step *steps)
{
    int count = 0;
    while (count < MOST_STEPS && steps[count].run)
        count++;
    return count;
}

/* Finds the number of steps, from `least` to `most`, whose contents the store has. */
static bool find_state(trial *t, store *db, int least, int most, int *state)
{
    uint64_t digest = 0;
    store_error error;
    if (!digest_contents(db, &digest, &error))
        return condemn(t, "something visible cannot be read: %s", error.message);
    for (*state = most; *state >= 0; --*state) {
        if (digest == t->digests[*state])
            break;
    }
    if (*state < 0)
        return condemn(t, "the contents are those of no whole number of steps up to %d", most);
    if (*state < least)
        return condemn(t, "%d steps were acknowledged, and all after %d are lost", least, *state);
    return true;
}

/* ---- Without faults ---- */

static bool prepare(trial *t)
{
    const scenario *what = t->what;
    t->start = what->fixture ? image_read(what->fixture) : (file_image){0};
    if (count_steps(what->preparation) == 0)
        return true;
    store *db = NULL;
    store_error error;
    bool ok = store_open(t->path, STORE_OWNER, &db, &error);
    for (int i = 0; i < count_steps(what->preparation) && ok; i++)
        ok = what->preparation[i].run(db, &error);
    store_close(db);
    t->start = image_read(t->path);
    return ok || condemn(t, "the preparation fails: %s", error.message);
}

static bool learn_digests(trial *t)
{
    store *db = NULL;
    store_error error;
    image_place(&t->start, t->path);
    bool ok = store_open(t->path, STORE_OWNER, &db, &error);
    if (ok)
        ok = digest_contents(db, &t->digests[0], &error);
    for (int i = 0; i < t->step_count && ok; i++) {
        ok = t->what->steps[i].run(db, &error);
        if (ok)
            ok = digest_contents(db, &t->digests[i + 1], &error);
        if (ok && t->digests[i + 1] == t->digests[i])
            ok = store_fail(&error, STORE_FAILED, "step %d changes nothing", i + 1);
    }
    store_close(db);
    return ok || condemn(t, "it fails without any fault: %s", error.message);
}

bool trial_open(trial *t, const scenario *what)
{
    const char *temporary = getenv("TMPDIR");
    *t = (trial){.what = what, .step_count = count_steps(what->steps)};
    snprintf(t->folder, sizeof t->folder, "%s/tuckerd-XXXXXX", temporary ? temporary : "/tmp");
    if (!mkdtemp(t->folder))
        return condemn(t, "cannot make a folder");
    snprintf(t->path, sizeof t->path, "%s/trial.db", t->folder);
    return prepare(t) && learn_digests(t);
}

void trial_close(trial *t)
{
    image_place(&(file_image){0}, t->path);
    rmdir(t->folder);
    free(t->start.bytes);
}

/* ---- Under a fault ---- */

typedef struct {
    trial *t;
    store *db;
    fault_kind kind;
} run;

/* A failing disk or allocator must not be passed off as damage, or as something not being there. */
static bool excuse(run *r, const char *doing, int attempt, const store_error *error)
{
    const store_status status = error->status;
    fault_lift();
    if (status != STORE_FAILED && status != STORE_DISK_FULL && status != STORE_NO_MEMORY)
        return condemn(r->t, "%s fails with status %d: %s", doing, status, error->message);
    if (attempt == RETRIES)
        return condemn(r->t, "%s keeps failing after the fault: %s", doing, error->message);
    return true;
}

/* Only the files outlive a failed opening. Making the tables takes SQLite tens of thousands of
 * allocations, and most of them leave the very same files when they fail. */
static bool repeats_failed_opening(run *r)
{
    if (r->kind != FAULT_SQLITE_ALLOCATION)
        return false;
    const uint64_t earlier = r->t->failed_opening;
    r->t->failed_opening = digest_files(r->t->path) + (uint64_t)trace_length();
    return r->t->failed_opening == earlier;
}

static bool open_store(run *r)
{
    store_error error;
    for (int attempt = 0; !store_open(r->t->path, STORE_OWNER, &r->db, &error); attempt++) {
        if (!excuse(r, "opening", attempt, &error))
            return false;
        r->t->is_repeat = attempt == 0 && repeats_failed_opening(r);
        if (r->t->is_repeat)
            return true;
    }
    if (r->t->sabotage)
        r->t->sabotage(r->db);
    return true;
}

static bool take_step(run *r, int number)
{
    trial *t = r->t;
    store_error error;
    t->begun[number] = trace_length();
    for (int attempt = 0; !t->what->steps[number].run(r->db, &error); attempt++) {
        int state = 0;
        if (!excuse(r, "a step", attempt, &error))
            return false;
        if (!find_state(t, r->db, number, number + 1, &state))
            return false;
        const bool done_unacknowledged = state > number;
        if (done_unacknowledged)
            return true;
    }
    if (t->what->steps[number].durable)
        t->acknowledged[number] = trace_length();
    return true;
}

/* Reading meets the fault too: it may fail, but may not give other contents. */
static bool read_back(run *r)
{
    uint64_t digest = 0;
    store_error error;
    for (int attempt = 0; !digest_contents(r->db, &digest, &error); attempt++) {
        if (!excuse(r, "reading", attempt, &error))
            return false;
    }
    return digest == r->t->digests[r->t->step_count] || condemn(r->t, "the contents are wrong");
}

static bool take_steps(run *r, long fault_number)
{
    trial *t = r->t;
    for (int i = 0; i < t->step_count; i++) {
        if (!take_step(r, i))
            return false;
    }
    const long length_after_steps = trace_length();
    const bool steps_met_no_fault = fault_count() < fault_number;
    const bool ok = read_back(r);
    t->length_at_close = trace_length();
    t->operations_at_close = fault_count();
    t->wrote_before_fault = steps_met_no_fault && t->length_at_close == length_after_steps;
    return ok;
}

bool trial_run(trial *t, fault injected, long *operations)
{
    run r = {.t = t, .kind = injected.kind};
    t->is_repeat = false;
    const bool opening_is_tried = count_steps(t->what->preparation) == 0;
    for (int i = 0; i < MOST_STEPS; i++)
        t->begun[i] = t->acknowledged[i] = LONG_MAX;
    image_place(&t->start, t->path);
    trace_start();
    bool ok = opening_is_tried || open_store(&r);
    fault_arm(injected);
    if (opening_is_tried)
        ok = open_store(&r);
    if (ok && !t->is_repeat)
        ok = take_steps(&r, injected.number);
    store_close(r.db);
    fault_lift();
    trace_stop();
    *operations = fault_count();
    if (ok && sqlite3_memory_used() != 0)
        return condemn(t, "%lld bytes of SQLite's are not freed", sqlite3_memory_used());
    return ok;
}

/* ---- After a power cut ---- */

static void note_finding(void *context, const char *finding)
{
    condemn(context, "the check finds: %s", finding);
}

static bool await_sweep(trial *t, store *db)
{
    for (int poll = 0; poll < SWEEP_POLLS; poll++) {
        store_error error;
        db_connection *connection = db_read(db, &error);
        const int64_t left = db_integer(
            connection, db_query(connection, "SELECT count(*) FROM unowned_bundles", ""));
        if (db_finish(connection) && left == 0)
            return true;
        usleep(POLL_MICROSECONDS);
    }
    return condemn(t, "what was cut off is never swept");
}

static bool judge(trial *t, store *db, long length)
{
    int least = 0;
    int most = 0;
    int state = 0;
    for (int i = 0; i < t->step_count; i++) {
        if (t->acknowledged[i] <= length)
            least = i + 1;
        if (t->begun[i] <= length)
            most = i + 1;
    }
    if (!await_sweep(t, db))
        return false;
    if (!find_state(t, db, least, most, &state))
        return false;
    store_audit audit = {.report = note_finding, .context = t};
    store_error error;
    if (!store_check(db, &audit, &error))
        return condemn(t, "the check fails: %s", error.message);
    return audit.findings == 0;
}

bool trial_cut(trial *t, long length, cut_kind how, uint64_t seed)
{
    store *db = NULL;
    store_error error;
    trace_cut(&t->start, length, how, seed, t->path);
    if (!store_open(t->path, STORE_OWNER, &db, &error))
        return condemn(t, "it does not open: %s", error.message);
    const bool ok = judge(t, db, length);
    store_close(db);
    return ok;
}
