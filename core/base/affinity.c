/* Keeps a run's threads on different processors.
 *
 * Schedulers often wake a thread beside the one that woke it and part the two only after tens of
 * milliseconds. Until then they take turns, each spinning at a barrier for the other, and a short
 * job takes several times as long as on one thread. So a run that has every processor to itself
 * pins one thread to each. With fewer threads than processors the choice is left to the scheduler,
 * which knows what else is running.
 */
#include <omp.h>
#include <sched.h>

#include "core/base/run.h"

/* The processor `steps` allowed ones after `cpu`, going round. */
static int allowed_after(const cpu_set_t *allowed, int cpu, int steps)
{
    while (steps > 0) {
        cpu = (cpu + 1) % CPU_SETSIZE;
        steps -= CPU_ISSET(cpu, allowed) != 0;
    }
    return cpu;
}

void tkr_pin_threads(tkr_run *run, double work)
{
    const int home = sched_getcpu();
    if (tkr_parts(run, work) == 1 || home < 0 || omp_get_proc_bind() != omp_proc_bind_false ||
        omp_in_parallel() || sched_getaffinity(0, sizeof run->allowed, &run->allowed) != 0 ||
        CPU_COUNT(&run->allowed) != run->threads)
        return;
    atomic_int pinned = 0;
#pragma omp parallel num_threads(run->threads)
    {
        cpu_set_t own;
        CPU_ZERO(&own);
        CPU_SET(allowed_after(&run->allowed, home, omp_get_thread_num()), &own);
        sched_setaffinity(0, sizeof own, &own);
        for (pinned++; pinned < omp_get_num_threads();)
            sched_yield();
    }
    run->pinned = true;
}

void tkr_unpin_threads(tkr_run *run)
{
    if (!run->pinned)
        return;
#pragma omp parallel num_threads(run->threads)
    sched_setaffinity(0, sizeof run->allowed, &run->allowed);
    run->pinned = false;
}
