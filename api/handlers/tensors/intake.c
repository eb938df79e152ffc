#include "api/handlers/tensors/intake.h"

#include <math.h>

#include "api/handlers/tensors/measure.h"
#include "api/resources/loading.h"

/* Of the free memory. The rest is for labels, which cannot go to disk, and for other work. */
#define PLANNED_SHARE 0.7

_Static_assert(UPLOAD_BATCH_ENTRIES % STORE_CHUNK_ENTRIES == 0, "a batch fills whole chunks");

static bool grow_reservation(void *context, uint64_t total_bytes, problem *why)
{
    intake *in = context;
    const double total = (double)total_bytes;
    const double limit = (double)in->service->limits.max_memory;
    if (total <= in->reserved)
        return true;
    if (total > limit)
        return problem_set(why, 413, "memory_limit",
                           "reading this upload takes over %.0f MB, the server's --max-memory",
                           limit / 1e6);
    if (!reserve_memory(in->service, total - in->reserved, "reading this upload", why))
        return false;
    in->reserved = total;
    return true;
}

static uint64_t plan_memory(void *context)
{
    const intake *in = context;
    const budget_usage usage = budget_measure(in->service->memory);
    const double of_others = usage.reserved - usage.idle - in->reserved;
    return (uint64_t)(PLANNED_SHARE * fmax(0, (double)in->service->limits.max_memory - of_others));
}

static bool open_scratch(void *context, int *fd, problem *why)
{
    const intake *in = context;
    store_error error;
    if (!store_open_spool(in->service->db, fd, &error))
        return problem_from_store(why, &error);
    return true;
}

static bool check_room(void *context, uint64_t bytes, problem *why)
{
    const intake *in = context;
    store_error error;
    if (!store_check_space(in->service->db, (double)bytes, &error))
        return problem_from_store(why, &error);
    return true;
}

static bool take_entries(void *context, const tkr_tensor *batch, const tally *tallies, problem *why)
{
    intake *in = context;
    store_error error;
    if (!add_to_norm(batch->values, batch->count, &in->norm, why))
        return false;
    in->draft.tallies = tallies;
    if (!store_add_entries(&in->draft, batch, &error))
        return problem_from_store(why, &error);
    return true;
}

intake begin_intake(const api_service *service)
{
    return (intake){.service = service, .draft.db = service->db};
}

void attach_intake(intake *in, upload *source)
{
    static const upload_disk DISK = {plan_memory, open_scratch, check_room, take_entries};
    source->reserve = grow_reservation;
    source->disk = &DISK;
    source->context = in;
}

void close_intake(intake *in)
{
    store_close_draft(&in->draft);
    budget_release(in->service->memory, in->reserved);
}
