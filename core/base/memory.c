/* A run's memory. A sweep asks for the same few sizes again and again, and on a short job faulting
 * fresh pages in costs more than the arithmetic, so blocks are reused and large ones ask for huge
 * pages. */
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "core/base/run.h"

#define CACHE_LINE ((size_t)64)
#define HUGE_PAGE ((size_t)2 << 20)
/* A smaller block is not aligned to a huge page: the gaps would keep the heap from being reused. */
#define ALIGNED_BYTES (8 * HUGE_PAGE)
#define MOST_WASTED (TKR_SPARE_BYTES / 2)
#define HELD 0

/* Reuse would hide overruns and stale pointers from AddressSanitizer. */
#ifdef __SANITIZE_ADDRESS__
#define REUSES false
#else
#define REUSES true
#endif

/* Sits in the cache line before its data. */
struct tkr_block {
    tkr_block *next;
    size_t bytes;
    uint64_t serial; /* HELD, or when it was taken */
};

static void *data_of(tkr_block *block)
{
    return (char *)block + CACHE_LINE;
}

static void ask_for_huge_pages(void *memory, size_t bytes)
{
    const size_t skipped = -(uintptr_t)memory % HUGE_PAGE;
    if (bytes >= skipped + HUGE_PAGE)
        madvise((char *)memory + skipped, (bytes - skipped) / HUGE_PAGE * HUGE_PAGE, MADV_HUGEPAGE);
}

static bool reserve(const tkr_run *run, double bytes)
{
    return !run->options.reserve || run->options.reserve(run->options.account, bytes);
}

static void free_block(const tkr_run *run, tkr_block *block)
{
    const size_t total = block->bytes + CACHE_LINE;
    free(block);
    reserve(run, -(double)total);
}

static void free_blocks(const tkr_run *run, tkr_block *block)
{
    while (block) {
        tkr_block *next = block->next;
        free_block(run, block);
        block = next;
    }
}

/* Keeps the newest spare blocks that fit in `room` together. */
static void trim_spares(tkr_run *run, size_t room)
{
    for (tkr_block **link = &run->pool.spare; *link;) {
        tkr_block *block = *link;
        if (block->bytes <= room) {
            room -= block->bytes;
            link = &block->next;
        } else {
            *link = block->next;
            free_block(run, block);
        }
    }
}

/* Spare blocks may fill what the run has needed before, and a little more. They only save time, so
 * they all go before a refusal counts. */
static bool make_room(tkr_run *run, size_t bytes)
{
    const size_t needed = run->pool.taken_bytes + bytes;
    const size_t under_peak = run->pool.peak_bytes > needed ? run->pool.peak_bytes - needed : 0;
    trim_spares(run, under_peak + TKR_SPARE_BYTES);
    if (reserve(run, (double)bytes))
        return true;
    trim_spares(run, 0);
    return reserve(run, (double)bytes);
}

static tkr_block *new_block(tkr_run *run, size_t bytes)
{
    const bool huge = REUSES && bytes >= ALIGNED_BYTES;
    size_t total = bytes + CACHE_LINE;
    if (huge)
        total += -total % HUGE_PAGE;
    if (!make_room(run, total))
        return NULL;
    void *memory = NULL;
    if (posix_memalign(&memory, huge ? HUGE_PAGE : CACHE_LINE, total) != 0) {
        reserve(run, -(double)total);
        return NULL;
    }
    ask_for_huge_pages(memory, total);
    tkr_block *block = memory;
    block->bytes = total - CACHE_LINE;
    return block;
}

/* The smallest spare block that fits without wasting much. */
static tkr_block *spare_block(tkr_pool *pool, size_t bytes)
{
    const size_t most = bytes + (2 * bytes < MOST_WASTED ? 2 * bytes : MOST_WASTED);
    tkr_block **best = NULL;
    for (tkr_block **link = &pool->spare; *link; link = &(*link)->next) {
        const size_t size = (*link)->bytes;
        if (size >= bytes && size <= most && (!best || size < (*best)->bytes))
            best = link;
    }
    if (!best)
        return NULL;
    tkr_block *block = *best;
    *best = block->next;
    return block;
}

static void *out_of_memory(tkr_run *run, int64_t count, size_t size)
{
    tkr_fail(run, TKR_NO_MEMORY, "out of memory asking for %.3g MB: lower the ranks",
             (double)count * (double)size / 1e6);
    return NULL;
}

static void *take(tkr_run *run, int64_t count, size_t size, uint64_t serial)
{
    if (count < 0 || (uint64_t)count > SIZE_MAX / 8 / size)
        return out_of_memory(run, count, size);
    tkr_pool *pool = &run->pool;
    const size_t bytes = (size_t)count * size;
    tkr_block *block = spare_block(pool, bytes);
    if (!block)
        block = new_block(run, bytes);
    if (!block)
        return out_of_memory(run, count, size);
    block->serial = serial;
    block->next = pool->taken;
    pool->taken = block;
    pool->taken_bytes += block->bytes;
    if (pool->taken_bytes > pool->peak_bytes)
        pool->peak_bytes = pool->taken_bytes;
    return data_of(block);
}

void *tkr_take(tkr_run *run, int64_t count, size_t size)
{
    return take(run, count, size, ++run->pool.serial);
}

void *tkr_take_zeros(tkr_run *run, int64_t count, size_t size)
{
    void *data = tkr_take(run, count, size);
    return data ? memset(data, 0, (size_t)count * size) : NULL;
}

void *tkr_hold(tkr_run *run, int64_t count, size_t size)
{
    return take(run, count, size, HELD);
}

static void give_back(tkr_run *run, tkr_block **link)
{
    tkr_pool *pool = &run->pool;
    tkr_block *block = *link;
    *link = block->next;
    pool->taken_bytes -= block->bytes;
    if (!REUSES) {
        free_block(run, block);
        return;
    }
    block->next = pool->spare;
    pool->spare = block;
}

void tkr_give(tkr_run *run, const void *data)
{
    tkr_block **link = &run->pool.taken;
    while (*link && data_of(*link) != data)
        link = &(*link)->next;
    if (*link)
        give_back(run, link);
}

uint64_t tkr_mark(const tkr_run *run)
{
    return run->pool.serial;
}

bool tkr_release(tkr_run *run, uint64_t mark)
{
    tkr_block **link = &run->pool.taken;
    while (*link) {
        if ((*link)->serial > mark)
            give_back(run, link);
        else
            link = &(*link)->next;
    }
    return true;
}

void *tkr_allocate_output(tkr_run *run, int64_t count, size_t size)
{
    trim_spares(run, TKR_SPARE_BYTES);
    void *memory = count < 0 ? NULL : calloc((size_t)tkr_max(count, 1), size);
    if (!memory)
        return out_of_memory(run, count, size);
    ask_for_huge_pages(memory, (size_t)count * size);
    return memory;
}

void tkr_free_pool(tkr_run *run)
{
    free_blocks(run, run->pool.taken);
    free_blocks(run, run->pool.spare);
    run->pool = (tkr_pool){0};
}
