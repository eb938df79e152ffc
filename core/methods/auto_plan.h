#ifndef TKR_AUTO_PLAN_H
#define TKR_AUTO_PLAN_H

#include "core/krylov/sweeper.h"
#include "core/methods/method.h"

/* Opens the sweeper that suits the tensor at these widths, or with `in_double` an exact one. */
bool tkr_choose_sweeper(tkr_run *run, tkr_operator *a, const int64_t *widths, bool in_double,
                        tkr_sweeper *s);

/* The multiply-adds to spend on a search for the best corner of the core: a part of a sweep. */
double tkr_corner_effort(const tkr_sweeper *s);

#endif
