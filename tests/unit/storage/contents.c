#include "tests/unit/storage/contents.h"

#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

#include "storage/job_events.h"
#include "storage/tensors.h"

enum { MOST_ITEMS = 16 };

static const store_filter EVERYTHING = {.space = "", .before = INT64_MAX, .limit = MOST_ITEMS};

static void add_bytes(uint64_t *digest, const void *bytes, size_t size)
{
    *digest = XXH3_64bits_withSeed(bytes, bytes ? size : 0, *digest);
}

static void add_text(uint64_t *digest, const char *text)
{
    add_bytes(digest, text, text ? strlen(text) : 0);
}

static bool add_tensor(store *db, const stored_tensor *stored, uint64_t *digest, store_error *error)
{
    if (stored->damaged)
        return store_fail(error, STORE_DAMAGED, "a tensor is damaged");
    tkr_tensor tensor;
    if (!store_read_entries(db, stored, 0, stored->outline.count, NULL, &tensor, error))
        return false;
    const size_t count = (size_t)tensor.count;
    add_text(digest, stored->description);
    add_bytes(digest, tensor.shape, sizeof tensor.shape);
    add_bytes(digest, stored->used, sizeof stored->used);
    add_bytes(digest, tensor.values, count * sizeof(double));
    bool ok = true;
    for (int mode = 0; mode < tensor.order && ok; mode++) {
        label_list labels;
        add_bytes(digest, tensor.indices[mode], count * sizeof(uint32_t));
        add_bytes(digest, tensor.factors[mode],
                  count * (size_t)tensor.shape[mode] * sizeof(double));
        ok = store_read_labels(db, stored, mode, &labels, error);
        for (int64_t index = 0; index < labels.count; index++)
            add_text(digest, label_at(&labels, index));
        free(labels.offsets);
        free(labels.text);
    }
    tkr_tensor_free(&tensor);
    return ok;
}

static bool add_job(store *db, const stored_job *job, uint64_t *digest, store_error *error)
{
    if (job->damaged)
        return store_fail(error, STORE_DAMAGED, "a job is damaged");
    add_text(digest, JOB_STATE_NAMES[job->state]);
    add_text(digest, job->request);
    add_text(digest, job->error_detail);
    if (job->state != JOB_SUCCEEDED)
        return true;
    tkr_model model;
    if (!store_read_model(db, &job->result, &model, error))
        return false;
    add_text(digest, job->result.report);
    add_bytes(digest, &model.norms, sizeof model.norms);
    model_array arrays[MAX_MODEL_ARRAYS];
    for (int i = 0, count = list_model_arrays(&model, arrays); i < count; i++) {
        const size_t size = (size_t)arrays[i].count * arrays[i].item_size;
        add_bytes(digest, model_array_data(&model, &arrays[i]), size);
    }
    tkr_model_free(&model);
    return true;
}

static bool add_events(store *db, uint64_t *digest, store_error *error)
{
    stored_job job;
    for (int64_t number = 0; store_next_event(db, "", &number, &job, error);) {
        add_text(digest, JOB_STATE_NAMES[job.state]);
        stored_job_free(&job);
    }
    return error->status == STORE_NOT_FOUND;
}

bool digest_contents(store *db, uint64_t *digest, store_error *error)
{
    stored_tensor tensors[MOST_ITEMS];
    stored_job jobs[MOST_ITEMS];
    int count = 0;
    *digest = 0;
    bool ok = store_list_tensors(db, &EVERYTHING, tensors, &count, error);
    for (int i = 0; i < count; i++) {
        if (ok)
            ok = add_tensor(db, &tensors[i], digest, error);
        stored_tensor_free(&tensors[i]);
    }
    if (!ok)
        return false;
    ok = store_list_jobs(db, &EVERYTHING, jobs, &count, error);
    for (int i = 0; i < count; i++) {
        if (ok)
            ok = add_job(db, &jobs[i], digest, error);
        stored_job_free(&jobs[i]);
    }
    return ok && add_events(db, digest, error);
}
