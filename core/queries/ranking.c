#include <inttypes.h>
#include <math.h>

#include "core/queries/query.h"

bool tkr_bound_top(tkr_run *run, int64_t candidates, int64_t *top)
{
    if (*top < 1)
        return tkr_fail(run, TKR_INVALID, "top: %" PRId64 " is not 1 or more", *top);
    *top = tkr_min(*top, tkr_max(candidates, 1));
    return true;
}

static bool is_worse(const tkr_ranking *ranking, tkr_item a, tkr_item b)
{
    const double a_score = ranking->by_magnitude ? fabs(a.score) : a.score;
    const double b_score = ranking->by_magnitude ? fabs(b.score) : b.score;
    return a_score < b_score || (a_score == b_score && a.index > b.index);
}

/* Puts `item` in the place of the worst among the first `count`. */
static void replace_worst(tkr_ranking *ranking, int64_t count, tkr_item item)
{
    tkr_item *heap = ranking->items;
    int64_t at = 0;
    for (int64_t child = 1; child < count; child = 2 * at + 1) {
        if (child + 1 < count && is_worse(ranking, heap[child + 1], heap[child]))
            child++;
        if (!is_worse(ranking, heap[child], item))
            break;
        heap[at] = heap[child];
        at = child;
    }
    heap[at] = item;
}

void tkr_rank(tkr_ranking *ranking, int64_t index, double score)
{
    const tkr_item item = {index, score};
    tkr_item *heap = ranking->items;
    if (ranking->count == ranking->capacity) {
        if (is_worse(ranking, heap[0], item))
            replace_worst(ranking, ranking->count, item);
        return;
    }
    int64_t at = ranking->count++;
    for (; at > 0 && is_worse(ranking, item, heap[(at - 1) / 2]); at = (at - 1) / 2)
        heap[at] = heap[(at - 1) / 2];
    heap[at] = item;
}

void tkr_end_ranking(tkr_ranking *ranking)
{
    for (int64_t last = ranking->count - 1; last > 0; last--) {
        const tkr_item worst = ranking->items[0];
        replace_worst(ranking, last, ranking->items[last]);
        ranking->items[last] = worst;
    }
}
