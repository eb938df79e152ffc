/* Between the caller's models and the run's fits. */
#ifndef TKR_TRANSFER_H
#define TKR_TRANSFER_H

#include "core/model/fit.h"
#include "core/model/rows.h"

/* The model's factors on the operator's indices, without a core. A mode that is not compressed on
 * both sides gets the identity. */
bool tkr_import_factors(tkr_run *run, const tkr_operator *a, const bool *compressed,
                        const tkr_model *model, tkr_fit *fit);

/* The fit in the tensor's own indices and scale, with its norms and singular values. With
 * `fix_signs`, the columns are turned as orient.h says. The fit is used up. */
bool tkr_export_fit(tkr_run *run, const tkr_operator *a, const int64_t *shape,
                    const bool *compressed, bool fix_signs, tkr_fit *fit, tkr_model *model);

/* The model of a tensor of zeros: ranks of 1 and a zero core. */
bool tkr_export_zero(tkr_run *run, int order, const int64_t *shape, const bool *compressed,
                     tkr_model *model);

#endif
