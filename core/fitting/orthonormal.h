/* Between models with any factors and fits with orthonormal ones. */
#ifndef TKR_ORTHONORMAL_H
#define TKR_ORTHONORMAL_H

#include "core/known/factored.h"
#include "core/model/fit.h"

/* Multiplies a mode's factor into the core, and leaves the identity. */
bool tkr_fold_factor(tkr_run *run, int mode, tkr_factored *model);

/* The same model with orthonormal factors. It takes the arrays over, and has no residual. A factor
 * that is orthonormal already stays as it is, to rounding. */
bool tkr_orthonormal_fit(tkr_run *run, tkr_factored *model, tkr_fit *fit);

/* The same arrays as the other type. */
tkr_factored tkr_factored_of(const tkr_fit *fit);
tkr_fit tkr_fit_of(const tkr_factored *model);

#endif
