/* Counts of requests and jobs since the start. Every call is safe from any thread. */
#ifndef SERVER_RUNTIME_METRICS_H
#define SERVER_RUNTIME_METRICS_H

#include "api/resources/service.h"

typedef struct metrics metrics;

metrics *metrics_new(void);
void metrics_free(metrics *m);

/* `position` is the route's in its table, or route_count() for none. */
void metrics_count_request(metrics *m, size_t position, int status, double seconds);
void metrics_count_job(metrics *m, job_state outcome, double seconds);

/* `context` is the metrics. */
void metrics_write(void *context, output *out);

#endif
