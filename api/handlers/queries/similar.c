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

static bool answer(query *q)
{
    int mode = 0;
    int64_t index = 0, top = 0, count = 0;
    tkr_item *similar = NULL;
    tkr_error error;
    if (!read_mode_parameter(q, &mode))
        return false;
    if (!read_subject(q, mode, &index))
        return false;
    if (!read_top(q, &top))
        return false;
    if (!query_load(q, NULL, ITEM_BYTES * top + model_work_bytes(q)))
        return false;
    if (!succeeded(q, tkr_similar(q->model, mode, index, top, &similar, &count, &error), &error))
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
