/* The body of POST /v1/jobs. The worker reads the stored request back through the same code. */
#ifndef API_HANDLERS_JOBS_JOB_REQUEST_H
#define API_HANDLERS_JOBS_JOB_REQUEST_H

#include "api/handlers/jobs/job_fields.h"

/* Checks all that needs no more than the tensor's outline and description. */
bool job_request_parse(json_t *body, const stored_tensor *tensor, job_request *out, problem *why);
void job_request_free(job_request *r);

/* The names of the fields; NULL just past the last. */
const char *job_field_name(size_t position);

#endif
