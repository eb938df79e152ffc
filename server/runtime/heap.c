#include "server/runtime/heap.h"

#include <malloc.h>
#include <stdlib.h>

#include "storage/huge_pages.h"

enum { WARM_HEAP_BYTES = 128 << 20 };
/* As many of the heap's largest blocks as it keeps without being trimmed. */
enum { BLOCKS = WARM_HEAP_BYTES / OWN_MAPPING_BYTES };
#define BLOCK_BYTES (OWN_MAPPING_BYTES - HUGE_PAGE_BYTES)

/* Grows the heap without touching it, so that a job takes tens of faults there and not thousands.
 * Mapped blocks keep their small pages, since some are all but empty. */
static void lay_out_huge_pages(void)
{
    char *blocks[BLOCKS];
    for (int i = 0; i < BLOCKS; i++)
        blocks[i] = malloc(BLOCK_BYTES);
    for (int i = 0; i < BLOCKS; i++) {
        if (blocks[i])
            advise_range(blocks[i], BLOCK_BYTES);
        free(blocks[i]);
    }
}

void keep_heap_warm(void)
{
    mallopt(M_ARENA_MAX, 1);
    mallopt(M_MMAP_THRESHOLD, OWN_MAPPING_BYTES);
    mallopt(M_TRIM_THRESHOLD, WARM_HEAP_BYTES);
    lay_out_huge_pages();
}
