/* tuckerd: starts the parts in order, waits for a signal, and stops them in reverse. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "api/handlers/tensors/reading.h"
#include "clients/web/assets.h"
#include "server/http/listener.h"
#include "server/http/server.h"
#include "server/jobs/expiry.h"
#include "server/jobs/scheduler.h"
#include "server/maintenance.h"
#include "server/mpi/runners.h"
#include "server/runtime/heap.h"
#include "server/runtime/log.h"
#include "server/runtime/spinning.h"

#define STOP_SECONDS 2.0
#define EXPIRY_SECONDS 1
#define CACHE_SHARE 0.25
enum { EXIT_USAGE = 2 };

typedef struct {
    api_service service;
    gate *access;
    metrics *counts;
    scheduler *jobs;
    http_server *http;
} parts;

static void prepare_process(const sigset_t *awaited)
{
    pthread_sigmask(SIG_BLOCK, awaited, NULL);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN); /* a file size limit is then reported as a full disk */
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = files.rlim_max;
        setrlimit(RLIMIT_NOFILE, &files);
    }
    keep_heap_warm();
    tkr_use_serial_blas();
    json_object_seed(0);
}

static void forget_bundle(void *memory, int64_t bundle)
{
    cache_forget(memory, bundle);
}

static bool open_store(const settings *config, parts *p, problem *why)
{
    store_error error;
    int64_t interrupted = 0;
    if (!store_open(config->db, STORE_OWNER, &p->service.db, &error))
        return problem_set(why, 500, "", "%s", error.message);
    store_watch_removals(p->service.db, forget_bundle, p->service.memory);
    if (!store_requeue_running(p->service.db, true, &interrupted, &error))
        return problem_set(why, 500, "", "%s", error.message);
    if (interrupted > 0)
        log_event("recovered", json_pack("{sI}", "jobs", (json_int_t)interrupted));
    return update_outdated_tensors(p->service.db, why);
}

static bool start(const settings *config, parts *p, problem *why)
{
    double memory = (double)config->limits.max_memory;
    p->counts = metrics_new();
    p->service =
        (api_service){.memory = budget_new(memory, CACHE_SHARE * memory),
                      .threads = thread_budget_new((int)config->limits.threads),
                      .limits = config->limits,
                      .why_one_process = mpi_why_unavailable(config->mpi_launcher),
                      .runners = runners_new(config->mpi_launcher, (double)config->mpi_keep),
                      .db_path = config->db,
                      .write_metrics = metrics_write,
                      .metrics_context = p->counts,
                      .dashboard_file = web_find_asset};
    if (!p->counts || !p->service.memory || !p->service.threads || !p->service.runners)
        return problem_no_memory(why);
    listener port;
    if (!gate_open(config, &p->access, why))
        return false;
    if (!listener_open(config, &port, why))
        return false;
    bool ready = open_store(config, p, why);
    if (ready)
        ready = scheduler_start(&p->service, p->counts, &p->jobs, why);
    if (!ready) {
        close(port.socket);
        return false;
    }
    if (!http_start(config, port.socket, &p->service, p->access, p->counts, &p->http, why))
        return false;
    log_event("listening", json_pack("{ss so ss}", "url", port.url, "db", log_text(config->db),
                                     "version", TKR_VERSION));
    return true;
}

/* False if a worker is still busy. */
static bool stop_jobs(parts *p)
{
    bool idle = scheduler_stop(p->jobs, STOP_SECONDS);
    store_error error;
    int64_t interrupted = 0;
    if (store_requeue_running(p->service.db, false, &interrupted, &error))
        log_event("stopping", json_pack("{sI}", "interrupted_jobs", (json_int_t)interrupted));
    return idle;
}

/* Work that will not end in time is left as a crash would leave it, which storage is built for. */
static void stop(parts *p, int exit_code)
{
    if (p->http)
        http_stop_accepting(p->http);
    if (p->service.runners)
        runners_stop_keeping(p->service.runners);
    if (p->jobs && !stop_jobs(p))
        _exit(exit_code);
    if (p->http && !http_drain(p->http, STOP_SECONDS))
        _exit(exit_code);
    http_free(p->http);
    scheduler_free(p->jobs);
    runners_free(p->service.runners);
    store_close(p->service.db);
    budget_free(p->service.memory);
    thread_budget_free(p->service.threads);
    metrics_free(p->counts);
    gate_close(p->access);
}

/* Returns at SIGTERM or SIGINT. */
static void attend(parts *p, const sigset_t *awaited)
{
    for (;;) {
        runners_expire(p->service.runners);
        const struct timespec pause = {.tv_sec = delete_expired(&p->service) ? 0 : EXPIRY_SECONDS};
        const int received = sigtimedwait(awaited, NULL, &pause);
        if (received == SIGHUP)
            gate_reload(p->access);
        else if (received > 0)
            return;
    }
}

static int serve(const settings *config)
{
    sigset_t awaited;
    sigemptyset(&awaited);
    sigaddset(&awaited, SIGTERM);
    sigaddset(&awaited, SIGINT);
    sigaddset(&awaited, SIGHUP);
    prepare_process(&awaited);
    parts p = {0};
    problem why = {0};
    int exit_code = start(config, &p, &why) ? EXIT_SUCCESS : EXIT_FAILURE;
    if (exit_code == EXIT_SUCCESS)
        attend(&p, &awaited);
    else
        fprintf(stderr, "tuckerd: %s\n", why.detail);
    stop(&p, exit_code);
    return exit_code;
}

static int refuse(const char *reason)
{
    fprintf(stderr, "tuckerd: %s\n", reason);
    return EXIT_USAGE;
}

int main(int argc, char **argv)
{
    limit_spinning(argv);
    settings config;
    problem why = {0};
    if (!settings_read(argc, argv, &config, &why))
        return refuse(why.detail);
    if (config.help)
        settings_print_help();
    else if (config.version)
        puts("tuckerd " TKR_VERSION);
    else if (config.check && config.backup)
        return refuse("give --check or --backup, not both");
    else if (config.check)
        return check_database(config.db);
    else if (config.backup)
        return back_up_database(config.db, config.backup);
    else
        return serve(&config);
    return EXIT_SUCCESS;
}
