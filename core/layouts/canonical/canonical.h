/* The operator of a sum of rank-one terms. */
#ifndef TKR_CANONICAL_H
#define TKR_CANONICAL_H

#include "core/layouts/operator.h"

bool tkr_open_canonical(tkr_run *run, const tkr_tensor *tensor, tkr_operator *a);

#endif
