/* Jobs. Their table is the queue. */
#ifndef STORAGE_JOBS_H
#define STORAGE_JOBS_H

#include "storage/filing.h"
#include "storage/results.h"
#include "storage/store.h"

/* A job that was running at this many crashes is taken to be their cause. */
#define JOB_MAX_CRASHES 3

typedef enum {
    JOB_QUEUED,
    JOB_RUNNING,
    JOB_SUCCEEDED,
    JOB_FAILED,
    JOB_CANCELLED,
    JOB_STATE_COUNT
} job_state;

/* By job_state, then NULL. */
extern const char *const JOB_STATE_NAMES[JOB_STATE_COUNT + 1];

typedef struct {
    int64_t sequence; /* rises with each new job */
    char id[STORE_ID_SIZE];
    bool damaged; /* only in a list; the fields below are then empty */
    char tensor_id[STORE_ID_SIZE];
    char *name;         /* may be NULL */
    char *request;      /* JSON that storage keeps and does not read */
    int64_t created_at; /* milliseconds since 1970; the next two are 0 until they happen */
    int64_t started_at;
    int64_t finished_at;
    int64_t expires_at; /* 0 for never; no later than its tensor's */
    job_state state;
    int error_status; /* these three under JOB_FAILED */
    char *error_code;
    char *error_detail;
    stored_result result; /* under JOB_SUCCEEDED */
} stored_job;

void stored_job_free(stored_job *job);

typedef struct {
    const char *tensor_id;
    store_filing filing;
    const char *request;
    double memory;               /* the bytes that it needs beside its tensor */
    const char *idempotency_key; /* may be NULL */
    const char *fingerprint;     /* of the request as it was sent; tells a retry from a misuse */
} new_job;

/* Sets `id` to the job that holds the new one's key in its space, or to "". STORE_CONFLICT if its
 * fingerprint differs. */
bool store_find_keyed_job(store *db, const new_job *job, char id[STORE_ID_SIZE],
                          store_error *error);

/* Queues a job, unless one holds its key already; `id` names either. `max_queued` is for each
 * space. */
bool store_add_job(store *db, const new_job *job, int64_t max_queued, char id[STORE_ID_SIZE],
                   store_error *error);

/* The same for a job that began to run on `threads` without waiting for its row, under an id from
 * store_make_job_id. The job keeps that number of threads through a crash. */
bool store_make_job_id(char id[STORE_ID_SIZE], store_error *error);
bool store_add_started_job(store *db, const new_job *job, int threads, char id[STORE_ID_SIZE],
                           store_error *error);

bool store_get_job(store *db, const char *id, stored_job *out, store_error *error);

bool store_list_jobs(store *db, const store_filter *filter, stored_job *items, int *count,
                     store_error *error);

/* Cancels a job that has not ended. `previous` is the state that it had. */
bool store_cancel_job(store *db, const char *id, job_state *previous, store_error *error);
bool store_delete_job(store *db, const char *id, store_error *error);

/* ---- For the scheduler ---- */

/* Both give STORE_CONFLICT when the job was cancelled or deleted meanwhile. */
bool store_start_job(store *db, const char *id, store_error *error);
bool store_fail_job(store *db, const char *id, int status, const char *code, const char *detail,
                    store_error *error);

/* Queues the running jobs again. `crashed` counts the interruption against them. */
bool store_requeue_running(store *db, bool crashed, int64_t *count, store_error *error);

#endif
