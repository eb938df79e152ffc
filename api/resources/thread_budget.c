#include "api/resources/thread_budget.h"

#include <pthread.h>
#include <stdlib.h>

#include "api/resources/clock.h"

/* The first spare thread is given at once. The others go to requests that have waited this long,
 * so that short requests take turns and yet none is held up by a long one. */
#define PATIENCE_SECONDS 0.25
enum { SPARE_THREADS = 8 };

typedef struct waiter {
    struct waiter *next;
} waiter;

struct thread_budget {
    pthread_mutex_t mutex;
    pthread_cond_t changed;
    int total;
    int taken; /* spare threads aside */
    int spare_taken;
    waiter *queue; /* requests, oldest first */
};

static int clamp(int value, int least, int most)
{
    if (value > most)
        value = most;
    return value < least ? least : value;
}

thread_budget *thread_budget_new(int threads)
{
    thread_budget *b = calloc(1, sizeof *b);
    if (!b)
        return NULL;
    pthread_mutex_init(&b->mutex, NULL);
    monotonic_condition_init(&b->changed);
    b->total = threads;
    return b;
}

void thread_budget_free(thread_budget *b)
{
    if (!b)
        return;
    pthread_cond_destroy(&b->changed);
    pthread_mutex_destroy(&b->mutex);
    free(b);
}

int thread_budget_in_use(thread_budget *b)
{
    pthread_mutex_lock(&b->mutex);
    int in_use = b->taken + b->spare_taken;
    pthread_mutex_unlock(&b->mutex);
    return in_use;
}

static void give_back(const thread_share *share, int count)
{
    thread_budget *b = share->owner;
    pthread_mutex_lock(&b->mutex);
    if (share->spare)
        b->spare_taken -= count;
    else
        b->taken -= count;
    pthread_cond_broadcast(&b->changed);
    pthread_mutex_unlock(&b->mutex);
}

static thread_share with_team(thread_share share)
{
    int size = team_form(share.count);
    share.at_task_limit = size < share.count;
    if (share.at_task_limit)
        give_back(&share, share.count - size);
    share.count = size;
    return share;
}

thread_share threads_for_job(thread_budget *b, int wanted)
{
    pthread_mutex_lock(&b->mutex);
    thread_share share = {.owner = b, .count = clamp(wanted, 1, MAX_THREADS - b->taken)};
    b->taken += share.count;
    pthread_mutex_unlock(&b->mutex);
    return with_team(share);
}

thread_share threads_for_processes(thread_budget *b, int count)
{
    pthread_mutex_lock(&b->mutex);
    b->taken += count;
    pthread_mutex_unlock(&b->mutex);
    return (thread_share){.owner = b, .count = count};
}

/* With the mutex held. Returns when the budget or a spare thread has room for this request. */
static void await_turn(thread_budget *b)
{
    waiter self = {NULL};
    waiter **end = &b->queue;
    while (*end)
        end = &(*end)->next;
    *end = &self;

    double deadline = monotonic_seconds() + PATIENCE_SECONDS;
    int spare_offered = 1;
    while (b->queue != &self || (b->taken >= b->total && b->spare_taken >= spare_offered)) {
        if (spare_offered == SPARE_THREADS)
            pthread_cond_wait(&b->changed, &b->mutex);
        else if (!monotonic_wait(&b->changed, &b->mutex, deadline))
            spare_offered = SPARE_THREADS;
    }
    b->queue = self.next;
    pthread_cond_broadcast(&b->changed);
}

thread_share threads_for_request(thread_budget *b, int wanted)
{
    pthread_mutex_lock(&b->mutex);
    await_turn(b);
    int unused = b->total - b->taken;
    thread_share share = {.owner = b, .count = clamp(wanted, 1, unused), .spare = unused <= 0};
    if (share.spare)
        b->spare_taken += share.count;
    else
        b->taken += share.count;
    pthread_mutex_unlock(&b->mutex);
    return with_team(share);
}

void threads_release(thread_share *share)
{
    if (!share->owner)
        return;
    team_disband();
    give_back(share, share->count);
    share->owner = NULL;
}
