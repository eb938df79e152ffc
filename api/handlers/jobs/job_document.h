/* Jobs and their reports as JSON. Each function gives NULL for want of memory. */
#ifndef API_HANDLERS_JOBS_JOB_DOCUMENT_H
#define API_HANDLERS_JOBS_JOB_DOCUMENT_H

#include "api/http/http.h"

json_t *job_document(const api_service *service, const stored_job *job);
json_t *progress_document(const api_service *service, const stored_job *job);
json_t *norms_document(const tkr_norms *norms);

/* What storage keeps beside a model: its `stats`, `warnings` and trials. `note` is one more
 * warning, or NULL. The caller frees it. */
char *job_report(const tkr_model *model, json_t *more_stats, const char *note);

static inline bool job_has_ended(const stored_job *job)
{
    return job->state != JOB_QUEUED && job->state != JOB_RUNNING;
}

#endif
