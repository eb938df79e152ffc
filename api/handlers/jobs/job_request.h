/* The body of POST /v1/jobs. The worker reads the stored request back through the same code. */
#ifndef API_HANDLERS_JOBS_JOB_REQUEST_H
#define API_HANDLERS_JOBS_JOB_REQUEST_H

#include "api/http/http.h"
#include "storage/tensors.h"

typedef struct {
    tkr_options options; /* owns its start vectors; `warm_start` is the worker's to set */
    char warm_start[STORE_ID_SIZE]; /* a job's id, or empty */
    double timeout_seconds;         /* 0 for none */
    int processes;
    json_t *document; /* the request with its defaults filled in */
} job_request;

/* Checks all that needs no more than the tensor's outline. */
bool job_request_parse(json_t *body, const stored_tensor *tensor, job_request *out, problem *why);
void job_request_free(job_request *r);

/* The names of the fields; NULL past the last. */
const char *job_field_name(size_t position);

#endif
