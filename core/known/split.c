/* A sensor that was down for a day leaves a whole fibre unknown. That is far harder to fill than a
 * gap between two readings, and calls for a plainer model. So where the gaps are whole fibres,
 * whole fibres are held out. */
#include "core/known/split.h"

#include <math.h>

#define USUAL_SHARE 0.1
#define ENOUGH_ENTRIES 2e5
/* A small tensor gives up more of itself, or its scores would be mostly chance. */
#define FEW_ENTRIES 800.0
#define LARGEST_SHARE 0.2

/* Gaps count as fibres when the fibres in use are this full, and empty ones are this much of what
 * is missing. */
#define FULL_FIBRE 0.5
#define GAPS_IN_FIBRES 0.5
/* Shorter fibres are often empty by chance, and fewer cannot be split. */
enum { SHORTEST_FIBRE = 6, FEWEST_FIBRES = 50 };

double tkr_held_out_share(double count)
{
    const double wanted = fmin(ENOUGH_ENTRIES, fmax(FEW_ENTRIES, USUAL_SHARE * count));
    return fmin(LARGEST_SHARE, wanted / fmax(1, count));
}

static bool count_used_fibres(tkr_run *run, tkr_team *team, const tkr_tensor *entries, int mode,
                              int64_t fibres, double *used)
{
    const uint64_t mark = tkr_mark(run);
    double *marks = tkr_take_zeros(run, fibres, sizeof *marks);
    TKR_TRY(marks);
    for (int64_t e = 0; e < entries->count; e++) {
        int64_t fibre = 0;
        for (int n = 0; n < entries->order; n++) {
            if (n != mode)
                fibre = fibre * entries->shape[n] + entries->indices[n][e];
        }
        marks[fibre] = 1;
    }
    TKR_TRY(tkr_total(run, team, marks, fibres));
    *used = 0;
    for (int64_t fibre = 0; fibre < fibres; fibre++)
        *used += marks[fibre] > 0;
    return tkr_release(run, mark);
}

bool tkr_plan_split(tkr_run *run, tkr_team *team, const tkr_tensor *entries, tkr_split *split)
{
    double count = (double)entries->count;
    TKR_TRY(tkr_total(run, team, &count, 1));
    *split = (tkr_split){.seed = run->options.seed, .share = tkr_held_out_share(count)};
    double cells = 1;
    for (int n = 0; n < entries->order; n++)
        cells *= (double)entries->shape[n];
    /* In a matrix an empty fibre is an empty slice, which nothing but offsets can fill. */
    double most_in_fibres = GAPS_IN_FIBRES * (cells - count);
    for (int n = 0; entries->order > 2 && n < entries->order; n++) {
        const double length = (double)entries->shape[n];
        const double fibres = cells / length;
        if (length < SHORTEST_FIBRE || fibres > count)
            continue;
        double used = 0;
        TKR_TRY(count_used_fibres(run, team, entries, n, (int64_t)fibres, &used));
        const double in_fibres = (fibres - used) * length;
        const bool full = count >= FULL_FIBRE * used * length;
        if (full && used >= FEWEST_FIBRES && in_fibres > most_in_fibres) {
            most_in_fibres = in_fibres;
            split->along = 1U << n;
            split->share = tkr_held_out_share(used);
        }
    }
    return true;
}
