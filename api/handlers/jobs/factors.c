/* GET /v1/jobs/{id}/factors/{mode}: a page of one factor. */
#include <stdio.h>
#include <stdlib.h>

#include "api/handlers/jobs/jobs.h"

enum { AS_JSON, AS_CSV, AS_NPY };
static const char *const FORMAT_NAMES[] = {"json", "csv", "npy", NULL};
static const char *const CONTENT_TYPES[] = {"application/json", "text/csv; charset=utf-8",
                                            "application/octet-stream"};

bool view_factor(const finished_job *f, int mode, output *out, array_view *view, problem *why)
{
    const stored_result *result = &f->job.result;
    const tkr_factor *factor = &result->outline.factors[mode];
    store *db = f->service->db;
    *view = (array_view){
        .order = 2,
        .shape = {factor->dimension, factor->rank},
        .values = stored_source(out, store_result_array(db, result, RESULT_ROWS, mode)),
        .rows_are_listed = factor->row_count < factor->dimension,
        .listed_row_count = factor->row_count,
    };
    if (!view->rows_are_listed)
        return true;
    uint32_t *rows = malloc(factor->row_count * sizeof *rows);
    if (!rows)
        return problem_no_memory(why);
    store_error error;
    store_array stored = store_result_array(db, result, RESULT_ROW_INDICES, mode);
    bool ok = store_array_read(&stored, 0, factor->row_count, rows, &error);
    store_array_close(&stored);
    view->listed_rows = rows;
    output_own(out, free, rows);
    return ok ? !output_failed(out) || problem_no_memory(why) : problem_from_store(why, &error);
}

static bool read_mode(const request *in, const finished_job *f, int *mode, problem *why)
{
    int64_t number = 0;
    int order = f->job.result.outline.order;
    if (!parse_integer(in->mode, &number) || number < 0 || number >= order)
        return problem_set(why, 404, "not_found", "mode: \"%.40s\" is not a mode; they are 0 to %d",
                           in->mode, order - 1);
    *mode = (int)number;
    return !f->job.result.uncompressed[number] ||
           problem_set(why, 409, "mode_uncompressed",
                       "mode %d is uncompressed, so it has no factor; its indices are the core's",
                       *mode);
}

/* Narrows the view to the page asked for. */
static bool select_rows(const request *in, array_view *view, index_range *range, problem *why)
{
    int64_t offset = 0;
    int64_t limit = INT64_MAX;
    int only_used = 0;
    if (!query_integer(in, "offset", 0, INT64_MAX, &offset, why) ||
        !query_integer(in, "limit", 1, INT64_MAX, &limit, why) ||
        !query_choice(in, "rows", (const char *const[]){"all", "used", NULL}, &only_used, why))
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
    array_view view;
    index_range range;
    const label_list *labels = NULL;
    if (!f || !read_mode(in, f, &mode, why) || !view_factor(f, mode, body, &view, why) ||
        !select_rows(in, &view, &range, why) ||
        !(labels = owned_labels(in->service, &f->tensor, mode, body, why)))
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
