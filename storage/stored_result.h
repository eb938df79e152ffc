/* What the database says of a model, short of its arrays. */
#ifndef STORAGE_STORED_RESULT_H
#define STORAGE_STORED_RESULT_H

#include "core/tkrylov.h"

typedef struct {
    int64_t bundle;
    tkr_model outline; /* sizes, norms, objective and scores; no arrays, stats or warnings */
    bool uncompressed[TKR_MAX_ORDER];
    char *report; /* JSON with the stats, warnings and trials, which storage does not read */
} stored_result;

#endif
