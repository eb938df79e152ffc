/* The arrays that a tkr_model points to, listed once for all that store, load or send a model. */
#ifndef STORAGE_MODEL_ARRAYS_H
#define STORAGE_MODEL_ARRAYS_H

#include <stddef.h>

#include "core/tkrylov.h"

typedef enum {
    RESULT_CORE,            /* double */
    RESULT_HISTORY,         /* tkr_history_entry in memory, stored_step in the database */
    RESULT_ROW_INDICES,     /* uint32_t, of one mode */
    RESULT_ROWS,            /* double, of one mode */
    RESULT_SINGULAR_VALUES, /* double, of one mode */
    RESULT_COEFFICIENTS,    /* double; `mode` picks the array */
    RESULT_RANKER,          /* float */
    RESULT_ARRAY_KINDS
} result_array;

#define MAX_MODEL_ARRAYS (RESULT_ARRAY_KINDS * TKR_MAX_ORDER)

typedef struct {
    result_array kind;
    int mode;
    const char *name; /* in the database */
    size_t item_size; /* in memory */
    int64_t count;
    bool for_queries;      /* loaded with the model; the others are only streamed to clients */
    bool of_factor_rows;   /* absent from a mode that is left uncompressed */
    size_t pointer_offset; /* of the array's pointer in a tkr_model */
} model_array;

/* These two read a model's sizes alone, so an outline will do. The list's length is returned. */
model_array model_array_of(const tkr_model *model, result_array kind, int mode);
int list_model_arrays(const tkr_model *model, model_array arrays[MAX_MODEL_ARRAYS]);

void *model_array_data(const tkr_model *model, const model_array *array);
void set_model_array_data(tkr_model *model, const model_array *array, void *data);

#endif
