#include "tests/unit/storage/faults.h"

#include <errno.h>
#include <pthread.h>
#include <sqlite3.h>
#include <stddef.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static fault armed = {.kind = FAULT_KINDS};
static long seen;

void fault_arm(fault wanted)
{
    pthread_mutex_lock(&mutex);
    armed = wanted;
    seen = 0;
    pthread_mutex_unlock(&mutex);
}

void fault_lift(void)
{
    pthread_mutex_lock(&mutex);
    armed.kind = FAULT_KINDS;
    pthread_mutex_unlock(&mutex);
}

long fault_count(void)
{
    pthread_mutex_lock(&mutex);
    const long count = seen;
    pthread_mutex_unlock(&mutex);
    return count;
}

bool fault_strikes(fault_kind kind)
{
    bool strikes = false;
    pthread_mutex_lock(&mutex);
    if (kind == armed.kind) {
        seen++;
        strikes = armed.number > 0 && (armed.lasting ? seen >= armed.number : seen == armed.number);
    }
    pthread_mutex_unlock(&mutex);
    return strikes;
}

/* ---- SQLite's allocator ---- */

static sqlite3_mem_methods system_memory;

static void *failing_malloc(int size)
{
    return fault_strikes(FAULT_SQLITE_ALLOCATION) ? NULL : system_memory.xMalloc(size);
}

static void *failing_realloc(void *memory, int size)
{
    return fault_strikes(FAULT_SQLITE_ALLOCATION) ? NULL : system_memory.xRealloc(memory, size);
}

void faults_install(void)
{
    sqlite3_config(SQLITE_CONFIG_GETMALLOC, &system_memory);
    sqlite3_mem_methods failing = system_memory;
    failing.xMalloc = failing_malloc;
    failing.xRealloc = failing_realloc;
    sqlite3_config(SQLITE_CONFIG_MALLOC, &failing);
}

/* ---- Ours, which the linker sends here ---- */

void *__real_malloc(size_t size);
void *__real_calloc(size_t count, size_t size);
char *__real_strdup(const char *text);
int __real_posix_memalign(void **memory, size_t alignment, size_t size);

static bool out_of_memory(void)
{
    const bool strikes = fault_strikes(FAULT_OUR_ALLOCATION);
    if (strikes)
        errno = ENOMEM;
    return strikes;
}

void *__wrap_malloc(size_t size)
{
    return out_of_memory() ? NULL : __real_malloc(size);
}

void *__wrap_calloc(size_t count, size_t size)
{
    return out_of_memory() ? NULL : __real_calloc(count, size);
}

char *__wrap_strdup(const char *text)
{
    return out_of_memory() ? NULL : __real_strdup(text);
}

int __wrap_posix_memalign(void **memory, size_t alignment, size_t size)
{
    return out_of_memory() ? ENOMEM : __real_posix_memalign(memory, alignment, size);
}
