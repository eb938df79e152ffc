/* Listing, reading and deleting tensors. */
#include <stdlib.h>

#include "api/handlers/tensors/tensors.h"

json_t *tensor_document(const stored_tensor *tensor)
{
    const tkr_tensor *outline = &tensor->outline;
    json_t *labelled = json_array();
    for (int mode = 0; mode < outline->order; mode++)
        json_push(&labelled, json_boolean(tensor->label_bytes[mode] > 0));
    json_t *document =
        json_pack("{ss si so ss so so so}", "id", tensor->id, "order", outline->order, "shape",
                  json_integers(outline->shape, outline->order), "layout",
                  store_layout_name(outline->layout), "labelled", labelled, "created_at",
                  json_time(tensor->created_at), "expires_at", json_time(tensor->expires_at));
    return json_merged(document, json_loads(tensor->description, 0, NULL));
}

static page_row describe_tensor(const request *in, const void *rows, int i)
{
    (void)in;
    const stored_tensor *tensor = (const stored_tensor *)rows + i;
    json_t *document = tensor->damaged ? NULL : tensor_document(tensor);
    return (page_row){tensor->id, tensor->sequence, tensor->damaged, document};
}

bool list_tensors(const request *in, reply *out, problem *why)
{
    store_filter filter;
    if (!query_page(in, &filter, why))
        return false;
    stored_tensor *rows = calloc(filter.limit, sizeof *rows);
    if (!rows)
        return problem_no_memory(why);
    int count = 0;
    store_error error;
    if (!store_list_tensors(in->service->db, &filter, rows, &count, &error)) {
        free(rows);
        return problem_from_store(why, &error);
    }
    const bool ok = reply_page(in, &filter, (page_rows){rows, count, describe_tensor}, out, why);
    for (int i = 0; i < count; i++)
        stored_tensor_free(&rows[i]);
    free(rows);
    return ok;
}

bool get_tensor(const request *in, reply *out, problem *why)
{
    stored_tensor tensor;
    store_error error;
    if (!store_get_tensor(in->service->db, in->id, &tensor, &error))
        return problem_from_store(why, &error);
    json_t *document = tensor_document(&tensor);
    stored_tensor_free(&tensor);
    return reply_json(out, 200, document, why);
}

bool delete_tensor(const request *in, reply *out, problem *why)
{
    const api_service *service = in->service;
    bool cascade = false;
    store_error error;
    if (!query_flag(in, "cascade", &cascade, why))
        return false;
    if (!store_delete_tensor(service->db, in->space, in->id, cascade, &error)) {
        if (error.status != STORE_CONFLICT)
            return problem_from_store(why, &error);
        return problem_set(why, 409, "tensor_in_use",
                           "%s; delete them first, or add ?cascade=true to delete them with it",
                           error.message);
    }
    service->scheduler.stop(service->scheduler.context, in->id);
    service->scheduler.changed(service->scheduler.context);
    out->status = 204;
    return true;
}
