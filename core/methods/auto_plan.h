#ifndef TKR_AUTO_PLAN_H
#define TKR_AUTO_PLAN_H

#include "core/methods/method.h"

/* The modes, as bits, that a pass over the tensor leaves open: it projects the others only, and
 * these are then stepped on that small dense result, without reading the tensor again. */
unsigned tkr_open_modes(const tkr_operator *a, const int64_t *widths);

/* How many random columns each other mode contributes to a sketch of `width` columns. */
tkr_array tkr_sketch_shape(const tkr_operator *a, int mode, int64_t width);

#endif
