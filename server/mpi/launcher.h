/* The operator's launcher as a child process, in a process group of its own. */
#ifndef SERVER_MPI_LAUNCHER_H
#define SERVER_MPI_LAUNCHER_H

#include <sys/types.h>

#include "api/problem/problem.h"

typedef struct {
    pid_t pid;
    int output; /* a file in memory with all that it and its processes print */
} launcher;

/* Runs `command`, split into words, with `arguments` (which end in NULL) after them. Quotes keep a
 * word together; nothing else is special, and no shell is involved. The launcher is terminated if
 * the calling thread ends first. */
bool launcher_start(launcher *l, const char *command, const char *const *arguments,
                    problem *failure);

bool launcher_has_exited(const launcher *l);

/* Gives the launcher `grace_seconds` to exit by itself, then terminates it, and kills what is left
 * of its group. `account` gets how it ended and the start of its output. */
void launcher_end(launcher *l, double grace_seconds, char *account, size_t size);

#endif
