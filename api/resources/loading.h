/* Stored data in memory, through the cache. Each `cached` goes back through cache_release. */
#ifndef API_RESOURCES_LOADING_H
#define API_RESOURCES_LOADING_H

#include "api/resources/service.h"
#include "storage/tensors.h"

/* Fails with 503 if the bytes are not free now, and 422 if they never can be. */
bool reserve_memory(const api_service *service, double bytes, const char *purpose, problem *why);

/* The value is a tkr_tensor. */
cached *find_entries(const api_service *service, const stored_tensor *tensor);
/* Both take over store_tensor_bytes() of the budget, which the caller has reserved. */
bool read_entries(const api_service *service, const stored_tensor *tensor, const store_stop *stop,
                  cached **out, problem *why);
void cache_entries(const api_service *service, const stored_tensor *tensor, tkr_tensor *entries);
/* Finds them, or reserves and reads. */
bool load_entries(const api_service *service, const stored_tensor *tensor, const store_stop *stop,
                  cached **out, problem *why);

/* The value is a label_list, which is empty for a mode without labels. */
bool load_labels(const api_service *service, const stored_tensor *tensor, int mode, cached **out,
                 problem *why);

/* The same labels, kept for as long as `out` lives. NULL on failure. */
const label_list *owned_labels(const api_service *service, const stored_tensor *tensor, int mode,
                               output *out, problem *why);

/* The value is a tkr_model with its factors, singular values, core and norms. */
bool load_model(const api_service *service, const stored_result *result, cached **out,
                problem *why);

/* A job that has succeeded, with its tensor. Their stored arrays stay readable until it is closed,
 * even if they are deleted meanwhile. */
typedef struct {
    const api_service *service;
    stored_job job;
    stored_tensor tensor;
    store_pin pins[2];
} finished_job;

/* Fails with 404, or 409 until the job has succeeded. */
bool finished_job_open(const api_service *service, const char *id, finished_job **out,
                       problem *why);
/* Takes a `finished_job *`, or NULL. */
void finished_job_close(void *finished);

/* The same for a reply: tests the result's checksums, and `out` closes it. NULL on failure. */
const finished_job *owned_finished_job(const api_service *service, const char *id, output *out,
                                       problem *why);

/* A source for the writers that reads `array` from storage; `out` owns what that needs. */
array_source stored_source(output *out, store_array array);

#endif
