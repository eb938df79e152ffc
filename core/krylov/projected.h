/* The projected tensor of section 4.3, as an operator. It is never formed.
 *
 *     C = A (U, V, I - W W')
 */
#ifndef TKR_PROJECTED_H
#define TKR_PROJECTED_H

#include "core/krylov/recursion.h"

typedef struct {
    tkr_operator *a;
    int mode;                         /* the one being extended */
    tkr_vectors bases[TKR_MAX_ORDER]; /* W in that mode, and in the others what C is reduced by */
} tkr_projection;

/* The operator has `contract`, `project` with factors that have data, and `gram` in the reduced
 * modes. */
tkr_operator tkr_projected_operator(tkr_projection *p);

#endif
