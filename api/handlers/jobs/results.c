/* GET /v1/jobs/{id}/result and /core, streamed from storage. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "api/handlers/jobs/job_document.h"
#include "api/handlers/jobs/jobs.h"
#include "api/handlers/jobs/model_document.h"
#include "api/handlers/jobs/result_npz.h"
#include "api/handlers/jobs/result_views.h"

typedef bool part_writer(const finished_job *f, output *out, problem *why);

static const tkr_model *outline_of(const finished_job *f)
{
    return &f->job.result.outline;
}

/* ---- The parts of the JSON result ---- */

typedef bool mode_writer(const finished_job *f, int mode, output *out, problem *why);

static bool write_list(const finished_job *f, int count, mode_writer *write, output *out,
                       problem *why)
{
    for (int mode = 0; mode < count; mode++) {
        output_text(out, mode == 0 ? "[" : ",");
        if (!write(f, mode, out, why))
            return false;
    }
    output_text(out, "]");
    return true;
}

static bool write_mode_values(const finished_job *f, int mode, output *out, problem *why)
{
    (void)why;
    tkr_array shape = {1, {outline_of(f)->factors[mode].singular_value_count}, NULL};
    array_view view = view_array(f, RESULT_SINGULAR_VALUES, mode, &shape, out);
    output_json_array(out, &view);
    return true;
}

static bool write_mode_factor(const finished_job *f, int mode, output *out, problem *why)
{
    array_view view;
    if (f->job.result.uncompressed[mode]) {
        output_text(out, "null");
        return true;
    }
    if (!view_whole_factor(f, mode, out, &view, why))
        return false;
    output_json_array(out, &view);
    return true;
}

static bool write_mode_labels(const finished_job *f, int mode, output *out, problem *why)
{
    const label_list *labels = owned_labels(f->service, &f->tensor, mode, out, why);
    if (labels)
        output_json_labels(out, labels, (index_range){.count = labels->count});
    return labels;
}

static bool write_mode_coefficients(const finished_job *f, int mode, output *out, problem *why)
{
    (void)why;
    array_view view =
        view_array(f, RESULT_COEFFICIENTS, mode, &outline_of(f)->coefficients[mode], out);
    output_json_array(out, &view);
    return true;
}

static bool write_norms(const finished_job *f, output *out, problem *why)
{
    (void)why;
    output_json_value(out, norms_document(&outline_of(f)->norms));
    return true;
}

static bool write_model(const finished_job *f, output *out, problem *why)
{
    (void)why;
    output_json_value(out, model_document(outline_of(f)));
    return true;
}

static bool write_validation(const finished_job *f, output *out, problem *why)
{
    (void)why;
    output_json_value(out, validation_document(&f->job.result));
    return true;
}

static bool write_singular_values(const finished_job *f, output *out, problem *why)
{
    return write_list(f, outline_of(f)->order, write_mode_values, out, why);
}

static bool write_factors(const finished_job *f, output *out, problem *why)
{
    return write_list(f, outline_of(f)->order, write_mode_factor, out, why);
}

static bool write_labels(const finished_job *f, output *out, problem *why)
{
    return write_list(f, outline_of(f)->order, write_mode_labels, out, why);
}

static bool write_core(const finished_job *f, output *out, problem *why)
{
    (void)why;
    array_view view = view_core(f, out);
    output_json_array(out, &view);
    return true;
}

/* One tensor, or a list of one matrix a mode. */
static bool write_coefficients(const finished_job *f, output *out, problem *why)
{
    int count = outline_of(f)->coefficient_count;
    return count == 1 ? write_mode_coefficients(f, 0, out, why)
                      : write_list(f, count, write_mode_coefficients, out, why);
}

static bool write_history(const finished_job *f, output *out, problem *why)
{
    store_array stored = store_result_array(f->service->db, &f->job.result, RESULT_HISTORY, 0);
    store_error error;
    json_t *steps = json_array();
    bool ok = true;
    for (int64_t i = 0; ok && i < stored.count; i++) {
        stored_step entry;
        ok = store_array_read(&stored, i, 1, &entry, &error);
        if (ok)
            json_push(&steps, json_pack("{sI sf sf}", "step", (json_int_t)entry.step, "seconds",
                                        entry.seconds, "relative_error", entry.relative_error));
    }
    store_array_close(&stored);
    output_json_value(out, steps);
    if (!ok)
        return problem_from_store(why, &error);
    return true;
}

static json_t *field_of(const char *document, const char *name)
{
    json_t *object = json_loads(document, 0, NULL);
    json_t *value = json_incref(json_object_get(object, name));
    json_decref(object);
    return value;
}

enum {
    NORMS,
    MODEL,
    VALIDATION,
    SINGULAR_VALUES,
    FACTORS,
    CORE,
    COEFFICIENTS,
    LABELS,
    HISTORY,
    STATS,
    WARNINGS,
    PARTS
};
static const char *const PART_NAMES[PARTS + 1] = {
    "norms",        "model",  "validation", "singular_values", "factors", "core",
    "coefficients", "labels", "history",    "stats",           "warnings"};
/* A part without a writer is copied from the stored report. */
static part_writer *const PART_WRITERS[PARTS] = {
    write_norms, write_model,        write_validation, write_singular_values, write_factors,
    write_core,  write_coefficients, write_labels,     write_history};

static bool read_included(const request *in, bool *included, problem *why)
{
    const char *rest = query_text(in, "include");
    for (int part = 0; part < PARTS; part++)
        included[part] = !rest;
    while (rest) {
        char name[40];
        char list[160];
        size_t length = strcspn(rest, ",");
        snprintf(name, sizeof name, "%.*s", (int)length, rest);
        int part = choice_of(name, PART_NAMES);
        if (part < 0)
            return problem_set(why, 422, "invalid_parameter", "include: \"%s\" is not one of %s",
                               name, list_choices(PART_NAMES, list, sizeof list));
        included[part] = true;
        rest = rest[length] ? rest + length + 1 : NULL;
    }
    return true;
}

static void write_field(output *out, const char *name, json_t *value)
{
    output_text(out, ",");
    output_json_string(out, name);
    output_text(out, ":");
    if (value)
        output_json_value(out, value);
}

static bool write_json(const finished_job *f, const bool *included, output *out, problem *why)
{
    const tkr_model *model = outline_of(f);
    json_t *fields = json_pack("{ss so so so so}", "tensor_id", f->job.tensor_id, "method",
                               field_of(f->job.request, "method"), "shape",
                               json_integers(f->tensor.outline.shape, model->order), "ranks",
                               json_integers(model->core.shape, model->order), "mode_names",
                               field_of(f->tensor.description, "mode_names"));
    if (!fields)
        return problem_no_memory(why);
    output_text(out, "{\"job_id\":");
    output_json_string(out, f->job.id);
    const char *name = NULL;
    json_t *value = NULL;
    json_object_foreach(fields, name, value) write_field(out, name, json_incref(value));
    json_decref(fields);
    for (int part = 0; part < PARTS; part++) {
        if (!included[part] || (part == COEFFICIENTS && model->coefficient_count == 0))
            continue;
        write_field(out, PART_NAMES[part], NULL);
        if (!PART_WRITERS[part])
            output_json_value(out, field_of(f->job.result.report, PART_NAMES[part]));
        else if (!PART_WRITERS[part](f, out, why))
            return false;
    }
    output_text(out, "}\n");
    return true;
}

static bool write_npz(const request *in, const finished_job *f, const bool *included, output *out,
                      problem *why)
{
    npz_contents wanted = {.core = included[CORE],
                           .factors = included[FACTORS],
                           .labels = included[LABELS],
                           .labels_named = query_text(in, "include") != NULL};
    return write_result_npz(f, wanted, out, why);
}

/* Starts a reply in JSON or in the binary format named. */
static const finished_job *begin_result(const request *in, const char *binary_name, bool *binary,
                                        reply *out, problem *why)
{
    int format = 0;
    if (!query_choice(in, "format", (const char *const[]){"json", binary_name, NULL}, &format, why))
        return NULL;
    *binary = format == 1;
    output *body = reply_begin(out, 200, *binary ? "application/octet-stream" : "application/json");
    const finished_job *f = owned_finished_job(in->service, in->id, body, why);
    if (f && *binary)
        snprintf(out->filename, sizeof out->filename, "%s.%s", f->job.id, binary_name);
    return f;
}

bool get_result(const request *in, reply *out, problem *why)
{
    bool included[PARTS];
    if (!read_included(in, included, why))
        return false;
    bool binary = false;
    const finished_job *f = begin_result(in, "npz", &binary, out, why);
    if (!f)
        return false;
    bool written = binary ? write_npz(in, f, included, out->body, why)
                          : write_json(f, included, out->body, why);
    if (!written)
        return false;
    return reply_finish(out, why);
}

bool get_core(const request *in, reply *out, problem *why)
{
    bool binary = false;
    const finished_job *f = begin_result(in, "npy", &binary, out, why);
    if (!f)
        return false;
    array_view view = view_core(f, out->body);
    if (binary) {
        output_npy(out->body, &view);
    } else {
        output_text(out->body, "{\"shape\":");
        output_json_value(out->body, json_integers(view.shape, view.order));
        output_text(out->body, ",\"data\":");
        output_json_array(out->body, &view);
        output_text(out->body, "}\n");
    }
    return reply_finish(out, why);
}
