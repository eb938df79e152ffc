/* Light slices are noisier than heavy ones, so the slices are sorted by size and judged in blocks.
 * Within a block a power of the size is divided out. The cube root then makes a sum of squares
 * nearly normal (Wilson and Hilferty), and its spread is read from the upper half alone. */
#include "core/findings/peers.h"

#include <math.h>

#include "core/findings/statistics.h"

/* This quantile of a normal number is so many deviations above its median. */
#define UPPER_QUANTILE 0.9
#define UPPER_DEVIATIONS 1.28
/* A spread from quantiles is as sure as a variance of this share of the slices. */
#define FREEDOM_SHARE 0.3
/* The far tail is longer than the middle says: this is enough for generated logs of every unit. */
#define TAIL_ALLOWANCE 1.25
#define STEEPEST_POWER 1.5

enum { FEWEST_PEERS = 5, SMALLEST_BLOCK = 120, MOST_BLOCKS = 32, TAIL_ONE_IN = 5 };

static double median_log(const double *values, const tkr_item *slices, int64_t count, double *work)
{
    for (int64_t i = 0; i < count; i++)
        work[i] = log(values[slices[i].index]);
    return tkr_quantile(work, count, 0.5);
}

/* From the medians of the lighter and the heavier half. */
static double power_of_size(tkr_peer_test test, const tkr_item *block, int64_t count, double *work)
{
    const int64_t half = count / 2;
    const tkr_item *upper = block + count - half;
    const double wider =
        median_log(test.sizes, upper, half, work) - median_log(test.sizes, block, half, work);
    const double further = median_log(test.distances, upper, half, work) -
                           median_log(test.distances, block, half, work);
    /* Sizes that hardly differ cannot tell a power, and the constant takes it to 0. */
    const double power = further * wider / (wider * wider + 0.05);
    return fmax(-STEEPEST_POWER, fmin(STEEPEST_POWER, power));
}

static void judge_block(tkr_peer_test test, tkr_item *block, int64_t count, double *work,
                        double *surprises)
{
    const double power = power_of_size(test, block, count, work);
    const double middle = block[count / 2].score;
    const double lightest = block[count / 20].score;
    const double heaviest = block[count - 1 - count / 20].score;
    for (int64_t i = 0; i < count; i++) {
        /* Past the bulk of the sizes the power is followed only where it excuses a slice. */
        const double bounded = fmax(lightest, fmin(heaviest, block[i].score));
        const double due = fmax(pow(bounded / middle, power), pow(block[i].score / middle, power));
        block[i].score = work[i] = cbrt(test.distances[block[i].index] / due);
    }
    const double median = tkr_quantile(work, count, 0.5);
    const double upper = fmin(UPPER_QUANTILE, 1 - 2 / (double)count);
    const double seen = (tkr_quantile(work, count, upper) - median) / UPPER_DEVIATIONS *
                        (UPPER_QUANTILE - 0.5) / (upper - 0.5);
    const double spread = TAIL_ALLOWANCE * fmax(seen, test.least_spread * median);
    const double sureness = fmin(4, pow(spread / TAIL_ALLOWANCE / seen, 2));
    for (int64_t i = 0; i < count; i++) {
        /* A slice that is far lighter than the rest has no peers to tell what is usual for it. */
        const double likeness = sqrt(fmin(1, test.sizes[block[i].index] / lightest));
        const double deviations = likeness * fmax(0, block[i].score - median) / spread;
        const double squared = tkr_allow_for_freedom(deviations * deviations,
                                                     FREEDOM_SHARE * (double)count * sureness);
        surprises[block[i].index] = fmax(surprises[block[i].index], tkr_surprise(squared));
    }
}

static bool sort_known(tkr_run *run, int64_t count, const double *keys, const double *values,
                       tkr_item **sorted, int64_t *known)
{
    *sorted = tkr_take(run, count, sizeof **sorted);
    TKR_TRY(*sorted);
    *known = 0;
    for (int64_t i = 0; i < count; i++) {
        if (!isnan(values[i]))
            (*sorted)[(*known)++] = (tkr_item){i, keys[i]};
    }
    tkr_sort_items(*sorted, *known);
    return tkr_continue(run);
}

bool tkr_compare_with_peers(tkr_run *run, tkr_peer_test test, double *surprises)
{
    const uint64_t mark = tkr_mark(run);
    tkr_item *sorted = NULL;
    int64_t known = 0;
    TKR_TRY(sort_known(run, test.count, test.sizes, test.distances, &sorted, &known));
    double *work = tkr_take(run, known, sizeof *work);
    TKR_TRY(work);
    const int blocks = (int)tkr_max(1, tkr_min(MOST_BLOCKS, known / SMALLEST_BLOCK));
    for (int b = 0; known >= FEWEST_PEERS && b < blocks; b++) {
        const int64_t first = tkr_part_start(known, b, blocks);
        judge_block(test, sorted + first, tkr_part_start(known, b + 1, blocks) - first, work,
                    surprises);
    }
    return tkr_release(run, mark);
}

bool tkr_compare_with_tail(tkr_run *run, int64_t count, const double *values, double least_scale,
                           double *surprises)
{
    const uint64_t mark = tkr_mark(run);
    tkr_item *sorted = NULL;
    int64_t known = 0;
    TKR_TRY(sort_known(run, count, values, values, &sorted, &known));
    const int64_t tail = tkr_max(FEWEST_PEERS, known / TAIL_ONE_IN);
    if (known < 2 * tail)
        return tkr_release(run, mark);
    const double start = sorted[known - tail - 1].score;
    double sum = 0;
    for (int64_t i = known - tail; i < known; i++)
        sum += sorted[i].score - start;
    const double others = (double)(tail - 1);
    for (int64_t i = known - tail; i < known; i++) {
        const double excess = sorted[i].score - start;
        const double scale = fmax(least_scale, (sum - excess) / others);
        const double surprise = others * log1p(excess / (others * scale));
        /* Ties at the start of the tail are not in it. */
        const double rarity = fmin(surprise, log((double)known / (double)tail));
        surprises[sorted[i].index] = fmax(surprises[sorted[i].index], rarity + surprise);
    }
    return tkr_release(run, mark);
}
