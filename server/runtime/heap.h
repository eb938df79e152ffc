/* The allocator's settings, for the daemon and for tuckerd-mpi. */
#ifndef SERVER_RUNTIME_HEAP_H
#define SERVER_RUNTIME_HEAP_H

#include <malloc.h>

enum { WARM_HEAP_BYTES = 128 << 20, LARGEST_HEAP_BLOCK = 32 << 20 };

/* Fresh pages can cost a short job as much as its arithmetic, so some freed ones are kept, in one
 * heap where a job finds what its upload left. */
static inline void keep_heap_warm(void)
{
    mallopt(M_ARENA_MAX, 1);
    mallopt(M_MMAP_THRESHOLD, LARGEST_HEAP_BLOCK);
    mallopt(M_TRIM_THRESHOLD, WARM_HEAP_BYTES);
}

#endif
