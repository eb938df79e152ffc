#include "server/jobs/expiry.h"

#include "server/runtime/log.h"
#include "storage/expiry.h"

/* Few enough that other writers hardly wait. */
enum { ROWS_AT_ONCE = 64 };

bool delete_expired(const api_service *service)
{
    const scheduler_calls *scheduler = &service->scheduler;
    expired_row rows[ROWS_AT_ONCE];
    int count = 0;
    store_error error;
    if (!store_delete_expired(service->db, ROWS_AT_ONCE, rows, &count, &error))
        log_event("expiry_failed", json_pack("{so}", "error", log_text(error.message)));
    for (int i = 0; i < count; i++) {
        scheduler->stop(scheduler->context, rows[i].id);
        log_event("expired", json_pack("{ss}", "id", rows[i].id));
    }
    if (count > 0)
        scheduler->changed(scheduler->context);
    return count == ROWS_AT_ONCE;
}
