/* What happens when the system refuses a thread: at RLIMIT_NPROC, or a cgroup's pids.max. */
#ifndef SERVER_RUNTIME_TASK_LIMIT_H
#define SERVER_RUNTIME_TASK_LIMIT_H

#include <stdbool.h>

#define TASK_LIMIT_ADVICE                                                                          \
    "the server is at its limit of tasks; raise ulimit -u, pids.max or TasksMax, or lower "        \
    "--threads, --workers or --max-connections"

/* Whether the calling thread's last pthread_create was refused. Asking clears the answer. */
bool take_thread_refusal(void);

#endif
