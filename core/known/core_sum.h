/* The pass behind every step on a core:
 *
 *     S = the sum over the entries of w(x, m) times the outer product of the entry's factor rows
 *
 * where m is the model's value there. With w = x - m, S is the descent direction of the squared
 * loss; with w = m, it is the Hessian times the core. At order 3 and rank r a pass costs 2 r^2
 * operations an entry, and 2 r^3 for each slice of one mode.
 */
#ifndef TKR_CORE_SUM_H
#define TKR_CORE_SUM_H

#include "core/known/losses.h"

typedef enum {
    TKR_WEIGH_RESIDUAL, /* x - m */
    TKR_WEIGH_MODEL,    /* m */
    TKR_WEIGH_RATIO,    /* x / m */
    TKR_WEIGH_VALUE,    /* x */
    TKR_WEIGH_ONE
} tkr_weighing;

/* `sum` is as large as the core. `losses` may be NULL, and has logarithms under TKR_WEIGH_RATIO.
 * Every process gets both. */
bool tkr_core_sum(tkr_run *run, const tkr_known *known, tkr_subset subset,
                  const tkr_factored *model, tkr_weighing weighing, double *sum,
                  tkr_losses *losses);

#endif
