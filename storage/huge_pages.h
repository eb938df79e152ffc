/* Large arrays in huge pages. Filling fresh memory is otherwise mostly page faults, and the solver
 * reads it far more slowly. It is all inline, so that the readers need not link storage. */
#ifndef STORAGE_HUGE_PAGES_H
#define STORAGE_HUGE_PAGES_H

#include <malloc.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#define HUGE_PAGE_BYTES ((size_t)2 << 20)
/* From this size on, glibc always gives a block a mapping of its own. */
#define OWN_MAPPING_BYTES ((size_t)32 << 20)

static inline void advise_range(char *start, size_t size)
{
    const size_t lead = (uintptr_t)start % (size_t)getpagesize();
    madvise(start - lead, lead + size, MADV_HUGEPAGE);
}

/* As malloc, for an array that keeps its size. NULL only for want of memory. */
static inline void *allocate_large(size_t size)
{
    if (size < 2 * HUGE_PAGE_BYTES)
        return malloc(size ? size : 1);
    void *block = NULL;
    if (posix_memalign(&block, HUGE_PAGE_BYTES, size) != 0)
        return NULL;
    advise_range(block, size);
    return block;
}

/* For a block from malloc or realloc that may grow again. The advice covers its whole mapping,
 * since realloc cannot move a mapping that is split. */
static inline void advise_huge_pages(void *block)
{
    const size_t size = malloc_usable_size(block);
    if (size >= OWN_MAPPING_BYTES)
        advise_range(block, size);
}

#endif
