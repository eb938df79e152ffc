#include "api/handlers/jobs/warm_start.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "api/handlers/jobs/model_document.h"
#include "storage/results.h"

/* The earlier job and its tensor, beside the new job's tensor. */
typedef struct {
    store *db;
    stored_job job;
    stored_tensor earlier;
    const stored_tensor *later;
} handover;

static void close_handover(handover *h)
{
    stored_job_free(&h->job);
    stored_tensor_free(&h->earlier);
}

static bool refuse_lookup(const store_error *error, problem *why)
{
    if (error->status == STORE_NOT_FOUND)
        return problem_set(why, 422, "invalid_field", "warm_start: %s", error->message);
    return problem_from_store(why, error);
}

static bool check_modes(const handover *h, problem *why)
{
    const tkr_tensor *earlier = &h->earlier.outline;
    const tkr_tensor *later = &h->later->outline;
    if (earlier->order != later->order)
        return problem_set(why, 422, "invalid_field",
                           "warm_start: its order is %d, and the tensor's is %d", earlier->order,
                           later->order);
    for (int mode = 0; mode < later->order; mode++) {
        const bool alike = (h->earlier.label_bytes[mode] > 0) == (h->later->label_bytes[mode] > 0);
        if (!alike && earlier->shape[mode] != later->shape[mode])
            return problem_set(why, 422, "invalid_field",
                               "warm_start: its mode %d has size %" PRId64 " and the tensor's has "
                               "%" PRId64 ", and only one of them has labels to match; upload "
                               "both in the same form",
                               mode, earlier->shape[mode], later->shape[mode]);
    }
    return true;
}

/* The caller closes it, after a failure too. */
static bool open_handover(const api_service *service, const job_request *job,
                          const stored_tensor *tensor, handover *h, problem *why)
{
    *h = (handover){.db = service->db, .later = tensor};
    store_error error;
    if (!store_get_job(h->db, job->warm_start, &h->job, &error))
        return refuse_lookup(&error, why);
    if (h->job.state != JOB_SUCCEEDED)
        return problem_set(why, 409, "job_not_succeeded",
                           "warm_start: job %s has no factors: its state is %s", job->warm_start,
                           JOB_STATE_NAMES[h->job.state]);
    if (!store_get_tensor(h->db, h->job.tensor_id, &h->earlier, &error))
        return refuse_lookup(&error, why);
    return check_modes(h, why);
}

static bool is_same_tensor(const handover *h)
{
    return h->earlier.sequence == h->later->sequence;
}

static bool matches_labels(const handover *h, int mode)
{
    return h->earlier.label_bytes[mode] > 0 && h->later->label_bytes[mode] > 0;
}

static void resize_mode(tkr_model *model, int mode, int64_t size)
{
    tkr_factor *factor = &model->factors[mode];
    factor->dimension = size;
    if (factor->row_count > 0)
        return;
    factor->rank = size;
    model->core.shape[mode] = size;
}

/* Both lists of labels with their offsets, the earlier one sorted, and the matches. */
static double matching_bytes(const handover *h, int mode)
{
    const double indices = (double)(h->earlier.outline.shape[mode] + h->later->outline.shape[mode]);
    const double text = (double)(h->earlier.label_bytes[mode] + h->later->label_bytes[mode]);
    return matches_labels(h, mode) ? text + 4 * indices * sizeof(int64_t) : 0;
}

bool outline_warm_start(const api_service *service, const job_request *job,
                        const stored_tensor *tensor, tkr_model *outline, double *bytes,
                        problem *why)
{
    handover h;
    const bool ok = open_handover(service, job, tensor, &h, why);
    stored_result resized = h.job.result;
    *bytes = ok ? store_model_bytes(&resized) : 0;
    for (int mode = 0; ok && !is_same_tensor(&h) && mode < tensor->outline.order; mode++) {
        resize_mode(&resized.outline, mode, tensor->outline.shape[mode]);
        *bytes += matching_bytes(&h, mode);
    }
    if (ok && !is_same_tensor(&h))
        *bytes += 2 * store_model_bytes(&resized);
    *outline = resized.outline;
    close_handover(&h);
    return ok;
}

/* ---- Matching ---- */

/* One of the earlier model's rows, or slices of its core, and its index in the new tensor. */
typedef struct {
    int64_t row;
    int64_t index;
} match;

typedef struct {
    const char *label;
    int64_t row;
} labelled_row;

static int64_t count_rows(const tkr_factor *factor)
{
    return factor->rows ? factor->row_count : factor->dimension;
}

static int64_t index_of_row(const tkr_factor *factor, int64_t row)
{
    return factor->rows ? factor->row_indices[row] : row;
}

static int compare_labels(const void *a, const void *b)
{
    return strcmp(((const labelled_row *)a)->label, ((const labelled_row *)b)->label);
}

/* Each of these two fills `matches` by rising index. */
static int64_t match_indices(const tkr_factor *factor, int64_t size, match *matches)
{
    int64_t count = 0;
    for (; count < count_rows(factor) && index_of_row(factor, count) < size; count++)
        matches[count] = (match){count, index_of_row(factor, count)};
    return count;
}

static bool match_labels(const handover *h, int mode, const tkr_factor *factor, match *matches,
                         int64_t *count, problem *why)
{
    const int64_t rows = count_rows(factor);
    labelled_row *sorted = calloc(rows, sizeof *sorted);
    if (!sorted)
        return problem_no_memory(why);
    label_list earlier = {0};
    label_list later = {0};
    store_error error;
    bool ok = store_read_labels(h->db, &h->earlier, mode, &earlier, &error);
    if (ok)
        ok = store_read_labels(h->db, h->later, mode, &later, &error);
    for (int64_t row = 0; ok && row < rows; row++)
        sorted[row] = (labelled_row){label_at(&earlier, index_of_row(factor, row)), row};
    if (ok)
        qsort(sorted, rows, sizeof *sorted, compare_labels);
    for (int64_t index = 0; ok && index < later.count && *count < rows; index++) {
        const labelled_row key = {.label = label_at(&later, index)};
        const labelled_row *found = bsearch(&key, sorted, rows, sizeof *sorted, compare_labels);
        if (found)
            matches[(*count)++] = (match){found->row, index};
    }
    void *blocks[] = {sorted, earlier.offsets, earlier.text, later.offsets, later.text};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; i++)
        free(blocks[i]);
    if (!ok)
        return problem_from_store(why, &error);
    return true;
}

/* A factor without rows would be an uncompressed one, so where nothing matches one zero row stays.
 */
static bool move_rows(tkr_factor *factor, const match *matches, int64_t count)
{
    const int64_t kept = count > 0 ? count : 1;
    double *rows = calloc(kept * factor->rank, sizeof *rows);
    if (!rows)
        return false;
    factor->row_indices[0] = 0;
    for (int64_t i = 0; i < count; i++) {
        factor->row_indices[i] = (uint32_t)matches[i].index;
        memcpy(rows + i * factor->rank, factor->rows + matches[i].row * factor->rank,
               factor->rank * sizeof *rows);
    }
    free(factor->rows);
    factor->rows = rows;
    factor->row_count = kept;
    return true;
}

static bool move_slices(tkr_array *core, int mode, int64_t size, const match *matches,
                        int64_t count)
{
    int64_t blocks = 1;
    int64_t length = 1;
    for (int n = 0; n < core->order; n++) {
        blocks *= n < mode ? core->shape[n] : 1;
        length *= n > mode ? core->shape[n] : 1;
    }
    double *data = calloc(blocks * size, length * sizeof *data);
    if (!data)
        return false;
    for (int64_t block = 0; block < blocks; block++) {
        for (int64_t i = 0; i < count; i++)
            memcpy(data + (block * size + matches[i].index) * length,
                   core->data + (block * core->shape[mode] + matches[i].row) * length,
                   length * sizeof *data);
    }
    free(core->data);
    core->data = data;
    return true;
}

static bool move_mode(const handover *h, int mode, bool is_fixed, tkr_model *model, problem *why)
{
    tkr_factor *factor = &model->factors[mode];
    const int64_t size = h->later->outline.shape[mode];
    match *matches = calloc(count_rows(factor), sizeof *matches);
    if (!matches)
        return problem_no_memory(why);
    int64_t count = 0;
    bool ok = true;
    if (matches_labels(h, mode))
        ok = match_labels(h, mode, factor, matches, &count, why);
    else
        count = match_indices(factor, size, matches);
    if (ok && is_fixed && count == 0)
        ok = problem_set(why, 422, "label_mismatch",
                         "fixed_modes: warm_start has a row for no item of mode %d, so there is no "
                         "factor to keep; leave that mode out",
                         mode);
    if (ok) {
        ok = factor->rows ? move_rows(factor, matches, count)
                          : move_slices(&model->core, mode, size, matches, count);
        if (!ok)
            problem_no_memory(why);
    }
    free(matches);
    resize_mode(model, mode, size);
    return ok;
}

bool read_warm_start(const api_service *service, const job_request *job,
                     const stored_tensor *tensor, tkr_model *model, problem *why)
{
    *model = (tkr_model){0};
    handover h;
    store_error error;
    bool ok = open_handover(service, job, tensor, &h, why);
    if (ok && !store_read_model(h.db, &h.job.result, model, &error))
        ok = problem_from_store(why, &error);
    if (ok)
        ok = read_trials(&h.job.result, &model->validation, why);
    for (int mode = 0; ok && !is_same_tensor(&h) && mode < model->order; mode++)
        ok = move_mode(&h, mode, job->options.fixed_modes[mode], model, why);
    if (!ok)
        tkr_model_free(model);
    close_handover(&h);
    return ok;
}
