/* The tensor as the solvers read it: transformed, divided by a power of two if its values are
 * extreme, and without the indices that need no row in a factor. */
#ifndef TKR_DATA_H
#define TKR_DATA_H

#include "core/fitting/values.h"
#include "core/layouts/operator.h"

typedef struct {
    tkr_team *team;
    tkr_tensor tensor; /* this process's part; sparse for unknown entries and the Poisson loss */
    int64_t shape[TKR_MAX_ORDER]; /* the caller's */
    int64_t given_count;          /* the count of the caller's tensor, or of this process's shard */
    /* The sizes, the caller's indices, the scale and the norm of the whole. It has no products. */
    tkr_operator outline;
    /* Of the values on all processes. A canonical tensor has none of these. */
    double mean;
    double deviation;
    bool has_negative;
    bool has_fraction;
} tkr_data;

/* The arrays are scratch, or the caller's. */
bool tkr_prepare_data(tkr_run *run, const tkr_source *source, const tkr_objective *objective,
                      tkr_data *data);

/* Whether a mode of unknown entries has a row for every index, also those without an entry. */
bool tkr_keeps_empty_slices(int64_t dimension, double entries);

/* The same sizes and scale with another tensor, such as a part of it to train on. */
tkr_data tkr_data_with(tkr_run *run, const tkr_data *data, const tkr_tensor *tensor);

/* The products of a tensor in one process, on the data's indices. `ranks` is as in tkr_options. */
bool tkr_data_operator(tkr_run *run, const tkr_data *data, const int64_t *ranks, tkr_operator *a);

#endif
