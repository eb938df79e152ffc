#ifndef TKR_HALS_H
#define TKR_HALS_H

#include "core/fitting/problem.h"

/* Non-negative least squares where absent entries are zeros, on any layout. */
tkr_solver tkr_fit_hals;

#endif
