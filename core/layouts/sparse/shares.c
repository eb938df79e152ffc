#include "core/layouts/sparse/shares.h"

#include <math.h>

enum {
    NARROW_BATCH_NUMBERS = 2048,  /* half of a first-level cache of 32 KB */
    WIDE_BATCH_NUMBERS = 1 << 17, /* 1 MB, a second-level cache */
    MIN_BATCH_ROWS = 8,
    GOOD_BATCH_ROWS = 96,
    LINE_NUMBERS = 8 /* in a cache line */
};

static int64_t parent_of(const tkr_tree *tree, int level, int64_t child)
{
    int64_t low = 0;
    int64_t high = tree->nodes[level - 1];
    while (low < high) {
        const int64_t middle = low + (high - low + 1) / 2;
        if (tree->start[level - 1][middle] <= child)
            low = middle;
        else
            high = middle - 1;
    }
    return low;
}

static double price_before(const product *p, int64_t fibre)
{
    const double entry_price = ENTRY_PRICE + LEAF_COLUMN_PRICE * (double)p->below[p->leaf];
    double price = (double)p->tree->start[p->leaf - 1][fibre] * entry_price;
    int64_t node = fibre;
    for (int level = p->leaf - 1; level >= 0; level--) {
        price += (double)node * node_price(p, level);
        if (level > 0)
            node = parent_of(p->tree, level, node);
    }
    return price;
}

static int64_t first_fibre(const product *p, int part)
{
    int64_t low = 0;
    int64_t high = p->tree->nodes[p->leaf - 1];
    if (part == 0 || part == p->parts)
        return part == 0 ? low : high;
    const double price = price_before(p, high) * part / p->parts;
    while (low < high) {
        const int64_t middle = low + (high - low) / 2;
        if (price_before(p, middle) < price)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* Narrow rows fill half of the first-level cache. Wide ones need enough company to make a good
 * matrix product, unless they are so wide that the memory matters more. */
static int64_t batch_size(int64_t width)
{
    const int64_t company =
        tkr_min(GOOD_BATCH_ROWS, tkr_max(MIN_BATCH_ROWS, WIDE_BATCH_NUMBERS / width));
    return tkr_max(company, NARROW_BATCH_NUMBERS / width);
}

/* The numbers in one batch of a level, rounded up to whole cache lines. */
static int64_t batch_room(const product *p, int level)
{
    const int64_t numbers = p->batch[level] * p->below[level + 1];
    return (numbers + LINE_NUMBERS - 1) / LINE_NUMBERS * LINE_NUMBERS;
}

bool tkr_begin_product(product *p, int64_t output_size)
{
    p->leaf = p->tree->order - 1;
    p->below[p->leaf + 1] = 1;
    for (int level = p->leaf; level >= 0; level--)
        p->below[level] = p->below[level + 1] * p->factors[level].cols;
    for (int level = 0; level < p->leaf; level++) {
        const bool batched = p->factors[level].data || level == p->leaf - 1;
        p->batch[level] =
            batched ? tkr_min(batch_size(p->below[level + 1]), p->tree->nodes[level]) : 1;
        p->scratch_size += batch_room(p, level);
    }
    const double work = price_before(p, p->tree->nodes[p->leaf - 1]) / 4;
    const double affordable = fmax(2, sqrt(work / (double)output_size));
    p->parts = (int)fmin(tkr_parts(p->run, work), affordable);
    p->scratch = tkr_take(p->run, p->parts * p->scratch_size, sizeof *p->scratch);
    return p->scratch != NULL;
}

walker tkr_begin_walk(const product *p, int part)
{
    walker w = {.product = p};
    span share = {first_fibre(p, part), first_fibre(p, part + 1)};
    double *scratch = p->scratch + part * p->scratch_size;
    for (int level = p->leaf - 1; level >= 0; level--) {
        w.share[level] = share;
        w.rows[level] = scratch;
        scratch += batch_room(p, level);
        if (level > 0 && share.first < share.end)
            share = (span){parent_of(p->tree, level, share.first),
                           parent_of(p->tree, level, share.end - 1) + 1};
    }
    return w;
}
