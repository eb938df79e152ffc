#include "server/runtime/metrics.h"

#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "api/routes.h"

static const double BOUNDS[] = {0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 60, 300, 1800};

enum { BOUND_COUNT = sizeof BOUNDS / sizeof *BOUNDS, STATUS_LIMIT = 600, LABELS_SIZE = 128 };

typedef struct {
    int64_t within[BOUND_COUNT];
    int64_t count;
    double sum;
} histogram;

typedef struct {
    histogram seconds;
    int64_t by_status[STATUS_LIMIT];
} route_counts;

struct metrics {
    pthread_mutex_t mutex;
    histogram jobs[JOB_STATE_COUNT];
    route_counts routes[];
};

metrics *metrics_new(void)
{
    metrics *m = calloc(1, sizeof *m + (route_count() + 1) * sizeof *m->routes);
    if (m)
        pthread_mutex_init(&m->mutex, NULL);
    return m;
}

void metrics_free(metrics *m)
{
    if (m)
        pthread_mutex_destroy(&m->mutex);
    free(m);
}

static void observe(histogram *h, double seconds)
{
    for (int i = 0; i < BOUND_COUNT; i++)
        h->within[i] += seconds <= BOUNDS[i];
    h->count++;
    h->sum += seconds;
}

void metrics_count_request(metrics *m, size_t position, int status, double seconds)
{
    pthread_mutex_lock(&m->mutex);
    observe(&m->routes[position].seconds, seconds);
    m->routes[position].by_status[status % STATUS_LIMIT]++;
    pthread_mutex_unlock(&m->mutex);
}

void metrics_count_job(metrics *m, job_state outcome, double seconds)
{
    pthread_mutex_lock(&m->mutex);
    observe(&m->jobs[outcome], seconds);
    pthread_mutex_unlock(&m->mutex);
}

__attribute__((format(printf, 2, 3))) static void print(output *out, const char *format, ...)
{
    char text[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    output_text(out, text);
}

static void print_heading(output *out, const char *name, const char *type, const char *help)
{
    print(out, "# HELP %s %s\n# TYPE %s %s\n", name, help, name, type);
}

static void print_histogram(output *out, const char *name, const char *labels, const histogram *h)
{
    for (int i = 0; i < BOUND_COUNT; i++)
        print(out, "%s_bucket{%s,le=\"%g\"} %" PRId64 "\n", name, labels, BOUNDS[i], h->within[i]);
    print(out, "%s_bucket{%s,le=\"+Inf\"} %" PRId64 "\n", name, labels, h->count);
    print(out, "%s_sum{%s} %.6f\n%s_count{%s} %" PRId64 "\n", name, labels, h->sum, name, labels,
          h->count);
}

static const char *route_labels(size_t position, char *labels)
{
    const route *r = route_at(position);
    snprintf(labels, LABELS_SIZE, "method=\"%s\",route=\"%s\"", r ? r->method : "other",
             r ? r->path : "other");
    return labels;
}

static void print_requests(const metrics *m, output *out)
{
    char labels[LABELS_SIZE];
    const char *name = "tuckerd_requests_total";
    print_heading(out, name, "counter", "Requests answered. Status 499: the client left first.");
    for (size_t i = 0; i <= route_count(); i++) {
        for (int status = 0; status < STATUS_LIMIT; status++) {
            if (m->routes[i].by_status[status] > 0)
                print(out, "%s{%s,status=\"%d\"} %" PRId64 "\n", name, route_labels(i, labels),
                      status, m->routes[i].by_status[status]);
        }
    }
    name = "tuckerd_request_duration_seconds";
    print_heading(out, name, "histogram", "From a request's first line to its reply's last byte.");
    for (size_t i = 0; i <= route_count(); i++) {
        if (m->routes[i].seconds.count > 0)
            print_histogram(out, name, route_labels(i, labels), &m->routes[i].seconds);
    }
}

static void print_jobs(const metrics *m, output *out)
{
    const char *name = "tuckerd_job_duration_seconds";
    print_heading(out, name, "histogram", "The running time of jobs, by how they ended.");
    for (int outcome = JOB_SUCCEEDED; outcome < JOB_STATE_COUNT; outcome++) {
        char labels[LABELS_SIZE];
        snprintf(labels, sizeof labels, "outcome=\"%s\"", JOB_STATE_NAMES[outcome]);
        print_histogram(out, name, labels, &m->jobs[outcome]);
    }
}

static void print_resident_memory(output *out)
{
    FILE *in = fopen("/proc/self/statm", "re");
    long pages = 0;
    if (in && fscanf(in, "%*d %ld", &pages) == 1) {
        const char *name = "process_resident_memory_bytes";
        print_heading(out, name, "gauge", "Resident memory.");
        print(out, "%s %ld\n", name, pages * sysconf(_SC_PAGESIZE));
    }
    if (in)
        fclose(in);
}

void metrics_write(void *context, output *out)
{
    metrics *m = context;
    print_resident_memory(out);
    pthread_mutex_lock(&m->mutex);
    print_requests(m, out);
    print_jobs(m, out);
    pthread_mutex_unlock(&m->mutex);
}
