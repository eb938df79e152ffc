/* The tensor C = A (U, V, I - W W') of section 4.3, as an operator: it is never formed. */
#ifndef TKR_PROJECTED_H
#define TKR_PROJECTED_H

#include "core/krylov/recursion.h"

typedef struct {
    tkr_operator *a;
    int mode;                         /* the one being extended */
    tkr_vectors bases[TKR_MAX_ORDER]; /* W in that mode, and in the others what C is reduced by */
} tkr_projection;

/* It has `contract`, `project` with factors that have data, and `gram` in the reduced modes. */
tkr_operator tkr_projected_operator(tkr_projection *p);

#endif
