#include "server/jobs/running_job.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

running_job *job_new(const api_service *service, const queued_job *row)
{
    running_job *job = malloc(sizeof *job);
    if (!job)
        return NULL;
    *job = (running_job){.service = service, .row = *row, .progress = {"loading", 0, -1}};
    pthread_mutex_init(&job->mutex, NULL);
    pthread_cond_init(&job->row_settled, NULL);
    return job;
}

void job_free(running_job *job)
{
    if (!job)
        return;
    tkr_model_free(&job->model);
    job_request_free(&job->asked);
    cache_release(job->entries);
    budget_release(job->service->memory, job->reserved);
    stored_tensor_free(&job->tensor);
    pthread_cond_destroy(&job->row_settled);
    pthread_mutex_destroy(&job->mutex);
    free(job);
}

static void parse_request(running_job *job, const char *text)
{
    json_t *body = json_loads(text, 0, NULL);
    if (!body)
        problem_no_memory(&job->unreadable);
    else
        job_request_parse(body, &job->tensor, &job->asked, &job->unreadable);
    json_decref(body);
}

static void parse_stored_request(running_job *job)
{
    stored_job stored;
    store_error error;
    if (store_get_job(job->service->db, job->row.id, &stored, &error))
        parse_request(job, stored.request);
    else
        problem_from_store(&job->unreadable, &error);
    stored_job_free(&stored);
}

bool job_read(running_job *job, const char *text, store_error *error)
{
    if (!store_get_tensor(job->service->db, job->row.tensor_id, &job->tensor, error))
        return false;
    if (text)
        parse_request(job, text);
    else
        parse_stored_request(job);
    return true;
}

static bool is_sharded(const running_job *job)
{
    return job->asked.processes > 1;
}

double job_bytes(const running_job *job)
{
    return job->row.memory + (is_sharded(job) ? 0 : ceil(store_tensor_bytes(&job->tensor.outline)));
}

bool job_reserve(running_job *job)
{
    if (job_bytes(job) > (double)job->service->limits.max_memory)
        return true;
    job->entries = is_sharded(job) ? NULL : find_entries(job->service, &job->tensor);
    double bytes = job->entries ? job->row.memory : job_bytes(job);
    bool fits = budget_reserve(job->service->memory, bytes);
    job->reserved = fits ? bytes : 0;
    return fits;
}

running_job *job_without_row(const api_service *service, const new_job *submitted)
{
    queued_job row = {.memory = submitted->memory};
    snprintf(row.tensor_id, sizeof row.tensor_id, "%s", submitted->tensor_id);
    snprintf(row.space, sizeof row.space, "%s", filed_space(&submitted->filing));
    store_error error;
    running_job *job = store_make_job_id(row.id, &error) ? job_new(service, &row) : NULL;
    if (!job)
        return NULL;
    job->row_state = ROW_AWAITED;
    job->threads_saved = true;
    bool ready = job_read(job, submitted->request, &error);
    if (ready)
        ready = job_reserve(job);
    if (ready)
        return job;
    job_free(job);
    return NULL;
}

void job_settle_row(running_job *job, bool stored)
{
    if (!stored)
        atomic_store(&job->stop, true);
    pthread_mutex_lock(&job->mutex);
    job->row_state = stored ? ROW_STORED : ROW_REFUSED;
    pthread_cond_signal(&job->row_settled);
    pthread_mutex_unlock(&job->mutex);
}

bool job_has_row(running_job *job)
{
    pthread_mutex_lock(&job->mutex);
    while (job->row_state == ROW_AWAITED)
        pthread_cond_wait(&job->row_settled, &job->mutex);
    const bool stored = job->row_state == ROW_STORED;
    pthread_mutex_unlock(&job->mutex);
    return stored;
}
