#include "api/handlers/jobs/result_views.h"

#include <stdlib.h>
#include <string.h>

#include "api/problem/causes.h"

array_view view_array(const finished_job *f, result_array which, int mode, const tkr_array *shape,
                      output *out)
{
    array_view view = {.order = shape->order};
    memcpy(view.shape, shape->shape, sizeof view.shape);
    view.values =
        stored_source(out, store_result_array(f->service->db, &f->job.result, which, mode));
    return view;
}

array_view view_core(const finished_job *f, output *out)
{
    return view_array(f, RESULT_CORE, 0, &f->job.result.outline.core, out);
}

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
    if (!ok)
        return problem_from_store(why, &error);
    if (output_failed(out))
        return problem_no_memory(why);
    return true;
}

/* The zero rows cost nothing to keep, but they do to write. */
bool view_whole_factor(const finished_job *f, int mode, output *out, array_view *view, problem *why)
{
    const tkr_factor *factor = &f->job.result.outline.factors[mode];
    double zeros = (double)(factor->dimension - factor->row_count) * (double)factor->rank;
    if (zeros > (double)f->service->limits.max_export_cells)
        return problem_set(why, 422, "export_too_large",
                           "factor %d would be %.3g zeros around %lld rows in use; get it from "
                           "/factors/%d?rows=used, and the rest with ?include=norms,core",
                           mode, zeros, (long long)factor->row_count, mode);
    return view_factor(f, mode, out, view, why);
}
