#include "api/problem/causes.h"

bool problem_from_store(problem *why, const store_error *error)
{
    static const struct {
        int status;
        const char *code;
        const char *remedy;
    } MEANINGS[] = {
        [STORE_OK] = {500, "storage_failed", ""},
        [STORE_NOT_FOUND] = {404, "not_found", ""},
        [STORE_CONFLICT] = {409, "conflict", ""},
        [STORE_QUEUE_FULL] = {429, "queue_full", "; try again when some have run"},
        [STORE_DISK_FULL] = {507, "disk_full", "; free some space, or delete tensors or jobs"},
        [STORE_DAMAGED] = {500, "damaged_data",
                           "; restore a backup, or delete it and make it anew"},
        [STORE_NO_MEMORY] = {503, "out_of_memory", "; try again shortly"},
        [STORE_STOPPED] = {503, "stopping", ""},
        [STORE_FAILED] = {500, "storage_failed", ""},
    };
    return problem_set(why, MEANINGS[error->status].status, MEANINGS[error->status].code, "%s%s",
                       error->message, MEANINGS[error->status].remedy);
}

bool problem_from_core(problem *why, tkr_status status, const tkr_error *error)
{
    if (status == TKR_INVALID)
        return problem_set(why, 422, "invalid_field", "%s", error->message);
    if (status == TKR_NO_MEMORY)
        return problem_set(why, 503, "out_of_memory", "%s", error->message);
    return problem_set(why, 500, "solver_failed", "%s", error->message);
}
