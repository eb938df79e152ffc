/* A job on its way through a worker, and what it holds meanwhile. */
#ifndef SERVER_JOBS_RUNNING_JOB_H
#define SERVER_JOBS_RUNNING_JOB_H

#include <pthread.h>
#include <stdatomic.h>

#include "api/handlers/jobs/job_request.h"
#include "api/resources/loading.h"
#include "storage/queue.h"

/* A job may start before its row is written, and then learns how that went. */
typedef enum { ROW_STORED, ROW_AWAITED, ROW_REFUSED } row_state;

/* A job that a worker has claimed. */
typedef struct {
    const api_service *service;
    queued_job row;
    stored_tensor tensor;
    job_request asked;
    problem unreadable; /* why there is no `asked`, if its status is set */
    int threads;        /* its share; the request may ask for another number */
    bool threads_saved; /* a run after a power cut would have the same share */
    bool at_task_limit; /* the system gave it fewer threads than the budget did */
    bool left_host;     /* some of its processes ran on another */
    cached *entries;    /* NULL if they are still to be read, into memory that is reserved */
    double reserved;    /* the bytes to give back, the entries' included until they are read */
    double deadline;
    tkr_model model;

    atomic_bool stop;
    pthread_mutex_t mutex; /* guards the rest */
    pthread_cond_t row_settled;
    row_state row_state;
    tkr_progress progress;
} running_job;

/* NULL for want of memory. Freeing gives back all that the job holds. */
running_job *job_new(const api_service *service, const queued_job *row);
void job_free(running_job *job);

/* Reads the tensor's row and the request, which is the stored one if `text` is NULL. */
bool job_read(running_job *job, const char *text, store_error *error);

/* The entries count, unless the job runs on several processes. */
double job_bytes(const running_job *job);

/* False if the memory is not free now. A job admitted under a larger --max-memory is given none,
 * and fails when it is run. */
bool job_reserve(running_job *job);

/* A job that is read and has its memory before its row is written, or else NULL. */
running_job *job_without_row(const api_service *service, const new_job *submitted);

/* The caller must not touch the job afterwards. */
void job_settle_row(running_job *job, bool stored);
/* Waits for that, if need be. */
bool job_has_row(running_job *job);

#endif
