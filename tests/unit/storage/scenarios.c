#include "tests/unit/storage/scenarios.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "storage/jobs.h"
#include "storage/outdated.h"
#include "storage/tensors.h"

/* The long tensor has two batches, so that it takes several transactions. */
enum { COLUMNS = 3, SHORT_COUNT = 6000, ADDED_COUNT = 900, ROWS = 100000 };
#define BATCH ((int64_t)STORE_CHUNK_ENTRIES)
#define LONG_COUNT (BATCH + 300)
#define MOST_ENTRIES (LONG_COUNT + ADDED_COUNT)

static double values[MOST_ENTRIES];
static uint32_t indices[2][MOST_ENTRIES];
static tkr_model model;

static tkr_tensor entries(int64_t first, int64_t count)
{
    return (tkr_tensor){.layout = TKR_SPARSE,
                        .order = 2,
                        .shape = {ROWS, COLUMNS},
                        .count = count,
                        .values = values + first,
                        .indices = {indices[0] + first, indices[1] + first}};
}

void scenarios_prepare(void)
{
    for (int64_t entry = 0; entry < MOST_ENTRIES; entry++) {
        /* The first chunk of values is stored as it is, and the others are packed. */
        values[entry] = entry < BATCH / 2 ? 1.0 / (double)(entry + 1) : (double)entry / 100;
        indices[0][entry] = (uint32_t)(entry / COLUMNS);
        indices[1][entry] = (uint32_t)(entry % COLUMNS);
    }
    const tkr_tensor tensor = entries(0, SHORT_COUNT);
    tkr_options options = tkr_default_options();
    options.ranks[0] = options.ranks[1] = 2;
    options.threads = 1;
    tkr_error error;
    if (tkr_decompose(&tensor, &options, &model, &error) != TKR_OK) {
        fprintf(stderr, "%s\n", error.message);
        abort();
    }
}

void scenarios_free(void)
{
    tkr_model_free(&model);
}

/* ---- Tensors ---- */

static bool find_tensor(store *db, stored_tensor *out, store_error *error)
{
    char id[STORE_ID_SIZE];
    *out = (stored_tensor){0};
    if (!store_resolve(db, STORE_TENSOR, "", "@sales", id, error))
        return false;
    return store_get_tensor(db, id, out, error);
}

static bool publish(tensor_draft *draft, int64_t count, store_error *error)
{
    static uint64_t offsets[] = {0, 2, 4, 6};
    static char text[] = "a\0b\0c";
    const label_list labels[] = {{0}, {COLUMNS, offsets, text}};
    const tkr_tensor tensor = entries(0, count);
    stored_tensor stored;
    const bool ok = store_publish_tensor(draft, &tensor, labels, "{}", &stored, error);
    stored_tensor_free(&stored);
    return ok;
}

static tensor_draft new_draft(store *db)
{
    return (tensor_draft){.db = db, .filing = {.space = "shop", .name = "sales"}};
}

static bool upload(store *db, store_error *error)
{
    tensor_draft draft = new_draft(db);
    const bool ok = publish(&draft, SHORT_COUNT, error);
    store_close_draft(&draft);
    return ok;
}

static bool upload_in_batches(store *db, store_error *error)
{
    tensor_draft draft = new_draft(db);
    const tkr_tensor first = entries(0, BATCH);
    const tkr_tensor second = entries(BATCH, LONG_COUNT - BATCH);
    bool ok = store_add_entries(&draft, &first, error);
    if (ok)
        ok = store_add_entries(&draft, &second, error);
    if (ok)
        ok = publish(&draft, LONG_COUNT, error);
    store_close_draft(&draft);
    return ok;
}

static bool copy_first_batch(const stored_tensor *old, tensor_draft *draft, store_error *error)
{
    tkr_tensor batch;
    if (!store_read_entries(draft->db, old, 0, BATCH, NULL, &batch, error))
        return false;
    const bool ok = store_add_entries(draft, &batch, error);
    tkr_tensor_free(&batch);
    return ok;
}

static bool merge_last_batch(const stored_tensor *old, tensor_draft *draft, store_error *error)
{
    enum { KEPT = LONG_COUNT - BATCH, COUNT = KEPT + ADDED_COUNT };
    double merged[COUNT];
    tkr_tensor batch = entries(BATCH, COUNT);
    memcpy(merged + KEPT, batch.values + KEPT, ADDED_COUNT * sizeof(double));
    batch.values = merged;
    store_array old_values = store_tensor_values(draft->db, old);
    const bool read = store_array_read(&old_values, BATCH, KEPT, merged, error);
    store_array_close(&old_values);
    return read && store_add_entries(draft, &batch, error);
}

/* Streams the old tensor's chunks into a new tensor, with more entries behind them. */
static bool append(store *db, store_error *error)
{
    stored_tensor old;
    if (!find_tensor(db, &old, error))
        return false;
    store_pin pin;
    store_pin_bundle(db, &pin, old.bundle);
    tensor_draft draft = new_draft(db);
    bool ok = copy_first_batch(&old, &draft, error);
    if (ok)
        ok = merge_last_batch(&old, &draft, error);
    if (ok)
        ok = publish(&draft, MOST_ENTRIES, error);
    store_close_draft(&draft);
    store_unpin_bundle(db, &pin);
    stored_tensor_free(&old);
    return ok;
}

bool append_is_exact(store *db)
{
    stored_tensor stored;
    tkr_tensor read = {0};
    store_error error;
    if (find_tensor(db, &stored, &error))
        store_read_entries(db, &stored, 0, stored.outline.count, NULL, &read, &error);
    const bool exact =
        read.count == MOST_ENTRIES && stored.used[0] == indices[0][MOST_ENTRIES - 1] + 1 &&
        memcmp((const void *)read.values, (const void *)values, sizeof values) == 0 &&
        memcmp(read.indices[0], indices[0], sizeof indices[0]) == 0 &&
        memcmp(read.indices[1], indices[1], sizeof indices[1]) == 0;
    tkr_tensor_free(&read);
    stored_tensor_free(&stored);
    return exact;
}

static bool delete_tensor(store *db, store_error *error)
{
    char id[STORE_ID_SIZE];
    if (!store_resolve(db, STORE_TENSOR, "", "@sales", id, error))
        return false;
    return store_delete_tensor(db, "", id, true, error);
}

static bool redescribe(store *db, store_error *error)
{
    char id[STORE_ID_SIZE];
    if (!store_next_outdated_tensor(db, 0, id, error))
        return false;
    return store_redescribe_tensor(db, id, "{\"settings\":{}}", true, error);
}

/* ---- Jobs ---- */

static bool find_job(store *db, char id[STORE_ID_SIZE], store_error *error)
{
    const store_filter newest = {.space = "", .before = INT64_MAX, .limit = 1};
    stored_job job = {0};
    int count = 0;
    const bool ok = store_list_jobs(db, &newest, &job, &count, error);
    memcpy(id, job.id, STORE_ID_SIZE);
    stored_job_free(&job);
    return ok;
}

static bool add_job(store *db, bool started, store_error *error)
{
    char tensor[STORE_ID_SIZE];
    char id[STORE_ID_SIZE];
    if (!store_resolve(db, STORE_TENSOR, "", "@sales", tensor, error))
        return false;
    const new_job job = {.tensor_id = tensor, .request = "{\"ranks\":2}", .memory = 1e6};
    if (!started)
        return store_add_job(db, &job, 10, id, error);
    return store_make_job_id(id, error) && store_add_started_job(db, &job, 2, id, error);
}

static bool submit(store *db, store_error *error)
{
    return add_job(db, false, error);
}

static bool submit_started(store *db, store_error *error)
{
    return add_job(db, true, error);
}

static bool start(store *db, store_error *error)
{
    char id[STORE_ID_SIZE];
    return find_job(db, id, error) && store_start_job(db, id, error);
}

static bool succeed(store *db, store_error *error)
{
    char id[STORE_ID_SIZE];
    return find_job(db, id, error) && store_add_result(db, id, &model, "{}", false, NULL, error);
}

static bool succeed_repeatably(store *db, store_error *error)
{
    char id[STORE_ID_SIZE];
    return find_job(db, id, error) && store_add_result(db, id, &model, "{}", true, NULL, error);
}

static bool fail_job(store *db, store_error *error)
{
    char id[STORE_ID_SIZE];
    return find_job(db, id, error) && store_fail_job(db, id, 422, "timeout", "too slow", error);
}

static bool cancel(store *db, store_error *error)
{
    char id[STORE_ID_SIZE];
    job_state previous;
    return find_job(db, id, error) && store_cancel_job(db, id, &previous, error);
}

static bool requeue(store *db, store_error *error)
{
    int64_t count = 0;
    return store_requeue_running(db, true, &count, error);
}

static bool delete_job(store *db, store_error *error)
{
    char id[STORE_ID_SIZE];
    return find_job(db, id, error) && store_delete_job(db, id, error);
}

/* clang-format off */
#define DURABLE(run) {run, true}
#define DEFERRED(run) {run, false}
#define FINISHED_JOB DURABLE(submit), DEFERRED(start), DURABLE(succeed)
#define PROMPT_JOB DURABLE(submit_started), DEFERRED(succeed_repeatably)

const scenario SCENARIOS[] = {
    {"upload", NULL, {DURABLE(upload), FINISHED_JOB}, {DURABLE(upload), DURABLE(upload)}},
    {"append", NULL, {DURABLE(upload_in_batches)}, {DURABLE(append)}},
    {"job", NULL, {DURABLE(upload)}, {FINISHED_JOB, PROMPT_JOB, DURABLE(submit), DURABLE(cancel)}},
    {"failure", NULL, {DURABLE(upload), DURABLE(submit), DEFERRED(start), DURABLE(submit), DEFERRED(start)},
                      {DURABLE(requeue), DEFERRED(start), DURABLE(fail_job)}},
    {"delete", NULL, {DURABLE(upload), DURABLE(upload), FINISHED_JOB, FINISHED_JOB},
                     {DURABLE(delete_job), DURABLE(delete_tensor), DURABLE(upload)}},
    {"migration", "tests/service/fixtures/format-1.db", {{0}}, {DURABLE(redescribe), DURABLE(upload)}},
    {"creation", NULL, {{0}}, {DURABLE(upload)}},
};
/* clang-format on */

const int SCENARIO_COUNT = sizeof SCENARIOS / sizeof *SCENARIOS;
