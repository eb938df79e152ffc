/* GET /v1/jobs/{id}/factors/{mode}: a page of one factor. */
#include <stdio.h>

#include "api/handlers/jobs/jobs.h"
#include "api/handlers/jobs/result_views.h"
#include "api/handlers/tensors/named_tensor.h"

enum { AS_JSON, AS_CSV, AS_NPY };
static const char *const FORMAT_NAMES[] = {"json", "csv", "npy", NULL};
static const char *const CONTENT_TYPES[] = {"application/json", "text/csv; charset=utf-8",
                                            "application/octet-stream"};

static bool read_mode(const request *in, const finished_job *f, int *mode, problem *why)
{
    named_tensor tensor;
    if (!named_tensor_open(in->service, &f->tensor, &tensor, why))
        return false;
    problem unknown;
    bool found = find_mode(&tensor, in->mode, "not_found", mode, &unknown);
    named_tensor_close(&tensor);
    if (!found)
        return problem_set(why, 404, "not_found", "%s; \"%.40s\" is not a mode", unknown.detail,
                           in->mode);
    if (f->job.result.uncompressed[*mode])
        return problem_set(
            why, 409, "mode_uncompressed",
            "mode %d is uncompressed, so it has no factor; its indices are the core's", *mode);
    return true;
}

/* Narrows the view to the page asked for. */
static bool select_rows(const request *in, array_view *view, index_range *range, problem *why)
{
    int64_t offset = 0;
    int64_t limit = INT64_MAX;
    int only_used = 0;
    if (!query_integer(in, "offset", 0, INT64_MAX, &offset, why))
        return false;
    if (!query_integer(in, "limit", 1, INT64_MAX, &limit, why))
        return false;
    if (!query_choice(in, "rows", (const char *const[]){"all", "used", NULL}, &only_used, why))
        return false;
    int64_t total = only_used ? view->listed_row_count : view->shape[0];
    offset = offset < total ? offset : total;
    *range = (index_range){only_used ? view->listed_rows : NULL, offset,
                           limit < total - offset ? limit : total - offset};
    view->rows_are_listed &= !only_used;
    view->first_row = offset;
    view->shape[0] = range->count;
    return true;
}

bool get_factor(const request *in, reply *out, problem *why)
{
    int format = AS_JSON;
    int mode = 0;
    if (!query_choice(in, "format", FORMAT_NAMES, &format, why))
        return false;
    output *body = reply_begin(out, 200, CONTENT_TYPES[format]);
    const finished_job *f = owned_finished_job(in->service, in->id, body, why);
    if (!f)
        return false;
    if (!read_mode(in, f, &mode, why))
        return false;
    array_view view;
    if (!view_factor(f, mode, body, &view, why))
        return false;
    index_range range;
    if (!select_rows(in, &view, &range, why))
        return false;
    const label_list *labels = owned_labels(in->service, &f->tensor, mode, body, why);
    if (!labels)
        return false;

    if (format != AS_JSON)
        snprintf(out->filename, sizeof out->filename, "%s-factor-%d.%s", f->job.id, mode,
                 FORMAT_NAMES[format]);
    if (format == AS_CSV) {
        output_factor_csv(body, &view, range, labels);
    } else if (format == AS_NPY) {
        output_npy(body, &view);
    } else {
        output_text(body, "{\"indices\":");
        output_json_indices(body, range);
        output_text(body, ",\"labels\":");
        output_json_labels(body, labels, range);
        output_text(body, ",\"rows\":");
        output_json_array(body, &view);
        output_text(body, "}\n");
    }
    return reply_finish(out, why);
}
