/* A clock that never steps, and waits that are timed by it. */
#ifndef API_RESOURCES_CLOCK_H
#define API_RESOURCES_CLOCK_H

#include <pthread.h>
#include <stdbool.h>

double monotonic_seconds(void);

void monotonic_condition_init(pthread_cond_t *condition);

/* As pthread_cond_wait, on a condition from the function above. False once `deadline` has passed.
 */
bool monotonic_wait(pthread_cond_t *condition, pthread_mutex_t *mutex, double deadline);

#endif
