/* What this process may use: the machine's resources, or its cgroup's if those are less. */
#ifndef SERVER_RUNTIME_MACHINE_H
#define SERVER_RUNTIME_MACHINE_H

#include <stdint.h>

int64_t machine_memory(void);

/* A part of a processor counts as one. */
int64_t machine_processors(void);

#endif
