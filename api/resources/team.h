/* The OpenMP team of the calling thread.
 *
 * libgomp starts a team's threads at its first parallel region, keeps them until the calling thread
 * ends, and ends the process if it cannot start one. So a team is formed here, where a shortage of
 * tasks only makes it smaller, and is disbanded as soon as its work is done. */
#ifndef API_RESOURCES_TEAM_H
#define API_RESOURCES_TEAM_H

#include <stdbool.h>

/* Debian builds OpenBLAS for this many. More callers at once can end the process. */
enum { MAX_THREADS = 64 };

/* Returns the team's size, the caller included: `wanted`, or less near the task limit. `wanted`
 * is at most MAX_THREADS. */
int team_form(int wanted);
void team_disband(void);

/* Forming a team takes a millisecond, a tenth of a short job. So a thread that runs such jobs may
 * keep its team of `size` between them, if the system has tasks in plenty. team_dismiss ends it. */
void team_form_for_good(int size);
void team_dismiss(void);

/* True while the calling thread has a team, when only libgomp starts threads from it. */
bool team_is_formed(void);

/* Until a team is formed, parallel code that names no thread count runs on the caller alone. */
void team_work_alone(void);

#endif
