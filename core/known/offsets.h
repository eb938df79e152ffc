/* The plainest model of known entries: a constant, and one offset for each index of each mode. It
 * is the baseline that other models must beat, and where they start. */
#ifndef TKR_OFFSETS_H
#define TKR_OFFSETS_H

#include "core/known/factored.h"
#include "core/known/known.h"

/* `model` gets factors of one column. `variance` is the mean square of what they leave. */
bool tkr_fit_offsets(tkr_run *run, const tkr_known *known, tkr_subset subset, tkr_factored *model,
                     double *variance);

/* Where a factor's rows lie, counting only those that have entries. Both arrays are scratch.
 *
 *     centre  = the sum of the rows / (rows + 1)
 *     scatter = the sum of (row - centre)' (row - centre), plus centre' centre
 *
 * The centre is thus held toward zero as one more row would be held toward it. */
typedef struct {
    double rows;
    double *centre;
    tkr_matrix scatter;
} tkr_spread;

bool tkr_measure_spread(tkr_run *run, const tkr_known *known, tkr_subset subset, int mode,
                        tkr_matrix factor, tkr_spread *spread);
/* The same without the scatter. */
bool tkr_find_centre(tkr_run *run, const tkr_known *known, tkr_subset subset, int mode,
                     tkr_matrix factor, tkr_spread *spread);

/* Makes each row without entries the mean of the others, so that its slice is the mean slice. */
bool tkr_fill_empty_rows(tkr_run *run, const tkr_known *known, tkr_subset subset, int mode,
                         tkr_matrix factor);

#endif
