/* What a tensor's values are, which decides how they may be compared. */
#ifndef TKR_DATA_KIND_H
#define TKR_DATA_KIND_H

#include "core/queries/query.h"
#include "core/tensor/tensor.h"

typedef struct {
    /* Events, or amounts that add up like them: none is negative, an absent one is 0, and they
     * are whole or mostly absent. Anything else is a measurement. */
    bool events;
    bool whole;
    bool has_negative;
    double largest; /* in magnitude */
    double typical; /* the harmonic mean of the magnitudes that are not 0 */
    double mean;    /* their plain mean */
} tkr_data_kind;

/* Checks the tensor against the model too. A canonical tensor counts as measurements. */
bool tkr_classify_data(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor,
                       tkr_data_kind *kind);

#endif
