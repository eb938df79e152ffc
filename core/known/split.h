/* Which entries are held out of a fit, to score it. That follows from an entry's indices and the
 * seed alone, so every process and every start agrees on it. */
#ifndef TKR_SPLIT_H
#define TKR_SPLIT_H

#include "core/known/together.h"

/* All zero holds nothing out. */
typedef struct {
    uint64_t seed;
    double share;
    unsigned along; /* modes, as bits, whose whole fibres are held out together */
} tkr_split;

/* A number from 0 to 1 that looks random, for one entry of a sparse tensor. */
static inline double tkr_entry_lot(const tkr_split *split, const tkr_tensor *tensor, int64_t entry)
{
    uint64_t bits = tkr_mix_bits(split->seed + 1);
    for (int n = 0; n < tensor->order; n++) {
        if (!(split->along >> n & 1))
            bits = tkr_mix_bits(bits + tensor->indices[n][entry] + 1);
    }
    return (double)(bits >> 11) * 0x1p-53;
}

static inline bool tkr_is_held_out(const tkr_split *split, const tkr_tensor *tensor, int64_t entry)
{
    return split->share > 0 && tkr_entry_lot(split, tensor, entry) < split->share;
}

/* The share of `count` entries that is enough to score a fit and little missed by it. */
double tkr_held_out_share(double count);

/* A split of the known entries that looks like the tensor's own gaps. */
bool tkr_plan_split(tkr_run *run, tkr_team *team, const tkr_tensor *entries, tkr_split *split);

#endif
