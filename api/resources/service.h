/* What the handlers work with. The server makes one and fills in the scheduler's callbacks. */
#ifndef API_RESOURCES_SERVICE_H
#define API_RESOURCES_SERVICE_H

#include "api/formats/stream/dataset.h"
#include "api/formats/writers/output.h"
#include "api/resources/budget.h"
#include "api/resources/clock.h"
#include "api/resources/thread_budget.h"
#include "storage/jobs.h"

typedef struct {
    void *context;
    /* As store_add_job, but a job that need not wait runs while its row is written. */
    bool (*submit)(void *context, const new_job *job, char id[STORE_ID_SIZE], store_error *error);
    /* A job was cancelled or deleted: look at the queue again, and wake those who wait. */
    void (*changed)(void *context);
    /* Stops the running job with this id, or those of the tensor with this id. */
    void (*stop)(void *context, const char *id);
    /* False unless the job is running. */
    bool (*progress)(void *context, const char *id, tkr_progress *out);
    /* A client that waits holds a place from `begin_wait`, which may refuse, to `end_wait`. */
    bool (*begin_wait)(void *context);
    void (*end_wait)(void *context);
    /* Blocks until any job's state has changed since `*seen`, or for `seconds`. Updates `*seen`,
     * which starts at 0. False once the server is stopping. */
    bool (*await_change)(void *context, uint64_t *seen, double seconds);
} scheduler_calls;

/* A century. */
#define MAX_LIFETIME_SECONDS INT64_C(3155760000)

typedef struct {
    read_limits reading;
    int64_t max_body_bytes;
    int64_t max_json_bytes;
    int64_t max_export_cells;
    int64_t max_queued;
    int64_t max_waiting;
    int64_t max_memory;
    int64_t threads;
    int64_t workers;
    int64_t max_processes;
    int64_t retention; /* seconds: the default of expires_in, or 0 */
} api_limits;

typedef struct {
    store *db;
    budget *memory;
    thread_budget *threads;
    api_limits limits;
    const char *why_one_process; /* NULL when jobs may use MPI */
    struct mpi_runners *runners; /* the server's own */
    const char *db_path;         /* for the processes that read the tensor in such a job */
    scheduler_calls scheduler;
    /* Appends the server's own metrics in the Prometheus text format. */
    void (*write_metrics)(void *context, output *out);
    void *metrics_context;
    /* The text of one of the dashboard's files, or NULL if it has no such file. */
    const char *(*dashboard_file)(const char *name, const char **content_type);
} api_service;

#endif
