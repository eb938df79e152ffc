/* The figures that describe a tensor's values. */
#ifndef API_HANDLERS_TENSORS_MEASURE_H
#define API_HANDLERS_TENSORS_MEASURE_H

#include "api/http/http.h"

/* The norm of the known entries, and the tensor's `nnz`. */
bool measure_dataset(const dataset *data, double *norm, int64_t *nonzeros, problem *why);

#endif
