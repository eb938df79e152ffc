/* The cost rules of `auto`. They read sizes only, so processes that share a tensor agree. */
#include "core/methods/auto_plan.h"

#include <math.h>

/* Spare columns multiply the core's size, and every cost with it, in each mode again. So a wide
 * core may be only this many times the one asked for, unless it has under SMALL_CORE entries. */
#define CORE_GROWTH 6.0
#define SMALL_CORE 4096.0
enum {
    MIN_SPARE_COLUMNS = 4,
    VECTOR_LANES = 4 /* widths are rounded up to whole vectors, which cost the kernels no more */
};

void tkr_auto_widths(int order, const int64_t *dims, int64_t *widths)
{
    int64_t ranks[TKR_MAX_ORDER] = {0};
    double core = 1;
    double wide_core = 1;
    for (int n = 0; n < order; n++) {
        ranks[n] = widths[n];
        const int64_t spare = tkr_max(MIN_SPARE_COLUMNS, (int64_t)sqrt((double)ranks[n]));
        const int64_t vectors = (ranks[n] + spare + VECTOR_LANES - 1) / VECTOR_LANES;
        widths[n] = tkr_min(dims[n], vectors * VECTOR_LANES);
        core *= (double)ranks[n];
        wide_core *= (double)widths[n];
    }
    while (wide_core > fmax(CORE_GROWTH * core, SMALL_CORE)) {
        int widest = 0;
        for (int n = 1; n < order; n++) {
            if ((double)widths[n] / (double)ranks[n] >
                (double)widths[widest] / (double)ranks[widest])
                widest = n;
        }
        wide_core *= 1 - 1.0 / (double)widths[widest];
        widths[widest]--;
    }
}

/* A pass over a dense tensor costs the width of the first mode that it reduces, so the narrowest
 * stays closed. A sparse one keeps its two longest closed, at the foot of its tree. */
static bool opens_before(const tkr_operator *a, const int64_t *widths, int n, int other)
{
    return a->layout == TKR_DENSE && widths[n] != widths[other] ? widths[n] > widths[other]
                                                                : a->dims[n] <= a->dims[other];
}

/* A canonical tensor's products cost less than any partial product would. */
static double largest_partial(const tkr_operator *a)
{
    if (a->layout == TKR_CANONICAL)
        return 0;
    if (a->layout == TKR_DENSE)
        return TKR_DENSE_OPEN_SHARE * a->entries;
    return fmin(TKR_SPARSE_OPEN_SHARE * a->entries, TKR_OPEN_ENTRIES_LIMIT);
}

unsigned tkr_open_modes(const tkr_operator *a, const int64_t *widths)
{
    const bool dense = a->layout == TKR_DENSE;
    const double limit = largest_partial(a);
    unsigned open = 0;
    double size = 1;
    for (int n = 0; n < a->order; n++) {
        size *= (double)widths[n];
        if (widths[n] == a->dims[n])
            open |= 1U << n;
    }
    unsigned tried = open;
    while (tried != (1U << a->order) - 1 && a->order - __builtin_popcount(open) > (dense ? 1 : 2)) {
        int next = 0;
        while (tried >> next & 1)
            next++;
        for (int n = next + 1; n < a->order; n++) {
            if (!(tried >> n & 1) && !opens_before(a, widths, next, n))
                next = n;
        }
        tried |= 1U << next;
        const double opened = size * (double)a->dims[next] / (double)widths[next];
        if (opened <= limit) {
            open |= 1U << next;
            size = opened;
        }
    }
    return open;
}
