/* GET /v1/jobs/{id}/residuals */
#include <math.h>
#include <stdlib.h>

#include "api/handlers/queries/query.h"

/* By tkr_slice_order. */
static const char *const ORDERS[] = {"residual", "relative_residual", NULL};

static json_t *slice_document(const query *q, int mode, const tkr_slice *slice)
{
    const double relative = slice->norm > 0 ? slice->residual / slice->norm : INFINITY;
    return json_merged(index_document(q, mode, slice->index),
                       json_pack("{sf sf so sf}", "norm", slice->norm, "residual", slice->residual,
                                 "relative_residual",
                                 isfinite(relative) ? json_real(relative) : json_null(), "share",
                                 slice->share));
}

static bool answer(query *q)
{
    int mode = 0;
    int order = TKR_BY_RESIDUAL;
    int64_t top = 0, count = 0;
    if (!read_mode_parameter(q, &mode))
        return false;
    if (!read_top(q, &top))
        return false;
    if (!query_choice(q->in, "sort", ORDERS, &order, q->why))
        return false;
    if (!query_load(q, &q->tensor, ITEM_BYTES * top))
        return false;
    tkr_slice *slices = NULL;
    tkr_error error;
    const tkr_status status = tkr_residuals(q->model, q->tensor.entries->value, mode, order, top,
                                            &q->options, &slices, &count, &error);
    if (!succeeded(q, status, &error))
        return false;
    json_t *items = json_array();
    for (int64_t k = 0; k < count; k++)
        json_push(&items, slice_document(q, mode, &slices[k]));
    free(slices);
    output_json_value(q->out,
                      json_merged(mode_document(q, mode), json_pack("{so}", "items", items)));
    return true;
}

bool get_residuals(const request *in, reply *out, problem *why)
{
    return run_query(in, NULL, answer, out, why);
}
