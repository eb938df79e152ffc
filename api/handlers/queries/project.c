/* POST /v1/jobs/{id}/project */
#include <stdlib.h>
#include <string.h>

#include "api/handlers/jobs/job_document.h"
#include "api/handlers/jobs/suitable.h"
#include "api/handlers/queries/align.h"
#include "api/handlers/queries/query.h"
#include "api/handlers/tensors/reading.h"

typedef struct {
    stored_tensor stored;
    named_tensor data;
    int mode; /* whose slices get rows, or -1 */
    tkr_alignment alignment;
    json_t *warnings;
    tkr_norms norms;
} projection;

static bool read_free_mode(const query *q, int *mode)
{
    const json_t *value = json_object_get(q->body, "mode");
    if (!value || json_is_null(value))
        return true;
    if (!find_mode_value(&q->tensor, value, "invalid_field", mode, q->why))
        return false;
    if (q->job->job.result.uncompressed[*mode])
        return problem_set(
            q->why, 409, "mode_uncompressed",
            "mode: %s is uncompressed, so it has no rows to fit; decompose with a rank "
            "for it",
            title_of_mode(&q->tensor, *mode).text);
    return true;
}

static bool find_data(const query *q, stored_tensor *stored)
{
    const char *id = json_string_value(json_object_get(q->body, "tensor_id"));
    store_error error;
    if (!id)
        return problem_set(q->why, 422, "missing_field",
                           "tensor_id: give the id of the tensor to project, as a string");
    if (store_get_tensor(q->in->service->db, id, stored, &error))
        return true;
    return error.status == STORE_NOT_FOUND
               ? problem_set(q->why, 404, "not_found", "tensor_id: %s", error.message)
               : problem_from_store(q->why, &error);
}

/* The arrays that the reply is written from, and the maps. */
static double result_bytes(const query *q, const projection *p)
{
    const tkr_model *model = &q->job->job.result.outline;
    double numbers = 1;
    double mapped = 0;
    for (int mode = 0; mode < model->order; mode++) {
        numbers *= (double)model->factors[mode].rank;
        mapped += is_labelled(&p->data, mode) ? p->stored.outline.shape[mode] : 0;
    }
    if (p->mode >= 0)
        numbers = (double)p->stored.used[p->mode] * (model->factors[p->mode].rank + 3);
    return numbers * sizeof(double) + mapped * sizeof(uint32_t);
}

static void write_name(output *out, const char *name)
{
    output_text(out, ",");
    output_json_string(out, name);
    output_text(out, ":");
}

static void write_value(output *out, const char *name, json_t *value)
{
    write_name(out, name);
    output_json_value(out, value);
}

/* `out` takes over the array's data. */
static void write_array(output *out, const char *name, tkr_array array)
{
    array_view view = {.order = array.order, .values = {.context = array.data}};
    memcpy(view.shape, array.shape, sizeof view.shape);
    output_own(out, free, array.data);
    write_name(out, name);
    output_json_array(out, &view);
}

static bool write_core(const query *q, projection *p)
{
    tkr_array core;
    tkr_error error;
    const tkr_status status = tkr_project(q->model, p->data.entries->value, &p->alignment,
                                          &q->options, &core, &p->norms, &error);
    if (!succeeded(q, status, &error))
        return false;
    write_value(q->out, "ranks", json_integers(core.shape, core.order));
    write_array(q->out, "core", core);
    return true;
}

static bool write_rows(const query *q, projection *p)
{
    const label_list *labels = owned_labels(q->in->service, &p->stored, p->mode, q->out, q->why);
    if (!labels)
        return false;
    tkr_fitted_slices fitted;
    tkr_error error;
    const tkr_status status = tkr_project_slices(q->model, p->data.entries->value, &p->alignment,
                                                 p->mode, &q->options, &fitted, &error);
    if (!succeeded(q, status, &error))
        return false;
    p->norms = fitted.norms;
    const char *name = mode_name(&q->tensor, p->mode);
    const index_range range = {.indices = fitted.indices, .count = fitted.count};
    output_own(q->out, free, fitted.indices);
    write_value(q->out, "mode", json_integer(p->mode));
    write_value(q->out, "mode_name", name ? json_string(name) : json_null());
    write_name(q->out, "indices");
    output_json_indices(q->out, range);
    write_name(q->out, "labels");
    output_json_labels(q->out, labels, range);
    write_array(q->out, "rows",
                (tkr_array){2, {fitted.count, q->model->factors[p->mode].rank}, fitted.rows});
    write_array(q->out, "slice_norms", (tkr_array){1, {fitted.count}, fitted.slice_norms});
    write_array(q->out, "slice_residuals", (tkr_array){1, {fitted.count}, fitted.slice_residuals});
    return true;
}

/* The tensor is read as the model's own was, whatever it says of itself. */
static bool check_values(const query *q, projection *p)
{
    const tkr_objective *objective = &q->job->job.result.outline.objective;
    if (objective->missing == TKR_MISSING_ZERO && holds_gaps(&p->data))
        return problem_set(q->why, 422, "invalid_field",
                           "tensor_id: this tensor holds NaN, and the model was fitted without "
                           "unknown entries; upload it again with missing=zero, or fit the model "
                           "with missing set to unknown");
    if (objective->missing == TKR_MISSING_ZERO && missing_is_unknown(p->data.description))
        json_push(&p->warnings, json_string("this tensor's absent entries are unknown, but they "
                                            "were read as zeros, as the model's were"));
    return check_signs(&p->data, objective, "tensor_id", q->why);
}

static bool project(query *q, projection *p)
{
    if (!named_tensor_open(q->in->service, &p->stored, &p->data, q->why))
        return false;
    if (!check_comparable(&q->tensor, &p->data, p->mode, q->why))
        return false;
    if (!check_values(q, p))
        return false;
    if (!query_load(q, &p->data, result_bytes(q, p)))
        return false;
    if (!align_labels(&q->tensor, &p->data, p->mode, &p->alignment, &p->warnings, q->why))
        return false;
    output_text(q->out, "{\"job_id\":");
    output_json_string(q->out, q->job->job.id);
    write_value(q->out, "tensor_id", json_string(p->stored.id));
    const bool written = p->mode < 0 ? write_core(q, p) : write_rows(q, p);
    if (!written)
        return false;
    write_value(q->out, "norms", norms_document(&p->norms));
    write_value(q->out, "warnings", json_incref(p->warnings));
    output_text(q->out, "}");
    return true;
}

static bool answer(query *q)
{
    projection p = {.mode = -1};
    if (!read_free_mode(q, &p.mode))
        return false;
    if (!find_data(q, &p.stored))
        return false;
    store_pin pin;
    store_pin_bundle(q->in->service->db, &pin, p.stored.bundle);
    p.warnings = json_array();
    const bool ok = project(q, &p);
    json_decref(p.warnings);
    for (int mode = 0; mode < TKR_MAX_ORDER; mode++)
        free((void *)p.alignment.maps[mode]);
    named_tensor_close(&p.data);
    store_unpin_bundle(q->in->service->db, &pin);
    stored_tensor_free(&p.stored);
    return ok;
}

bool post_project(const request *in, reply *out, problem *why)
{
    return run_query(in, (const char *const[]){"tensor_id", "mode", NULL}, answer, out, why);
}
