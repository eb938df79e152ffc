/* /healthz, /readyz, /v1/info and /metrics. */
#include <stdio.h>

#include "api/formats/readers/read.h"
#include "api/handlers/operations/operations.h"

/* The first gauges count what the token sees. All other metrics would tell of other spaces. */
enum { GAUGES_OF_A_SPACE = 3 };

bool get_health(const request *in, reply *out, problem *why)
{
    (void)in;
    return reply_json(out, 200, json_pack("{ss}", "status", "ok"), why);
}

bool get_readiness(const request *in, reply *out, problem *why)
{
    store_error error;
    if (!store_check_ready(in->service->db, &error))
        return problem_set(why, 503, "not_ready", "storage: %s", error.message);
    return reply_json(out, 200, json_pack("{ss}", "status", "ready"), why);
}

static json_t *limits_document(const api_limits *limits)
{
    const struct {
        const char *name;
        int64_t value;
    } values[] = {
        {"max_body_bytes", limits->max_body_bytes},
        {"max_json_bytes", limits->max_json_bytes},
        {"max_inflated_bytes", limits->reading.max_inflated_bytes},
        {"max_line_bytes", limits->reading.max_line_bytes},
        {"max_nesting", limits->reading.max_nesting},
        {"max_label_bytes", limits->reading.max_label_bytes},
        {"max_order", limits->reading.max_order},
        {"max_dimension", limits->reading.max_dimension},
        {"max_export_cells", limits->max_export_cells},
        {"max_queued", limits->max_queued},
        {"max_waiting", limits->max_waiting},
        {"max_memory", limits->max_memory},
        {"max_processes", limits->max_processes},
    };
    json_t *document = json_object();
    for (size_t i = 0; i < sizeof values / sizeof *values; i++)
        document =
            json_merged(document, json_pack("{sI}", values[i].name, (json_int_t)values[i].value));
    return document;
}

bool get_info(const request *in, reply *out, problem *why)
{
    const api_service *service = in->service;
    tkr_platform platform = tkr_describe_platform();
    json_t *methods = json_array();
    for (int m = 0; tkr_method_describe(m); m++)
        json_push(&methods, json_string(tkr_method_describe(m)->name));
    json_t *formats = json_array();
    for (size_t f = 0; upload_format_name(f); f++)
        json_push(&formats, json_string(upload_format_name(f)));
    json_t *info =
        json_pack("{ss so so sI sI sb ss s{ss ss ss} so}", "version", TKR_VERSION, "methods",
                  methods, "formats", formats, "workers", (json_int_t)service->limits.workers,
                  "threads", (json_int_t)service->limits.threads, "mpi", !service->why_one_process,
                  "vector_kernels", platform.vector_kernels, "blas", "config", platform.blas_config,
                  "kernel", platform.blas_kernel, "threading", platform.blas_threading, "limits",
                  limits_document(&service->limits));
    const int64_t retention = service->limits.retention;
    info = json_merged(info,
                       json_pack("{ss? so}", "space", in->space[0] ? in->space : NULL, "retention",
                                 retention ? json_integer(retention) : json_null()));
    return reply_json(out, 200, info, why);
}

bool get_metrics(const request *in, reply *out, problem *why)
{
    const api_service *service = in->service;
    store_usage stored;
    store_error error;
    if (!store_measure(service->db, in->space, &stored, &error))
        return problem_from_store(why, &error);
    budget_usage memory = budget_measure(service->memory);
    const struct {
        const char *name;
        const char *help;
        double value;
    } gauges[] = {
        {"jobs_queued", "Jobs that wait for a worker.", (double)stored.queued_jobs},
        {"jobs_running", "Jobs that are running.", (double)stored.running_jobs},
        {"tensors", "Stored tensors.", (double)stored.tensors},
        {"storage_bytes", "The size of the database and its log.", (double)stored.file_bytes},
        {"storage_free_bytes", "Free space on the database's disk.", (double)stored.free_bytes},
        {"threads_limit", "The thread budget.", (double)service->limits.threads},
        {"threads_in_use", "Threads that jobs, uploads and queries hold.",
         thread_budget_in_use(service->threads)},
        {"memory_limit_bytes", "The memory budget.", (double)service->limits.max_memory},
        {"memory_reserved_bytes", "The budget in use, the cache included.", memory.reserved},
        {"memory_cached_bytes", "Cached data that nothing is using.", memory.idle},
    };
    output *body = reply_begin(out, 200, "text/plain; version=0.0.4; charset=utf-8");
    const size_t shown = in->space[0] ? GAUGES_OF_A_SPACE : sizeof gauges / sizeof *gauges;
    for (size_t i = 0; i < shown; i++) {
        char text[320];
        const char *name = gauges[i].name;
        snprintf(text, sizeof text,
                 "# HELP tuckerd_%s %s\n# TYPE tuckerd_%s gauge\ntuckerd_%s %.0f\n", name,
                 gauges[i].help, name, name, gauges[i].value);
        output_text(body, text);
    }
    if (!in->space[0])
        service->write_metrics(service->metrics_context, body);
    return reply_finish(out, why);
}
