#include "core/purposes/events.h"

#include <math.h>

#include "core/known/split.h"

/* Past this a count's events are not drawn one by one. */
#define FEW_EVENTS 64

static double unit_number(uint64_t bits)
{
    return (double)(tkr_mix_bits(bits) >> 11) * 0x1p-53;
}

/* A binomial draw, or for a large count a normal one of the same mean and variance. */
static double events_held_out(double count, double share, double lot)
{
    const uint64_t seed = (uint64_t)(lot * 0x1p63);
    double held = 0;
    if (count <= FEW_EVENTS) {
        for (int event = 0; event < (int)count; event++)
            held += unit_number(seed + event) < share;
        return held;
    }
    const double normal = sqrt(-2 * log1p(-lot)) * cos(2 * M_PI * unit_number(seed));
    held = round(count * share + normal * sqrt(count * share * (1 - share)));
    return fmin(count, fmax(0, held));
}

bool tkr_split_events(tkr_run *run, const tkr_data *data, double share, tkr_event_split *split)
{
    const tkr_tensor *all = &data->tensor;
    const bool counts = !data->has_fraction && !data->has_negative;
    const tkr_split lots = {.seed = run->options.seed};
    tkr_tensor training = *all;
    tkr_tensor held_out = *all;
    TKR_TRY(tkr_own_values(run, &training));
    TKR_TRY(tkr_own_values(run, &held_out));
    *split = (tkr_event_split){.share = share};
    for (int64_t e = 0; e < all->count; e++) {
        const double lot = tkr_entry_lot(&lots, all, e);
        const double whole = lot < share ? all->values[e] : 0;
        held_out.values[e] = counts ? events_held_out(all->values[e], share, lot) : whole;
        training.values[e] -= held_out.values[e];
        split->count += held_out.values[e] != 0;
    }
    split->training = tkr_data_with(run, data, &training);
    split->held_out = tkr_data_with(run, data, &held_out);
    return tkr_continue(run);
}

bool tkr_prepare_entries(tkr_run *run, const tkr_source *source, const tkr_objective *objective,
                         tkr_data *data)
{
    if (data->tensor.layout == TKR_SPARSE)
        return true;
    tkr_source listed = {0};
    TKR_TRY(tkr_list_cells(run, source, false, &listed.shard.tensor));
    return tkr_prepare_data(run, &listed, objective, data);
}
