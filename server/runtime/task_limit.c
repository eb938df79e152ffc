/* libgomp ends the process when it is refused a thread, and libmicrohttpd drops the connection
 * without a word. Neither has a hook for it, so their calls to pthread_create come through here. */
#include "server/runtime/task_limit.h"

#include <dlfcn.h>
#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <unistd.h>

#include "api/resources/clock.h"
#include "api/resources/team.h"
#include "server/runtime/log.h"

#define SECONDS_BETWEEN_REPORTS 10.0
enum { RETRY_MICROSECONDS = 1000 };

typedef int thread_starter(pthread_t *, const pthread_attr_t *, void *(*)(void *), void *);

static _Thread_local bool refused;

static void report_refusal(void)
{
    static _Atomic double next_report;
    double now = monotonic_seconds();
    if (now < next_report)
        return;
    next_report = now + SECONDS_BETWEEN_REPORTS;
    log_event("task_limit", json_pack("{ss}", "error", TASK_LIMIT_ADVICE));
}

/* A team is sized to the free tasks, but a new connection or another process may take one first.
 * libgomp's call then waits until a task is free again. */
/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): glibc's are reserved */
int pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*routine)(void *),
                   void *argument)
{
    thread_starter *start = (thread_starter *)dlsym(RTLD_NEXT, "pthread_create");
    for (;;) {
        int code = start(thread, attributes, routine, argument);
        refused = code == EAGAIN;
        if (refused)
            report_refusal();
        if (!refused || !team_is_formed())
            return code;
        usleep(RETRY_MICROSECONDS);
    }
}

bool take_thread_refusal(void)
{
    bool answer = refused;
    refused = false;
    return answer;
}
