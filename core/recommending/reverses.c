#include "core/recommending/reverses.h"

static int compare_entry(const tkr_tensor *tensor, int64_t entry, const int64_t *indices)
{
    for (int n = 0; n < tensor->order; n++) {
        if (tensor->indices[n][entry] != indices[n])
            return tensor->indices[n][entry] < indices[n] ? -1 : 1;
    }
    return 0;
}

static bool holds(const tkr_tensor *tensor, const int64_t *indices)
{
    int64_t low = 0;
    for (int64_t high = tensor->count; low < high;) {
        const int64_t middle = low + (high - low) / 2;
        if (compare_entry(tensor, middle, indices) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low < tensor->count && compare_entry(tensor, low, indices) == 0;
}

static void note_twins(const uint32_t *twins, const tkr_ranker *ranker)
{
    const tkr_ranker_shape *shape = &ranker->shape;
    for (int side = 0; side < 2; side++) {
        for (int64_t row = 0; row < shape->rows[shape->pair[side]]; row++)
            ranker->twins[side][row] = -1;
    }
    for (int64_t row = 0; row < shape->rows[shape->pair[1]]; row++) {
        if (twins[row] == TKR_UNMATCHED)
            continue;
        ranker->twins[1][row] = (float)twins[row];
        ranker->twins[0][twins[row]] = (float)row;
    }
}

bool tkr_note_reverses(tkr_run *run, const tkr_tensor *tensor, const uint32_t *twins,
                       const tkr_ranker *ranker)
{
    const int *pair = ranker->shape.pair;
    const int64_t turn_count = tkr_turn_count(&ranker->shape);
    double(*links)[2] = tkr_take_zeros(run, turn_count, sizeof *links); /* all, and the returned */
    TKR_TRY(links);
    note_twins(twins, ranker);
    for (int64_t e = 0; e < tensor->count; e++) {
        int64_t reverse[TKR_MAX_ORDER] = {0};
        for (int n = 0; n < tensor->order; n++)
            reverse[n] = tensor->indices[n][e];
        for (int side = 0; side < 2; side++)
            reverse[pair[1 - side]] = (int64_t)ranker->twins[side][tensor->indices[pair[side]][e]];
        const bool returned = holds(tensor, reverse);
        int64_t turns[TKR_MAX_ORDER + 1] = {0};
        const int count =
            ranker->shape.contexts ? tkr_list_turns(&ranker->shape, reverse, turns) : 0;
        /* The last of these is 0, the plain turn. */
        for (int k = 0; k <= count; k++) {
            links[turns[k]][0]++;
            links[turns[k]][1] += returned;
        }
    }
    for (int64_t turn = 0; turn < turn_count; turn++)
        ranker->returned[turn] = (float)(links[turn][1] / (links[turn][0] + 1));
    tkr_give(run, links);
    return tkr_continue(run);
}
