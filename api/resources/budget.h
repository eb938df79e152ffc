/* The memory that jobs, uploads and queries may take, and a cache that lives in what they leave.
 * Every call is safe from any thread. */
#ifndef API_RESOURCES_BUDGET_H
#define API_RESOURCES_BUDGET_H

#include <stdbool.h>
#include <stdint.h>

typedef struct budget budget;

/* At most `cache_bytes` are kept that nobody is using. */
budget *budget_new(double total_bytes, double cache_bytes);
void budget_free(budget *b);

/* Drops idle cached values to make room. Never waits. */
bool budget_reserve(budget *b, double bytes);
void budget_release(budget *b, double bytes);

typedef struct {
    double reserved; /* the cache included */
    double idle;     /* cached and not in use */
    double idle_limit;
} budget_usage;

budget_usage budget_measure(budget *b);

/* Stored data never changes, so its bundle and a part number name it for good. */
typedef struct {
    int64_t bundle;
    int part;
} cache_key;

typedef struct cached {
    void *value;
    void (*destroy)(void *value);
    cache_key key;
    double bytes;
    /* The cache's own. */
    budget *owner;
    int users;
    bool forgotten;
    struct cached *next;
} cached;

/* NULL if it is not there. What these two return goes back through cache_release. */
cached *cache_find(budget *b, cache_key key);
/* Takes over `value` and its `bytes`, which the caller has reserved. NULL, with both given up, for
 * want of memory. */
cached *cache_add(budget *b, cache_key key, void *value, void (*destroy)(void *), double bytes);
/* Takes a `cached *`, or NULL. */
void cache_release(void *item);
/* Drops a bundle's values, each as soon as it is idle. */
void cache_forget(budget *b, int64_t bundle);

#endif
