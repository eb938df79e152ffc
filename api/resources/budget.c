#include "api/resources/budget.h"

#include <malloc.h>
#include <math.h>
#include <pthread.h>
#include <stdlib.h>

/* Bounds the list that each look-up walks. */
enum { MAX_IDLE_VALUES = 256 };
/* The heap keeps freed pages for short jobs. Work of this size maps blocks of its own, so those
 * pages would only add to its peak. */
#define LARGE_WORK_BYTES 1e9

struct budget {
    pthread_mutex_t mutex;
    double total;
    double cache_limit;
    double reserved;
    double idle;
    int idle_count;
    cached *items; /* most recently used first */
};

budget *budget_new(double total_bytes, double cache_bytes)
{
    budget *b = calloc(1, sizeof *b);
    if (b) {
        pthread_mutex_init(&b->mutex, NULL);
        b->total = total_bytes;
        b->cache_limit = cache_bytes;
    }
    return b;
}

static void destroy_all(cached *items)
{
    while (items) {
        cached *next = items->next;
        items->destroy(items->value);
        free(items);
        items = next;
    }
}

void budget_free(budget *b)
{
    if (!b)
        return;
    destroy_all(b->items);
    pthread_mutex_destroy(&b->mutex);
    free(b);
}

static void count_idle(budget *b, const cached *item, int sign)
{
    b->idle += sign * item->bytes;
    b->idle_count += sign;
}

/* The idle value to drop next: a forgotten one, or, if room is needed, the one used longest ago. */
static cached **next_victim(budget *b)
{
    bool needed =
        b->reserved > b->total || b->idle > b->cache_limit || b->idle_count > MAX_IDLE_VALUES;
    cached **oldest = NULL;
    for (cached **link = &b->items; *link; link = &(*link)->next) {
        if ((*link)->users == 0 && (*link)->forgotten)
            return link;
        if ((*link)->users == 0)
            oldest = link;
    }
    return needed ? oldest : NULL;
}

/* Ends a change: evicts what no longer fits, unlocks, and frees it outside the lock. */
static void settle(budget *b)
{
    cached *evicted = NULL;
    for (cached **link = next_victim(b); link; link = next_victim(b)) {
        cached *item = *link;
        *link = item->next;
        count_idle(b, item, -1);
        b->reserved -= item->bytes;
        item->next = evicted;
        evicted = item;
    }
    pthread_mutex_unlock(&b->mutex);
    destroy_all(evicted);
}

/* Amounts are rounded up to whole bytes, which add up exactly in a double. */
bool budget_reserve(budget *b, double bytes)
{
    pthread_mutex_lock(&b->mutex);
    bool fits = b->reserved - b->idle + ceil(bytes) <= b->total;
    if (fits)
        b->reserved += ceil(bytes);
    settle(b);
    if (fits && bytes >= LARGE_WORK_BYTES)
        malloc_trim(0);
    return fits;
}

void budget_release(budget *b, double bytes)
{
    pthread_mutex_lock(&b->mutex);
    b->reserved -= ceil(bytes);
    settle(b);
}

budget_usage budget_measure(budget *b)
{
    pthread_mutex_lock(&b->mutex);
    budget_usage usage = {b->reserved, b->idle, b->cache_limit};
    pthread_mutex_unlock(&b->mutex);
    return usage;
}

cached *cache_find(budget *b, cache_key key)
{
    pthread_mutex_lock(&b->mutex);
    cached **link = &b->items;
    while (*link && ((*link)->key.bundle != key.bundle || (*link)->key.part != key.part))
        link = &(*link)->next;
    cached *item = *link;
    if (item) {
        *link = item->next;
        item->next = b->items;
        b->items = item;
        if (item->users++ == 0)
            count_idle(b, item, -1);
    }
    pthread_mutex_unlock(&b->mutex);
    return item;
}

cached *cache_add(budget *b, cache_key key, void *value, void (*destroy)(void *), double bytes)
{
    cached *item = malloc(sizeof *item);
    if (!item) {
        destroy(value);
        budget_release(b, bytes);
        return NULL;
    }
    *item = (cached){value, destroy, key, ceil(bytes), .owner = b, .users = 1};
    pthread_mutex_lock(&b->mutex);
    item->next = b->items;
    b->items = item;
    pthread_mutex_unlock(&b->mutex);
    return item;
}

void cache_release(void *item)
{
    cached *held = item;
    if (!held)
        return;
    budget *b = held->owner;
    pthread_mutex_lock(&b->mutex);
    if (--held->users == 0)
        count_idle(b, held, 1);
    settle(b);
}

void cache_forget(budget *b, int64_t bundle)
{
    pthread_mutex_lock(&b->mutex);
    for (cached *item = b->items; item; item = item->next)
        item->forgotten |= item->key.bundle == bundle;
    settle(b);
}
