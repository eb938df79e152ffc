/* GET /v1/tensors/{id}/data: a tensor's entries, streamed from storage. */
#include <stdio.h>
#include <stdlib.h>

#include "api/handlers/tensors/reading.h"
#include "api/handlers/tensors/tensors.h"
#include "api/resources/loading.h"

static const char *const FORMAT_NAMES[] = {"tns", "csv", "npy", NULL};

static const struct {
    const char *content_type;
    void (*write)(output *out, const tensor_view *tensor);
    bool every_cell;
} FORMATS[] = {
    {"text/plain; charset=utf-8", output_tensor_tns, false},
    {"text/csv; charset=utf-8", output_tensor_csv, false},
    {"application/octet-stream", output_tensor_npy, true},
};

/* What the output reads from for as long as it lives. */
typedef struct {
    store *db;
    stored_tensor tensor;
    json_t *description;
    store_pin pin;
} exported;

static void close_exported(void *object)
{
    exported *e = object;
    store_unpin_bundle(e->db, &e->pin);
    json_decref(e->description);
    stored_tensor_free(&e->tensor);
    free(e);
}

static exported *open_exported(const request *in, output *body, problem *why)
{
    exported *e = calloc(1, sizeof *e);
    store_error error;
    if (!e) {
        problem_no_memory(why);
        return NULL;
    }
    if (!store_get_tensor(in->service->db, in->id, &e->tensor, &error)) {
        problem_from_store(why, &error);
        free(e);
        return NULL;
    }
    e->db = in->service->db;
    e->description = json_loads(e->tensor.description, 0, NULL);
    store_pin_bundle(e->db, &e->pin, e->tensor.bundle);
    output_own(body, close_exported, e);
    if (output_failed(body) || !e->description) {
        problem_no_memory(why);
        return NULL;
    }
    return e;
}

/* A canonical tensor is small, and its cells are computed from all over its factors. */
static bool view_terms(const api_service *service, const exported *e, output *body,
                       tensor_view *view, problem *why)
{
    cached *held = NULL;
    if (!load_entries(service, &e->tensor, NULL, &held, why))
        return false;
    const tkr_tensor *terms = held->value;
    view->values = (array_source){.context = terms->values};
    for (int mode = 0; mode < view->order; mode++)
        view->factors[mode] = (array_source){.context = terms->factors[mode]};
    output_own(body, cache_release, held);
    return true;
}

static bool view_arrays(const api_service *service, const exported *e, output *body,
                        tensor_view *view, problem *why)
{
    store_error error;
    if (view->layout == TKR_CANONICAL)
        return view_terms(service, e, body, view, why);
    if (!store_verify_tensor(e->db, &e->tensor, &error))
        return problem_from_store(why, &error);
    view->values = stored_source(body, store_tensor_values(e->db, &e->tensor));
    for (int mode = 0; view->layout == TKR_SPARSE && mode < view->order; mode++)
        view->indices[mode] = stored_source(body, store_tensor_indices(e->db, &e->tensor, mode));
    return true;
}

static tensor_view outline_view(const exported *e)
{
    const tkr_tensor *outline = &e->tensor.outline;
    tensor_view view = {
        .layout = outline->layout,
        .order = outline->order,
        .count = outline->count,
        .missing_unknown = missing_is_unknown(e->description),
        .index_base = (int)json_integer_value(json_object_get(e->description, "index_base")),
    };
    for (int mode = 0; mode < view.order; mode++) {
        view.shape[mode] = outline->shape[mode];
        view.mode_names[mode] =
            json_string_value(json_array_get(json_object_get(e->description, "mode_names"), mode));
    }
    return view;
}

bool export_tensor(const request *in, reply *out, problem *why)
{
    int format = 0;
    if (!query_choice(in, "format", FORMAT_NAMES, &format, why))
        return false;
    output *body = reply_begin(out, 200, FORMATS[format].content_type);
    const exported *e = open_exported(in, body, why);
    if (!e)
        return false;
    snprintf(out->filename, sizeof out->filename, "%s.%s", e->tensor.id, FORMAT_NAMES[format]);
    tensor_view view = outline_view(e);
    bool expands =
        view.layout == TKR_CANONICAL || (view.layout == TKR_SPARSE && FORMATS[format].every_cell);
    double most = (double)in->service->limits.max_export_cells;
    if (expands && tensor_view_cells(&view) > most)
        return problem_set(why, 422, "export_too_large",
                           "format: as %s this tensor has %.3g cells, and the server's "
                           "--max-export-cells is %.3g%s",
                           FORMAT_NAMES[format], tensor_view_cells(&view), most,
                           view.layout == TKR_SPARSE ? "; ask for tns or csv" : "");
    if (!view_arrays(in->service, e, body, &view, why))
        return false;
    for (int mode = 0; mode < view.order; mode++) {
        view.labels[mode] = owned_labels(in->service, &e->tensor, mode, body, why);
        if (!view.labels[mode])
            return false;
    }
    FORMATS[format].write(body, &view);
    return reply_finish(out, why);
}
