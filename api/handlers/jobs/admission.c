#include "api/handlers/jobs/admission.h"

#include <inttypes.h>
#include <math.h>

#include "api/handlers/jobs/item_keys.h"
#include "api/handlers/jobs/suitable.h"
#include "api/handlers/jobs/warm_start.h"

/* A tolerance or a purpose searches for its ranks, so it is given this share of the memory. */
#define SEARCH_SHARE 0.25

static bool check_processes(const api_service *service, const stored_tensor *tensor,
                            const job_request *job, problem *why)
{
    if (job->processes > 1 && service->why_one_process)
        return problem_set(why, 422, "mpi_unavailable", "processes: %s", service->why_one_process);
    tkr_error error;
    if (job->processes > 1) {
        const tkr_status status = tkr_check_shard_options(&tensor->outline, &job->options, &error);
        if (status != TKR_OK)
            return problem_from_core(why, status, &error);
    }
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
    double wanted = fmax(2 * *bytes, SEARCH_SHARE * limit);
    if (options->tolerance > 0) {
        tkr_options at_caps = *options;
        at_caps.tolerance = 0;
        wanted = fmin(wanted, 2 * (estimate_work_space(tensor, &at_caps, processes) + besides));
    }
    if (options->tolerance > 0 || options->purpose != TKR_APPROXIMATE)
        *bytes = floor(fmax(*bytes, fmin(wanted, limit - entries)));
    *bytes += processes > 1 ? entries : 0;
    return true;
}

static bool check_values(const api_service *service, const stored_tensor *tensor,
                         const tkr_objective *objective, problem *why)
{
    named_tensor named;
    if (!named_tensor_open(service, tensor, &named, why))
        return false;
    store_pin pin;
    store_pin_bundle(service->db, &pin, tensor->bundle);
    const bool ok = check_signs(&named, objective, NULL, why);
    store_unpin_bundle(service->db, &pin);
    named_tensor_close(&named);
    return ok;
}

bool admit_job(const api_service *service, const stored_tensor *tensor, const job_request *job,
               double *bytes, problem *why)
{
    tkr_options options = job->options;
    if (options.threads == 0 || options.threads > service->limits.threads)
        options.threads = (int)service->limits.threads;
    if (!check_processes(service, tensor, job, why))
        return false;
    tkr_model earlier;
    double besides = 0;
    if (job->warm_start[0]) {
        if (!outline_warm_start(service, job, tensor, &earlier, &besides, why))
            return false;
        options.warm_start = &earlier;
    }
    besides += item_key_bytes(tensor, &options);
    tkr_error error;
    tkr_status status = tkr_check_options(&tensor->outline, &options, &error);
    if (status != TKR_OK)
        return problem_from_core(why, status, &error);
    if (!check_memory(service, tensor, &options, job->processes, besides, bytes, why))
        return false;
    return check_values(service, tensor, &options.objective, why);
}
