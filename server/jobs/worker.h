/* Running one job, from its stored request to its stored result. */
#ifndef SERVER_JOBS_WORKER_H
#define SERVER_JOBS_WORKER_H

#include "server/jobs/running_job.h"

/* Stores the result. When it fails because `stop` was set, `why` means nothing. */
bool run_job(running_job *job, problem *why);

#endif
