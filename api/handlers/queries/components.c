/* GET /v1/jobs/{id}/components */
#include <math.h>
#include <stdlib.h>

#include "api/handlers/queries/query.h"

static json_t *component_document(const query *q, int mode, const tkr_component *component)
{
    json_t *items = json_array();
    for (const tkr_item *item = component->items; item < component->items + component->item_count;
         item++)
        json_push(&items, json_merged(index_document(q, mode, item->index),
                                      json_pack("{sf}", "weight", item->score)));
    return json_pack("{sI sf sf so}", "component", (json_int_t)component->index, "singular_value",
                     component->norm, "share", component->share, "items", items);
}

static bool write_mode(query *q, int mode, int64_t top)
{
    tkr_component *components = NULL;
    int64_t count = 0;
    tkr_error error;
    if (!need_labels(&q->tensor, mode, q->why))
        return false;
    const tkr_status status =
        tkr_components_with(q->model, mode, top, &q->options, &components, &count, &error);
    if (!succeeded(q, status, &error))
        return false;
    json_t *list = json_array();
    for (int64_t j = 0; j < count; j++)
        json_push(&list, component_document(q, mode, &components[j]));
    free(components);
    const tkr_factor *factor = &q->model->factors[mode];
    output_json_value(q->out,
                      json_pack("{si ss? sI sI sb so}", "mode", mode, "name",
                                mode_name(&q->tensor, mode), "dimension",
                                (json_int_t)factor->dimension, "rank", (json_int_t)factor->rank,
                                "compressed", factor->rows != NULL, "components", list));
    return true;
}

static json_t *core_entry_document(const query *q, tkr_item entry, double share)
{
    const tkr_model *model = q->model;
    int64_t components[TKR_MAX_ORDER] = {0};
    for (int mode = model->order - 1; mode >= 0; mode--) {
        components[mode] = entry.index % model->core.shape[mode];
        entry.index /= model->core.shape[mode];
    }
    json_t *labels = json_array();
    for (int mode = 0; mode < model->order; mode++) {
        const char *label =
            model->factors[mode].rows ? NULL : label_of(&q->tensor, mode, components[mode]);
        json_push(&labels, label ? json_string(label) : json_null());
    }
    return json_pack("{so so sf sf}", "components", json_integers(components, model->order),
                     "labels", labels, "value", entry.score, "share", share);
}

static bool write_core(const query *q, int64_t top)
{
    tkr_item *entries = NULL;
    int64_t count = 0;
    tkr_error error;
    double shares[MAX_TOP];
    const tkr_status status =
        tkr_core_entries_with(q->model, top, &q->options, &entries, shares, &count, &error);
    if (!succeeded(q, status, &error))
        return false;
    json_t *list = json_array();
    for (int64_t k = 0; k < count; k++)
        json_push(&list, core_entry_document(q, entries[k], shares[k]));
    free(entries);
    output_json_value(q->out, list);
    return true;
}

static double count_items(const tkr_model *outline, double top)
{
    double items = top;
    for (int mode = 0; mode < outline->order; mode++) {
        const tkr_factor *factor = &outline->factors[mode];
        items += factor->row_count ? factor->rank * (1 + fmin(top, factor->row_count)) : 2 * top;
    }
    return items;
}

static bool answer(query *q)
{
    int64_t top = 0;
    if (!read_top(q, &top))
        return false;
    if (!query_load(q, NULL, ITEM_BYTES * count_items(&q->job->job.result.outline, top)))
        return false;
    for (int mode = 0; mode < q->model->order; mode++) {
        output_text(q->out, mode == 0 ? "{\"modes\":[" : ",");
        if (!write_mode(q, mode, top))
            return false;
    }
    output_text(q->out, "],\"core\":");
    if (!write_core(q, top))
        return false;
    output_text(q->out, "}");
    return true;
}

bool get_components(const request *in, reply *out, problem *why)
{
    return run_query(in, NULL, answer, out, why);
}
