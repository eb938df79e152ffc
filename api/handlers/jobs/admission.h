/* Whether the server can run a job at all, decided at submission. */
#ifndef API_HANDLERS_JOBS_ADMISSION_H
#define API_HANDLERS_JOBS_ADMISSION_H

#include "api/handlers/jobs/job_request.h"

/* Checks the warm start, the processes, the memory and the values. `bytes` is what the job needs
 * beside its tensor's entries, or on several processes what one of them needs in all. */
bool admit_job(const api_service *service, const stored_tensor *tensor, const job_request *job,
               double *bytes, problem *why);

/* What one of a job's processes needs beside its share of the entries. */
double estimate_work_space(const stored_tensor *tensor, const tkr_options *options, int processes);

#endif
