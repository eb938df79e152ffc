/* Between non-negative models with a core and sums of rank-one terms. */
#ifndef TKR_TERMS_H
#define TKR_TERMS_H

#include "core/known/factored.h"

/* Replaces the model by the terms of its core's heaviest numbers. Each has a little of every index,
 * so that multiplicative updates can take it anywhere. */
bool tkr_core_to_terms(tkr_run *run, int64_t terms, tkr_factored *model);

/* The same model with a core. That is diagonal, but for the modes with no more indices than there
 * are terms: these get the identity, and their columns go into the core. */
bool tkr_terms_to_core(tkr_run *run, tkr_factored *model);

#endif
