/* An OpenMP thread spins for milliseconds at a barrier before it sleeps. When jobs or other
 * programs share the processors, that is taken from the very thread it waits for, and a short job
 * runs several times slower. libgomp reads its settings as it is loaded, so only a new start sets
 * them. */
#include "server/runtime/spinning.h"

#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

/* About a tenth of a millisecond, which covers the serial gaps of a sweep. */
#define SPINS "5000"

void limit_spinning(char **arguments)
{
    if (getenv("GOMP_SPINCOUNT") || getenv("OMP_WAIT_POLICY"))
        return;
    char program[PATH_MAX];
    if (!realpath("/proc/self/exe", program))
        return;
    if (setenv("GOMP_SPINCOUNT", SPINS, 0) == 0)
        execv(program, arguments);
}
