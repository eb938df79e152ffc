#include "api/resources/team.h"

#include <omp.h>
#include <pthread.h>
#include <time.h>

/* Tasks that a team leaves free, so that clients can still connect, to cancel its job for one. */
enum { TASKS_LEFT_FREE = 4 };
/* Those that a team must leave free to be kept while it is idle. */
enum { TASKS_IN_PLENTY = 32 };
enum { FORMING_WAIT_SECONDS = 1 };

/* One team forms at a time, or two would count the same free tasks. */
static pthread_mutex_t forming = PTHREAD_MUTEX_INITIALIZER;
static _Thread_local int formed_size;  /* 0 without a team */
static _Thread_local int lasting_size; /* a team of this size is not disbanded */

static void *pass_gate(void *gate)
{
    pthread_mutex_lock(gate);
    pthread_mutex_unlock(gate);
    return NULL;
}

/* The limits count other processes' tasks too, so the only sure way to know is to try. */
static int count_free_tasks(int most)
{
    pthread_t threads[MAX_THREADS + TASKS_IN_PLENTY];
    pthread_mutex_t gate = PTHREAD_MUTEX_INITIALIZER;
    int count = 0;
    pthread_mutex_lock(&gate);
    while (count < most && pthread_create(&threads[count], NULL, pass_gate, &gate) == 0)
        count++;
    pthread_mutex_unlock(&gate);
    for (int i = 0; i < count; i++)
        pthread_join(threads[i], NULL);
    pthread_mutex_destroy(&gate);
    return count;
}

/* OMP_THREAD_LIMIT may give the region fewer threads than it asks for. */
static int start_threads(int size)
{
    int started = 1;
#pragma omp parallel num_threads(size)
    if (omp_get_thread_num() == 0)
        started = omp_get_num_threads();
    return started;
}

static int form(int wanted)
{
    struct timespec deadline;
    clock_gettime(CLOCK_REALTIME, &deadline);
    deadline.tv_sec += FORMING_WAIT_SECONDS;
    if (pthread_mutex_timedlock(&forming, &deadline) != 0)
        return 1;

    int helpers = count_free_tasks(wanted - 1 + TASKS_LEFT_FREE) - TASKS_LEFT_FREE;
    int size = 1;
    if (helpers > 0) {
        formed_size = 1 + helpers; /* already, for team_is_formed */
        size = formed_size = start_threads(1 + helpers);
    }
    pthread_mutex_unlock(&forming);
    return size;
}

int team_form(int wanted)
{
    team_work_alone();
    if (wanted <= 1)
        return 1;
    int size = wanted;
    if (wanted != formed_size) {
        team_dismiss();
        size = form(wanted);
    }
    omp_set_num_threads(size);
    return size;
}

void team_form_for_good(int size)
{
    const int needed = size - 1 + TASKS_IN_PLENTY;
    if (size <= 1 || count_free_tasks(needed) < needed)
        return;
    lasting_size = size;
    team_form(size);
    team_disband();
}

void team_dismiss(void)
{
    if (formed_size > 0)
        omp_pause_resource_all(omp_pause_soft);
    formed_size = 0;
}

void team_disband(void)
{
    if (formed_size != lasting_size)
        team_dismiss();
    team_work_alone();
}

bool team_is_formed(void)
{
    return formed_size > 0;
}

void team_work_alone(void)
{
    omp_set_num_threads(1);
}
