/* What the options ask a model to be fitted to, and which combinations make sense. */
#ifndef TKR_OBJECTIVE_H
#define TKR_OBJECTIVE_H

#include "core/base/run.h"

/* The options' objective with what follows from it: `fill` fits known entries, a Poisson model is
 * non-negative, and without unknown entries there is no ridge weight to choose. */
tkr_objective tkr_implied_objective(const tkr_options *options);

/* Whether the caller settled this part of the objective, a TKR_GIVEN_ bit. */
bool tkr_is_given(const tkr_options *options, unsigned part);

/* Whether any mode is shared or fixed. */
bool tkr_has_tied_modes(const tkr_options *options);

/* The first option that takes the job past a Krylov method on the transformed values, or NULL. */
const char *tkr_beyond_krylov(const tkr_options *options);

/* The modes, as bits, that have one factor with this one. It is among them. */
unsigned tkr_mode_group(const tkr_options *options, int order, int mode);

/* Whether the mode is the first of its group, which stands for the rest. */
static inline bool tkr_leads_group(unsigned group, int mode)
{
    return __builtin_ctz(group) == mode;
}

/* NOLINTBEGIN(bugprone-macro-parentheses): `mode` is the name that the loop declares. */
#define FOR_MODES_IN(mode, group)                                                                  \
    for (int mode = 0; (group) >> (mode); (mode)++)                                                \
        if ((group) >> (mode)&1)
/* NOLINTEND(bugprone-macro-parentheses) */

bool tkr_check_objective(tkr_run *run, const tkr_tensor *tensor);
/* Fails on what runs in one process only. */
bool tkr_check_shardable(tkr_run *run, const tkr_tensor *tensor);

#endif
