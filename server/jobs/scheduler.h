/* The workers, which take jobs off the queue, and the clients who wait for them. */
#ifndef SERVER_JOBS_SCHEDULER_H
#define SERVER_JOBS_SCHEDULER_H

#include "server/runtime/metrics.h"

typedef struct scheduler scheduler;

/* Fills in the service's callbacks and starts the workers. */
bool scheduler_start(api_service *service, metrics *counts, scheduler **out, problem *why);

/* Wakes those who wait, interrupts running jobs, and leaves them `running` for the caller to queue
 * again. False if a worker is still busy after `seconds`. The callbacks stay safe to call. */
bool scheduler_stop(scheduler *s, double seconds);

/* Only after a stop that returned true. */
void scheduler_free(scheduler *s);

#endif
