#ifndef TKR_MODEL_ROWS_H
#define TKR_MODEL_ROWS_H

#include "core/layouts/operator.h"

/* One factor's rows at the operator's indices, as they are, in a held matrix. */
bool tkr_import_rows(tkr_run *run, const tkr_operator *a, int mode, const tkr_factor *source,
                     tkr_matrix *factor);

/* Whether a row is all zeros, as an imported one is where the model did not know its index. */
bool tkr_has_blank_row(tkr_matrix factor);

#endif
