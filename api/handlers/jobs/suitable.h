/* Whether a stored tensor's values suit an objective. */
#ifndef API_HANDLERS_JOBS_SUITABLE_H
#define API_HANDLERS_JOBS_SUITABLE_H

#include "api/handlers/tensors/named_tensor.h"

/* Whether it is a dense tensor with cells that are NaN. */
bool holds_gaps(const named_tensor *t);

/* Refuses a negative value under the Poisson loss, sqrt or log1p, and names its entry. The message
 * starts with `field`, or if that is NULL with the part of the objective. Reads the values only
 * when it has to, a chunk at a time. */
bool check_signs(named_tensor *t, const tkr_objective *objective, const char *field, problem *why);

#endif
