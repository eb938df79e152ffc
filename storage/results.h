/* The models of jobs that have succeeded. */
#ifndef STORAGE_RESULTS_H
#define STORAGE_RESULTS_H

#include "core/tkrylov.h"
#include "storage/arrays.h"
#include "storage/model_arrays.h"
#include "storage/store.h"
#include "storage/stored_result.h"

/* Stores the model and turns its job `succeeded`, in one step. STORE_CONFLICT if the job is no
 * longer running. The step is synced before it shows, unless the job is `repeatable`: a power cut
 * would then only make it run again, and give the same model. */
bool store_add_result(store *db, const char *job_id, const tkr_model *model, const char *report,
                      bool repeatable, const store_stop *stop, store_error *error);

/* Loads the factors, singular values and core; free with tkr_model_free. */
bool store_read_model(store *db, const stored_result *result, tkr_model *out, store_error *error);

/* As store_verify_tensor. */
bool store_verify_result(store *db, const stored_result *result, store_error *error);

/* The memory that store_read_model takes. */
double store_model_bytes(const stored_result *result);

/* An item of the stored history. Its fields and their order are part of the file format. */
typedef struct {
    int64_t step;
    double seconds;
    double relative_error;
} stored_step;

store_array store_result_array(store *db, const stored_result *result, result_array which,
                               int mode);

#endif
