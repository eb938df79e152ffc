#include "core/recommending/roles.h"

#include <stdlib.h>

#include "core/solving/objective.h"

/* Of the longer mode's indices, for two modes to hold the same things. */
#define SAME_THINGS 0.8
/* Such a pair is passed over if it is this much shorter than another mode: items and days that are
 * both numbered from 1 are not one thing. */
#define SHORT_PAIR 4
/* Of the shorter mode's indices, for twins to be worth a trial. */
#define SOME_TWINS 0.2

typedef struct {
    uint64_t key;
    uint32_t row;
} keyed_row;

static uint64_t key_of(const tkr_run *run, const tkr_data *data, int mode, int64_t row)
{
    const uint64_t index = data->outline.used[mode] ? data->outline.used[mode][row] : (uint64_t)row;
    return run->options.item_keys[mode] ? run->options.item_keys[mode][index] : index;
}

static int compare_keys(const void *a, const void *b)
{
    const uint64_t first = ((const keyed_row *)a)->key;
    const uint64_t second = ((const keyed_row *)b)->key;
    return (first > second) - (first < second);
}

static bool match_rows(tkr_run *run, const tkr_data *data, const int *pair, uint32_t **twins,
                       int64_t *matches)
{
    const int64_t *dims = data->outline.dims;
    TKR_TRY(*twins = tkr_take(run, dims[pair[1]], sizeof **twins));
    keyed_row *sorted = tkr_take(run, dims[pair[0]], sizeof *sorted);
    TKR_TRY(sorted);
    for (int64_t row = 0; row < dims[pair[0]]; row++)
        sorted[row] = (keyed_row){key_of(run, data, pair[0], row), (uint32_t)row};
    qsort(sorted, dims[pair[0]], sizeof *sorted, compare_keys);
    *matches = 0;
    for (int64_t row = 0; row < dims[pair[1]]; row++) {
        const keyed_row wanted = {.key = key_of(run, data, pair[1], row)};
        const keyed_row *found =
            bsearch(&wanted, sorted, dims[pair[0]], sizeof *sorted, compare_keys);
        (*twins)[row] = found ? found->row : TKR_UNMATCHED;
        *matches += found != NULL;
    }
    tkr_give(run, sorted);
    return tkr_continue(run);
}

bool tkr_find_twins(tkr_run *run, const tkr_data *data, const int *pair, const uint32_t **twins)
{
    uint32_t *found = NULL;
    int64_t matches = 0;
    TKR_TRY(match_rows(run, data, pair, &found, &matches));
    const int64_t shorter = tkr_min(data->outline.dims[pair[0]], data->outline.dims[pair[1]]);
    *twins = (double)matches >= SOME_TWINS * (double)shorter ? found : NULL;
    return true;
}

/* Higher is better. Each reason outweighs all that follow it. */
static bool rate_pair(tkr_run *run, const tkr_data *data, const int *pair, double *rating)
{
    const tkr_options *o = &run->options;
    const int64_t *dims = data->outline.dims;
    const int64_t shorter = tkr_min(dims[pair[0]], dims[pair[1]]);
    const int64_t longer = tkr_max(dims[pair[0]], dims[pair[1]]);
    int64_t longest = 1;
    for (int n = 0; n < data->tensor.order; n++)
        longest = tkr_max(longest, o->time_modes[n] ? 1 : dims[n]);
    int64_t matches = 0;
    uint32_t *twins = NULL;
    if (SHORT_PAIR * shorter >= longest)
        TKR_TRY(match_rows(run, data, pair, &twins, &matches));
    tkr_give(run, twins);
    const bool shared = tkr_mode_group(o, data->tensor.order, pair[0]) >> pair[1] & 1;
    const bool same = shared || (double)matches >= SAME_THINGS * (double)longer;
    const int timeless = !o->time_modes[pair[0]] + !o->time_modes[pair[1]];
    *rating = 4 * timeless + 2 * same + (double)(shorter + longer) / (2.0 * TKR_MAX_DIMENSION);
    return true;
}

bool tkr_cast_modes(tkr_run *run, const tkr_data *data, tkr_ranker_shape *shape)
{
    const int order = data->tensor.order;
    *shape = (tkr_ranker_shape){.order = order, .pair = {0, 1}};
    double best = 0;
    for (int a = 0; a < order && order > 2; a++) {
        for (int b = a + 1; b < order; b++) {
            double rating = 0;
            TKR_TRY(rate_pair(run, data, (const int[]){a, b}, &rating));
            if (rating <= best)
                continue;
            best = rating;
            shape->pair[0] = a;
            shape->pair[1] = b;
        }
    }
    for (int n = 0; n < order; n++) {
        const bool in_pair = n == shape->pair[0] || n == shape->pair[1];
        shape->rows[n] = data->outline.dims[n];
        if (!in_pair && !run->options.time_modes[n] && shape->rows[n] > 1)
            shape->contexts |= 1U << n;
    }
    return true;
}
