#ifndef TKR_AUTO_PLAN_H
#define TKR_AUTO_PLAN_H

#include "core/methods/method.h"

/* The modes, as bits, that a pass over the tensor leaves open: it projects the others only, and
 * these are then stepped on that small dense result, without reading the tensor again. */
unsigned tkr_open_modes(const tkr_operator *a, const int64_t *widths);

#endif
