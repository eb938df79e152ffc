/* The cost rules of `auto`. They read sizes only, so processes that share a tensor agree. */
#include "core/methods/auto_plan.h"

#include <math.h>

/* Spare columns multiply the core's size, and every cost with it, in each mode again. So a wide
 * core may be only this many times the one asked for, unless it has under SMALL_CORE entries. */
#define CORE_GROWTH 6.0
#define SMALL_CORE 4096.0
enum { MIN_SPARE_COLUMNS = 4, VECTOR_LANES = 4 };

/* A smaller tensor takes a few milliseconds in double precision. */
#define MIN_ROUGH_ENTRIES 5e4
#define MIN_ROUNDED_DENSE_ENTRIES 5e5
/* A narrower product with a dense tensor waits on memory, in either precision. */
enum { MIN_ROUNDED_WIDTH = 16 };
/* Between these norms, a float holds the squares of a product's numbers. */
#define LEAST_ROUGH_NORM 0x1p-35
#define LARGEST_ROUGH_NORM 0x1p55

/* Steps on the partial product are repeated if they cost at most this share of the others. */
#define REPEATED_SHARE 0.35

/* Multiply-adds of a search for a corner, for each column and each entry or number of a factor. It
 * then takes about as long as a pass over a sparse tensor, and at least 0.3 ms. */
#define SPARSE_EFFORT 2.0
#define DENSE_EFFORT 0.05
#define FACTOR_EFFORT 0.25
#define LEAST_EFFORT 2e6

/* Entries times the widest factor's columns. */
#define COSTLY_SWEEP 2e9

/* About the root of the rank more, in whole vectors, which cost the kernels no more. */
static int64_t width_for(int64_t rank)
{
    const int64_t spare = tkr_max(MIN_SPARE_COLUMNS, (int64_t)(0.9 * sqrt((double)rank)));
    return (rank + spare + VECTOR_LANES - 1) / VECTOR_LANES * VECTOR_LANES;
}

void tkr_auto_widths(int order, const int64_t *dims, int64_t *widths)
{
    int64_t ranks[TKR_MAX_ORDER] = {0};
    double core = 1;
    double wide_core = 1;
    for (int n = 0; n < order; n++) {
        ranks[n] = widths[n];
        widths[n] = tkr_min(dims[n], width_for(ranks[n]));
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

/* The modes, as bits, that an exact sweeper leaves open. */
static unsigned open_modes(const tkr_operator *a, const int64_t *widths)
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

double tkr_stack_modes(int order, const int64_t *dims, const int64_t *widths, int *modes)
{
    int64_t lengths[TKR_MAX_ORDER] = {0};
    for (int n = 0; n < order; n++) {
        lengths[n] = widths[n] < dims[n] ? dims[n] : 0;
        int at = n;
        for (; at > 0 && lengths[modes[at - 1]] > lengths[n]; at--)
            modes[at] = modes[at - 1];
        modes[at] = n;
    }
    int *sides = modes + order - 2;
    const int first = (int)tkr_min(sides[0], sides[1]);
    const int second = (int)tkr_max(sides[0], sides[1]);
    sides[0] = first;
    sides[1] = second;
    if (lengths[first] == 0 || lengths[second] == 0)
        return 0;
    double partial = (double)widths[first] * (double)widths[second];
    for (int axis = 0; axis < order - 2; axis++)
        partial *= (double)dims[modes[axis]];
    return partial;
}

/* Sets the stack's modes, if it does. */
static bool stack_suits(const tkr_operator *a, const int64_t *widths, int *modes)
{
    if (!a->open_slices || a->order < 3 || a->entries < MIN_ROUGH_ENTRIES || a->entries > INT32_MAX)
        return false;
    const double partial = tkr_stack_modes(a->order, a->dims, widths, modes);
    return partial > 0 && partial <= tkr_largest_stack_partial(a->entries);
}

double tkr_largest_stack_partial(double entries)
{
    return fmin(TKR_STACK_OPEN_SHARE * entries, TKR_OPEN_ENTRIES_LIMIT);
}

/* Rounding halves a dense product's arithmetic, and costs one more projection. */
static bool rounding_pays(const tkr_operator *a, const int64_t *widths)
{
    int64_t narrowest = INT64_MAX;
    for (int n = 0; n < a->order; n++) {
        if (widths[n] < a->dims[n])
            narrowest = tkr_min(narrowest, widths[n]);
    }
    return a->layout == TKR_DENSE && a->entries >= MIN_ROUNDED_DENSE_ENTRIES &&
           narrowest >= MIN_ROUNDED_WIDTH && narrowest <= TKR_ROUGH_STREAMED_WIDTH;
}

/* On a dense tensor the open modes converge more slowly than the closed one. */
static bool repeating_pays(const tkr_sweeper *s)
{
    double partial = 1;
    double open_widths = 0;
    double narrowest_closed = INFINITY;
    for (int n = 0; n < s->a->order; n++) {
        const double width = (double)s->widths[n];
        partial *= tkr_is_open(s, n) ? (double)s->a->dims[n] : width;
        if (!tkr_is_open(s, n))
            narrowest_closed = fmin(narrowest_closed, width);
        else if (s->widths[n] < s->a->dims[n])
            open_widths += width;
    }
    return s->a->layout == TKR_DENSE && open_widths > 0 &&
           partial * open_widths <= REPEATED_SHARE * s->a->entries * narrowest_closed;
}

bool tkr_choose_sweeper(tkr_run *run, tkr_operator *a, const int64_t *widths, bool in_double,
                        tkr_sweeper *s)
{
    const bool may_round = !in_double && a->norm > LEAST_ROUGH_NORM && a->norm < LARGEST_ROUGH_NORM;
    int modes[TKR_MAX_ORDER] = {0};
    if (may_round && stack_suits(a, widths, modes))
        return tkr_open_rough_sweeper(run, a, widths, modes, s);
    TKR_TRY(tkr_open_exact_sweeper(run, a, widths, open_modes(a, widths), s));
    s->repeats_open_steps = repeating_pays(s);
    if (may_round && rounding_pays(a, widths))
        s->noise = TKR_SINGLE_NOISE;
    return true;
}

bool tkr_sweep_is_costly(const tkr_sweeper *s)
{
    int64_t widest = 0;
    for (int axis = 0; axis < s->a->order; axis++) {
        if (s->widths[axis] < s->a->dims[s->modes[axis]])
            widest = tkr_max(widest, s->widths[axis]);
    }
    return s->a->layout == TKR_SPARSE && s->a->entries * (double)widest >= COSTLY_SWEEP;
}

double tkr_corner_effort(const tkr_sweeper *s)
{
    const tkr_operator *a = s->a;
    double widest = 0;
    double factors = 0;
    for (int axis = 0; axis < a->order; axis++) {
        const double width = (double)s->widths[axis];
        const double rows = (double)a->dims[s->modes[axis]];
        if (width == rows)
            continue;
        widest = fmax(widest, width);
        factors += rows * width;
    }
    const double per_entry = a->layout == TKR_SPARSE ? SPARSE_EFFORT : DENSE_EFFORT;
    return fmax(LEAST_EFFORT, widest * (per_entry * a->entries + FACTOR_EFFORT * factors));
}
