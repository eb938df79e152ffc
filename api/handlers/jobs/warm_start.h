/* The model of the job that `warm_start` names, on the indices of the new job's tensor.
 *
 * A mode with labels in both tensors is matched by label, and any other by index. Rows that the new
 * tensor has no index for are left out. */
#ifndef API_HANDLERS_JOBS_WARM_START_H
#define API_HANDLERS_JOBS_WARM_START_H

#include "api/handlers/jobs/job_request.h"

/* Its sizes alone. `bytes` is the most that read_warm_start takes. */
bool outline_warm_start(const api_service *service, const job_request *job,
                        const stored_tensor *tensor, tkr_model *outline, double *bytes,
                        problem *why);

/* Its memory is part of the job's, so nothing goes through the cache. Free with tkr_model_free. */
bool read_warm_start(const api_service *service, const job_request *job,
                     const stored_tensor *tensor, tkr_model *model, problem *why);

#endif
