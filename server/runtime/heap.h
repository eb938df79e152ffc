/* The allocator's settings, for the daemon and for tuckerd-mpi. Fresh pages can cost a short job as
 * much as its arithmetic. */
#ifndef SERVER_RUNTIME_HEAP_H
#define SERVER_RUNTIME_HEAP_H

/* Keeps some freed pages, in one heap where a job finds what its upload left. Call it once, before
 * any other thread allocates. */
void keep_heap_warm(void);

#endif
