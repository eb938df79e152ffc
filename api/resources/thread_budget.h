/* The threads that jobs, uploads and queries compute on: --threads. Safe from any thread.
 *
 * A job keeps its share until it ends, which may be hours. So an upload or a query takes what is
 * free, and when nothing is, one of a few spare threads. It never waits for a job. */
#ifndef API_RESOURCES_THREAD_BUDGET_H
#define API_RESOURCES_THREAD_BUDGET_H

#include <stdbool.h>

#include "api/resources/team.h"

typedef struct thread_budget thread_budget;

thread_budget *thread_budget_new(int threads);
void thread_budget_free(thread_budget *b);
int thread_budget_in_use(thread_budget *b);

typedef struct {
    thread_budget *owner;
    int count; /* to compute with, the calling thread included */
    bool spare;
    bool at_task_limit; /* the system would not start all that the budget gave */
} thread_share;

/* Each gives from 1 to `wanted` threads, formed into a team of the calling thread. The scheduler
 * divides the budget among jobs, so a job's `wanted` is only held to MAX_THREADS in all. */
thread_share threads_for_job(thread_budget *b, int wanted);
thread_share threads_for_request(thread_budget *b, int wanted);

/* Counts threads that a job runs in processes of its own. */
thread_share threads_for_processes(thread_budget *b, int count);

/* Call it on the thread that took the share. Takes a zeroed share too. */
void threads_release(thread_share *share);

#endif
