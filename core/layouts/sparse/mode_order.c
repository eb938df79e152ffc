/* The order of the tree's levels. A node at level l costs the product of the ranks from l down, so
 * short modes go on top, where they make few nodes. Uncompressed modes go above them all, because
 * their "rank" is their length. Which of the two longest modes is the leaf depends on how the
 * entries cluster, so the fibres of both choices are counted and priced. */
#include <math.h>

#include "core/layouts/sparse/tree.h"

enum {
    SKETCH_BITS = 14, /* counts the fibres to about one percent */
    SKETCH_CELLS = 1 << SKETCH_BITS,
    TYPICAL_RANK = 16 /* stands in for a rank that a tolerance will decide */
};

/* Typical caches of a server's processor: one core's second level, and its share of the last. */
#define SECOND_LEVEL_BYTES 1e6
#define LAST_LEVEL_BYTES 1.6e7

/* Estimated prices in cycles, for one pass over the tree. Only the order of two totals matters, and
 * that was measured: `project` with each leaf, on six real tensors at ranks 8 and 32, on one
 * thread. The prices chose the faster leaf 9 times in 12, and were at worst 9% slower. */
#define FIBRE_OVERHEAD 30.0      /* entering and leaving a fibre's loop */
#define PER_MULTIPLY_ADD 0.15    /* in the small matrix products on a batch of fibres */
#define ROW_OVERHEAD 2.0         /* finding a factor's row */
#define PER_CACHED_NUMBER 0.3    /* each number of that row */
#define PAST_SECOND_LEVEL 0.6    /* more, for a number that misses the second-level cache */
#define PAST_LAST_LEVEL 1.5      /* more again, for one that comes from memory */
#define SORT_LEVEL_PER_ENTRY 0.3 /* a sort's pass, spread over the passes of a typical job */

static bool goes_above(const tkr_entries *entries, const int64_t *ranks, int a, int b)
{
    const bool a_whole = ranks[a] == TKR_UNCOMPRESSED;
    const bool b_whole = ranks[b] == TKR_UNCOMPRESSED;
    return a_whole != b_whole ? a_whole
                              : entries->columns[a].dimension < entries->columns[b].dimension;
}

static void sort_modes(const tkr_entries *entries, const int64_t *ranks, int left_out, int *modes)
{
    int count = 0;
    for (int n = 0; n < entries->order; n++) {
        if (n == left_out)
            continue;
        int at = count++;
        for (; at > 0 && goes_above(entries, ranks, n, modes[at - 1]); at--)
            modes[at] = modes[at - 1];
        modes[at] = n;
    }
}

void tkr_order_modes(const tkr_entries *entries, const int64_t *ranks, int leaf, int *modes)
{
    sort_modes(entries, ranks, leaf, modes);
    modes[entries->order - 1] = leaf;
}

/* Linear counting on a sample of the fibres: those whose hash falls among the cells. */
static double estimate_fibres(const tkr_entries *entries, int leaf)
{
    enum { BLOCK = 512 };
    int slot_bits = SKETCH_BITS;
    while (slot_bits < 32 && entries->count >> slot_bits > 2)
        slot_bits++;
    bool seen[SKETCH_CELLS + 1] = {0};
    for (int64_t first = 0; first < entries->count; first += BLOCK) {
        const int count = (int)tkr_min(BLOCK, entries->count - first);
        uint64_t hash[BLOCK] = {0};
        for (int n = 0; n < entries->order; n++) {
            const uint32_t *indices = entries->columns[n].indices + first;
            for (int e = 0; n != leaf && e < count; e++)
                hash[e] = tkr_hash_index(hash[e], indices[e]);
        }
        for (int e = 0; e < count; e++)
            seen[tkr_min((int64_t)(hash[e] >> (64 - slot_bits)), SKETCH_CELLS)] = true;
    }
    int empty = 1;
    for (int cell = 0; cell < SKETCH_CELLS; cell++)
        empty += !seen[cell];
    return ldexp(log((SKETCH_CELLS + 1.0) / empty), slot_bits);
}

static double width_of(const tkr_entries *entries, const int64_t *ranks, int mode)
{
    const int64_t rank = ranks[mode] > 0 ? ranks[mode] : TYPICAL_RANK;
    return (double)tkr_min(rank, entries->columns[mode].dimension);
}

/* The price of touching one row of a factor, by the cache that the factor fits. */
static double row_price(const tkr_entries *entries, const int64_t *ranks, int mode)
{
    const double width = width_of(entries, ranks, mode);
    const double bytes = width * sizeof(double) * (double)entries->columns[mode].dimension;
    const double past_second_level = fmax(0, 1 - SECOND_LEVEL_BYTES / bytes);
    const double past_last_level = fmax(0, 1 - LAST_LEVEL_BYTES / bytes);
    return ROW_OVERHEAD + width * (PER_CACHED_NUMBER + PAST_SECOND_LEVEL * past_second_level +
                                   PAST_LAST_LEVEL * past_last_level);
}

static double pass_price(const tkr_entries *entries, const int64_t *ranks, int leaf)
{
    int modes[TKR_MAX_ORDER] = {0};
    tkr_order_modes(entries, ranks, leaf, modes);
    const int middle = modes[entries->order - 2];
    const double per_fibre =
        FIBRE_OVERHEAD + row_price(entries, ranks, middle) +
        PER_MULTIPLY_ADD * width_of(entries, ranks, middle) * width_of(entries, ranks, leaf);
    const double per_entry = row_price(entries, ranks, leaf) +
                             SORT_LEVEL_PER_ENTRY * tkr_levels_to_sort(entries->order, modes);
    return estimate_fibres(entries, leaf) * per_fibre + (double)entries->count * per_entry;
}

bool tkr_choose_leaf(tkr_run *run, const tkr_entries *entries, const int64_t *ranks, int *leaf)
{
    int modes[TKR_MAX_ORDER] = {0};
    sort_modes(entries, ranks, -1, modes);
    const int *longest = modes + entries->order - 2;
    *leaf = longest[1];
    if (ranks[longest[0]] == TKR_UNCOMPRESSED)
        return true;
    double prices[2];
    TKR_PARALLEL(run, tkr_parts(run, 4.0 * entries->count))
    for (int choice = 0; choice < 2; choice++)
        prices[choice] = pass_price(entries, ranks, longest[choice]);
    *leaf = longest[prices[1] <= prices[0]];
    return tkr_continue(run);
}
