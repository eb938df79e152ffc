#include "api/handlers/jobs/job_document.h"

#include "api/handlers/jobs/model_document.h"

json_t *norms_document(const tkr_norms *norms)
{
    return json_pack("{sf sf sf sf sf sf}", "tensor", norms->tensor, "core", norms->core,
                     "residual", norms->residual, "relative_error", norms->relative_error,
                     "captured", norms->captured, "error_floor", norms->error_floor);
}

char *job_report(const tkr_model *model, json_t *more_stats, const char *note)
{
    const tkr_stats *stats = &model->stats;
    json_t *warnings = json_array();
    for (int i = 0; i < model->warning_count; i++)
        json_push(&warnings, json_string(model->warnings[i].text));
    if (note)
        json_push(&warnings, json_string(note));
    json_t *report =
        json_pack("{s{sf sI sI sI sb si} so}", "stats", "compute_seconds", stats->compute_seconds,
                  "iterations", (json_int_t)stats->iterations, "tensor_products",
                  (json_int_t)stats->tensor_products, "breakdowns", (json_int_t)stats->breakdowns,
                  "converged", stats->converged, "threads", stats->threads, "warnings", warnings);
    if (model->validation.metric != TKR_NO_METRIC)
        report = json_merged(report, json_pack("{so}", TRIALS_KEY, trials_document(model)));
    const bool whole = json_object_update(json_object_get(report, "stats"), more_stats) == 0;
    char *text = whole ? json_dumps(report, JSON_COMPACT) : NULL;
    json_decref(report);
    return text;
}

json_t *progress_document(const api_service *service, const stored_job *job)
{
    tkr_progress progress = {JOB_STATE_NAMES[job->state], 0, -1};
    if (job->state == JOB_RUNNING)
        service->scheduler.progress(service->scheduler.context, job->id, &progress);
    else if (job->state == JOB_SUCCEEDED)
        progress = (tkr_progress){"done", 1, job->result.outline.norms.relative_error};
    return json_pack(
        "{ss sf so}", "phase", progress.phase, "fraction", progress.fraction, "relative_error",
        progress.relative_error < 0 ? json_null() : json_real(progress.relative_error));
}

static json_t *error_document(const stored_job *job)
{
    if (job->state != JOB_FAILED)
        return json_null();
    problem failure;
    problem_set(&failure, job->error_status, job->error_code, "%s", job->error_detail);
    return problem_document(&failure);
}

json_t *job_document(const api_service *service, const stored_job *job)
{
    json_t *document =
        json_pack("{ss ss? ss ss so so so so so so so}", "id", job->id, "name", job->name,
                  "tensor_id", job->tensor_id, "state", JOB_STATE_NAMES[job->state], "request",
                  json_loads(job->request, 0, NULL), "progress", progress_document(service, job),
                  "error", error_document(job), "created_at", json_time(job->created_at),
                  "started_at", json_time(job->started_at), "finished_at",
                  json_time(job->finished_at), "expires_at", json_time(job->expires_at));
    if (job->state != JOB_SUCCEEDED)
        return document;
    const tkr_model *model = &job->result.outline;
    document = json_merged(document,
                           json_pack("{so so so so}", "ranks",
                                     json_integers(model->core.shape, model->order), "norms",
                                     norms_document(&model->norms), "model", model_document(model),
                                     "validation", validation_document(&job->result)));
    document = json_merged(document, json_loads(job->result.report, 0, NULL));
    json_object_del(document, TRIALS_KEY);
    return document;
}
