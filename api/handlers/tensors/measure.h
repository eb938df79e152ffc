/* The figures that describe a tensor's values. */
#ifndef API_HANDLERS_TENSORS_MEASURE_H
#define API_HANDLERS_TENSORS_MEASURE_H

#include "api/http/http.h"

/* Makes `*norm` that of these values too. */
bool add_to_norm(const double *values, int64_t count, double *norm, problem *why);

/* The norm of the known entries, and the tensor's `nnz`. `*norm` starts as that of the entries that
 * have gone to disk, or 0. */
bool measure_dataset(const dataset *data, double *norm, int64_t *nonzeros, problem *why);

#endif
