/* Failures of the layers below, as a client sees them. */
#ifndef API_PROBLEM_CAUSES_H
#define API_PROBLEM_CAUSES_H

#include "api/problem/problem.h"
#include "core/tkrylov.h"
#include "storage/store.h"

/* The problem that a storage failure means for a client. Returns false. */
bool problem_from_store(problem *why, const store_error *error);
/* Likewise for the library. */
bool problem_from_core(problem *why, tkr_status status, const tkr_error *error);

#endif
