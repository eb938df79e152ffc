/* tkr_project and tkr_project_slices for the models that no projection fits. The caller frees what
 * they allocate, after a failure too. */
#ifndef TKR_REFIT_H
#define TKR_REFIT_H

#include "core/queries/query.h"

/* ---- refit_core.c. `core` has room for a core of the model's shape, and holds zeros. ---- */

bool tkr_refit_nonnegative_core(tkr_run *run, tkr_pairing *pairing, double *core, tkr_norms *norms);
bool tkr_refit_core_by_entry(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor,
                             const tkr_alignment *alignment, double *core, tkr_norms *norms);

/* ---- refit_rows.c ---- */

/* Allocates the arrays of `count` slices. */
bool tkr_allocate_slices(tkr_run *run, int64_t count, int64_t rank, tkr_fitted_slices *out);

bool tkr_refit_rows_by_entry(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor,
                             const tkr_alignment *alignment, int mode, tkr_fitted_slices *out);

/* The entries whose products with the core are held at once. */
#define TKR_WINDOW_ENTRIES 32768

#endif
