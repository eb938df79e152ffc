/* The range of each option that is a number or a choice. */
#ifndef TKR_BOUNDS_H
#define TKR_BOUNDS_H

#include "core/base/run.h"

/* Fails on the first of the run's options that is out of its range. */
bool tkr_check_bounds(tkr_run *run);

#endif
