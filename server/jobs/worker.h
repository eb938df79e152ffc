/* Running one job, from its stored request to its stored result. */
#ifndef SERVER_JOBS_WORKER_H
#define SERVER_JOBS_WORKER_H

#include <pthread.h>
#include <stdatomic.h>

#include "api/handlers/jobs/job_request.h"
#include "api/resources/loading.h"
#include "storage/queue.h"

/* A job that a worker has claimed. */
typedef struct {
    const api_service *service;
    queued_job row;
    stored_tensor tensor;
    int threads;        /* its share; the request may ask for another number */
    bool at_task_limit; /* the system gave it fewer threads than the budget did */
    bool sharded;       /* it runs on several processes, and the daemon reads no entries */
    cached *entries;    /* NULL if they are still to be read, into memory that is reserved */
    double reserved;    /* the bytes to give back, the entries' included until they are read */
    double deadline;

    /* Other threads set the first and read the second. */
    atomic_bool stop;
    pthread_mutex_t progress_mutex;
    tkr_progress progress;
} running_job;

/* Looks at the stored request. */
bool job_is_sharded(const running_job *job);

/* Stores the result. When it fails because `stop` was set, `why` means nothing. */
bool run_job(running_job *job, problem *why);

#endif
