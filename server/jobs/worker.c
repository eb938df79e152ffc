#include "server/jobs/worker.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "api/handlers/jobs/admission.h"
#include "api/handlers/jobs/item_keys.h"
#include "api/handlers/jobs/job_document.h"
#include "api/handlers/jobs/warm_start.h"
#include "server/mpi/session.h"
#include "server/runtime/task_limit.h"

static bool should_stop(void *context)
{
    running_job *job = context;
    return atomic_load(&job->stop) || (job->deadline > 0 && monotonic_seconds() > job->deadline);
}

static void note_progress(void *context, const tkr_progress *progress)
{
    running_job *job = context;
    pthread_mutex_lock(&job->mutex);
    job->progress = *progress;
    pthread_mutex_unlock(&job->mutex);
}

static bool load_tensor(running_job *job, problem *why)
{
    if (job->entries)
        return true;
    job->reserved = job->row.memory;
    return read_entries(job->service, &job->tensor, &(store_stop){should_stop, job}, &job->entries,
                        why);
}

static bool solve_here(running_job *job, tkr_options options, tkr_model *model, json_t *stats,
                       problem *why)
{
    double started = monotonic_seconds();
    if (!load_tensor(job, why))
        return false;
    json_t *loading =
        json_pack("{sf si}", "load_seconds", monotonic_seconds() - started, "processes", 1);
    if (json_object_update_new(stats, loading) != 0)
        return problem_no_memory(why);

    int wanted = options.threads ? options.threads : job->threads;
    thread_share threads = threads_for_job(job->service->threads, wanted);
    job->at_task_limit = threads.at_task_limit;
    options.threads = threads.count;
    tkr_error error;
    tkr_status status = tkr_decompose(job->entries->value, &options, model, &error);
    threads_release(&threads);
    if (status != TKR_OK)
        return problem_from_core(why, status, &error);
    return true;
}

static bool solve_on_processes(running_job *job, int processes, tkr_options options,
                               tkr_model *model, json_t *stats, problem *why)
{
    /* A search for ranks prices them as if one process held the whole tensor. */
    double bound = job->row.memory - store_tensor_bytes(&job->tensor.outline) / processes +
                   estimate_work_space(&job->tensor, &options, 1) -
                   estimate_work_space(&job->tensor, &options, processes);
    options.max_memory = (size_t)fmax(1, bound);
    mpi_job spread = {.runners = job->service->runners,
                      .database = job->service->db_path,
                      .tensor = &job->tensor,
                      .processes = processes,
                      .host_threads = job->threads};
    thread_share threads = threads_for_processes(job->service->threads, job->threads);
    bool ok = mpi_decompose(&spread, &options, model, stats, why);
    threads_release(&threads);
    job->left_host = !spread.on_one_host;
    return ok;
}

static tkr_options options_of(running_job *job, const job_request *asked)
{
    tkr_options options = asked->options;
    options.threads = (int)fmin(options.threads, (double)job->service->limits.threads);
    options.max_memory = (size_t)job->row.memory;
    options.progress = note_progress;
    options.should_stop = should_stop;
    options.context = job;
    return options;
}

/* A warning if the job ran on fewer threads than it should have, or else NULL. */
static const char *note_on_threads(const running_job *job, int asked, int used,
                                   char note[PROBLEM_DETAIL_SIZE])
{
    if (job->at_task_limit)
        snprintf(note, PROBLEM_DETAIL_SIZE, "threads was lowered to %d: " TASK_LIMIT_ADVICE, used);
    else if (asked > used)
        snprintf(note, PROBLEM_DETAIL_SIZE, "threads was lowered from %d to %d, %s", asked, used,
                 used < job->service->limits.threads ? "what other work left"
                                                     : "the server's --threads");
    else
        return NULL;
    return note;
}

/* Whether a second run is sure to give the same model. An earlier job may expire, a time limit may
 * be missed, and other hosts may round differently. */
static bool is_repeatable(const running_job *job)
{
    const job_request *asked = &job->asked;
    const int wanted = asked->options.threads ? asked->options.threads : job->threads;
    const bool as_wanted = asked->processes > 1 || job->model.stats.threads == wanted;
    return job->threads_saved && as_wanted && !asked->warm_start[0] &&
           asked->timeout_seconds == 0 && !job->left_host;
}

static bool store_model(running_job *job, json_t *stats, problem *why)
{
    const tkr_model *model = &job->model;
    if (!job_has_row(job))
        return false;
    note_progress(job, &(tkr_progress){"storing", 1, model->norms.relative_error});
    char text[PROBLEM_DETAIL_SIZE];
    const char *note = note_on_threads(job, job->asked.options.threads, model->stats.threads, text);
    char *report = job_report(model, stats, note);
    if (!report)
        return problem_no_memory(why);
    store_error error;
    bool ok = store_add_result(job->service->db, job->row.id, model, report, is_repeatable(job),
                               &(store_stop){should_stop, job}, &error);
    free(report);
    if (!ok)
        return problem_from_store(why, &error);
    return true;
}

static bool solve(running_job *job, json_t *stats, problem *why)
{
    const job_request *asked = &job->asked;
    tkr_model *model = &job->model;
    tkr_options options = options_of(job, asked);
    tkr_model earlier = {0};
    if (asked->warm_start[0]) {
        if (!read_warm_start(job->service, asked, &job->tensor, &earlier, why))
            return false;
        options.warm_start = &earlier;
    }
    bool ok = read_item_keys(job->service, &job->tensor, &options, why);
    if (ok)
        ok = asked->processes > 1
                 ? solve_on_processes(job, asked->processes, options, model, stats, why)
                 : solve_here(job, options, model, stats, why);
    free_item_keys(&options);
    tkr_model_free(&earlier);
    return ok;
}

bool run_job(running_job *job, problem *why)
{
    if (job->unreadable.status) {
        *why = job->unreadable;
        return false;
    }
    /* A job without a reservation can never fit, and reserve_memory says why. */
    if (job->reserved == 0)
        return reserve_memory(job->service, job_bytes(job), "this job", why);
    const double allowed = job->asked.timeout_seconds;
    job->deadline = allowed > 0 ? monotonic_seconds() + allowed : 0;
    json_t *stats = json_object();
    bool ok = solve(job, stats, why);
    if (ok)
        ok = store_model(job, stats, why);
    if (!ok && !atomic_load(&job->stop) && should_stop(job))
        problem_set(
            why, 422, "timeout",
            "timeout_seconds: the job was stopped after %g s; allow more, or lower the ranks",
            allowed);
    json_decref(stats);
    return ok;
}
