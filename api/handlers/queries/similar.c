/* GET /v1/jobs/{id}/similar */
#include <stdlib.h>

#include "api/handlers/queries/query.h"

static bool read_subject(query *q, int mode, int64_t *index)
{
    const char *label = query_text(q->in, "label");
    if (!label == !query_text(q->in, "index"))
        return problem_set(q->why, 422, "invalid_parameter",
                           "index: name the item by index or by label%s",
                           label ? ", not both" : "");
    return label ? find_label(&q->tensor, mode, label, "label", index, q->why)
                 : query_integer(q->in, "index", 0, q->job->tensor.outline.shape[mode] - 1, index,
                                 q->why);
}

/* A sketch that pushed the model or its labels out of the cache would cost more than it saves. */
static bool cache_has_room(const query *q, double bytes)
{
    const double needed = bytes + q->held_model->bytes + bytes_of_labels(q);
    return needed <= budget_measure(q->in->service->memory).idle_limit;
}

/* A sketch only saves time, so without the memory for one `out` is NULL and the query goes on. */
static bool need_sketch(query *q, int mode, cached **out)
{
    budget *memory = q->in->service->memory;
    const cache_key key = {q->job->job.result.bundle, FIRST_SKETCH_PART + mode};
    const double bytes = tkr_sketch_bytes(q->model, mode);
    *out = cache_find(memory, key);
    if (*out || !cache_has_room(q, bytes))
        return true;
    if (!budget_reserve(memory, bytes))
        return true;
    tkr_sketch *sketch = NULL;
    tkr_error error;
    const tkr_status status = tkr_make_sketch(q->model, mode, &q->options, &sketch, &error);
    if (status != TKR_OK) {
        budget_release(memory, bytes);
        return status == TKR_NO_MEMORY || succeeded(q, status, &error);
    }
    *out = cache_add(memory, key, sketch, free, bytes);
    return true;
}

static bool find_similar(query *q, int mode, int64_t index, int64_t top, tkr_item **similar,
                         int64_t *count)
{
    cached *sketch = NULL;
    if (!need_sketch(q, mode, &sketch))
        return false;
    tkr_error error;
    const tkr_status status = tkr_similar_with(q->model, sketch ? sketch->value : NULL, mode, index,
                                               top, &q->options, similar, count, &error);
    cache_release(sketch);
    return succeeded(q, status, &error);
}

static bool answer(query *q)
{
    int mode = 0;
    int64_t index = 0, top = 0, count = 0;
    tkr_item *similar = NULL;
    if (!read_mode_parameter(q, &mode))
        return false;
    if (!read_subject(q, mode, &index))
        return false;
    if (!read_top(q, &top))
        return false;
    if (!query_load(q, NULL, ITEM_BYTES * top))
        return false;
    if (!find_similar(q, mode, index, top, &similar, &count))
        return false;
    json_t *items = json_array();
    for (int64_t k = 0; k < count; k++)
        json_push(&items, json_merged(index_document(q, mode, similar[k].index),
                                      json_pack("{sf}", "score", similar[k].score)));
    free(similar);
    json_t *warnings = json_array();
    if (count == 0)
        json_push(&warnings, json_string("the model holds nothing of this item, or of any other in "
                                         "its mode; higher ranks may take in more"));
    else if (q->model->factors[mode].rank == 1)
        json_push(&warnings, json_string("this mode has rank 1, so every score is 1 or -1; "
                                         "decompose with a higher rank to tell its items apart"));
    json_t *subject = json_merged(mode_document(q, mode), index_document(q, mode, index));
    output_json_value(
        q->out, json_merged(subject, json_pack("{so so}", "items", items, "warnings", warnings)));
    return true;
}

bool get_similar(const request *in, reply *out, problem *why)
{
    return run_query(in, NULL, answer, out, why);
}
