/* A job's result as a NumPy archive. */
#ifndef API_HANDLERS_JOBS_RESULT_NPZ_H
#define API_HANDLERS_JOBS_RESULT_NPZ_H

#include "api/resources/loading.h"

typedef struct {
    bool core;
    bool factors;
    bool labels;       /* and the modes' names */
    bool labels_named; /* the client asked for them by name, so they must not be left out */
} npz_contents;

bool write_result_npz(const finished_job *f, npz_contents wanted, output *out, problem *why);

#endif
