#include "api/handlers/jobs/admission.h"

#include <inttypes.h>
#include <math.h>

/* A search for a tolerance cannot know its ranks, so it is given this share of the memory. */
#define SEARCH_SHARE 0.25

bool find_warm_start(const api_service *service, const job_request *job, stored_job *out,
                     problem *why)
{
    store_error error;
    if (!store_get_job(service->db, job->warm_start, out, &error))
        return error.status == STORE_NOT_FOUND
                   ? problem_set(why, 422, "invalid_field", "warm_start: %s", error.message)
                   : problem_from_store(why, &error);
    job_state state = out->state;
    if (state == JOB_SUCCEEDED)
        return true;
    stored_job_free(out);
    return problem_set(why, 409, "job_not_succeeded",
                       "warm_start: job %s has no factors: its state is %s", job->warm_start,
                       JOB_STATE_NAMES[state]);
}

static bool check_processes(const api_service *service, const stored_tensor *tensor,
                            const job_request *job, problem *why)
{
    if (job->processes > 1 && service->why_one_process)
        return problem_set(why, 422, "mpi_unavailable", "processes: %s", service->why_one_process);
    if (job->processes > 1 && tensor->outline.layout == TKR_CANONICAL)
        return problem_set(why, 422, "invalid_field",
                           "processes: a canonical tensor is stored as its factors and cannot be "
                           "split; leave processes out");
    if (job->processes > service->limits.max_processes)
        return problem_set(why, 422, "invalid_field",
                           "processes: the server's --max-processes is %" PRId64,
                           service->limits.max_processes);
    return true;
}

/* A dense tensor's partial products are summed whole, so only a sparse one's work space shrinks. */
double estimate_work_space(const stored_tensor *tensor, const tkr_options *options, int processes)
{
    tkr_tensor shard = tensor->outline;
    if (processes == 1 || shard.layout != TKR_SPARSE)
        return tkr_estimate_memory(&shard, tensor->used, options);
    shard.count = (shard.count + processes - 1) / processes;
    /* Its trees are built from a copy that is dealt out again by fibres. */
    return tkr_estimate_memory(&shard, tensor->used, options) + store_tensor_bytes(&shard);
}

static bool check_memory(const api_service *service, const stored_tensor *tensor,
                         const tkr_options *options, int processes, double besides, double *bytes,
                         problem *why)
{
    double limit = (double)service->limits.max_memory;
    double entries = ceil(store_tensor_bytes(&tensor->outline) / processes);
    *bytes = ceil(estimate_work_space(tensor, options, processes) + besides);
    if (!(entries + *bytes <= limit))
        return problem_set(
            why, 422, "memory_limit",
            "ranks: this job needs about %.0f MB%s, of which the tensor is %.0f MB, and "
            "the server's --max-memory is %.0f MB; lower the ranks or threads, or "
            "compress every mode",
            (entries + *bytes) / 1e6, processes > 1 ? " on each process" : "", entries / 1e6,
            limit / 1e6);
    if (options->tolerance > 0) {
        tkr_options at_caps = *options;
        at_caps.tolerance = 0;
        double most = estimate_work_space(tensor, &at_caps, processes) + besides;
        double wanted = fmin(2 * most, fmax(2 * *bytes, SEARCH_SHARE * limit));
        *bytes = floor(fmax(*bytes, fmin(wanted, limit - entries)));
    }
    *bytes += processes > 1 ? entries : 0;
    return true;
}

bool admit_job(const api_service *service, const stored_tensor *tensor, const job_request *job,
               double *bytes, problem *why)
{
    tkr_options options = job->options;
    if (options.threads == 0 || options.threads > service->limits.threads)
        options.threads = (int)service->limits.threads;
    stored_job earlier = {0};
    if (!check_processes(service, tensor, job, why))
        return false;
    if (job->warm_start[0] && !find_warm_start(service, job, &earlier, why))
        return false;
    double besides = 0;
    if (job->warm_start[0]) {
        options.warm_start = &earlier.result.outline;
        besides = store_model_bytes(&earlier.result);
    }
    tkr_error error;
    tkr_status status = tkr_check_options(&tensor->outline, &options, &error);
    bool ok = status == TKR_OK
                  ? check_memory(service, tensor, &options, job->processes, besides, bytes, why)
                  : problem_from_core(why, status, &error);
    stored_job_free(&earlier);
    return ok;
}
