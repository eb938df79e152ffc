#include "server/mpi/program/deal.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "server/mpi/program/collectives.h"
#include "storage/tensors.h"

#define HUGE_PAGE ((size_t)2 << 20)
#define GOOD_BALANCE 1.05

/* A stored array repeats a period of `units` units, and each process gets one run of them from
 * every period. A sparse tensor is one period of entries; a dense one's units are the indices of
 * its split mode. */
typedef struct {
    int process;
    int processes;
    int64_t count;
    int64_t units;
    int64_t unit_size;
    char *chunk; /* these two on process 0 */
    char *packed;
} dealer;

static int64_t clamp(int64_t value, int64_t least, int64_t most)
{
    return value < least ? least : value > most ? most : value;
}

/* The largest share over the even one. */
static double imbalance(int64_t units, int processes)
{
    const int64_t most = (units + processes - 1) / processes;
    return (double)most * processes / (double)units;
}

/* Earlier modes have longer runs, so the first that divides well is taken. */
static int choose_split(const tkr_tensor *outline, int processes)
{
    int best = 0;
    for (int n = 1; n < outline->order; n++) {
        const double so_far = imbalance(outline->shape[best], processes);
        if (so_far > GOOD_BALANCE && imbalance(outline->shape[n], processes) < so_far)
            best = n;
    }
    return best;
}

static int64_t run_start(const dealer *d, int process)
{
    return d->units * process / d->processes * d->unit_size;
}

/* How many of the array's first `count` items are the process's. */
static int64_t owned(const dealer *d, int process, int64_t count)
{
    const int64_t period = d->units * d->unit_size;
    const int64_t start = run_start(d, process);
    const int64_t length = run_start(d, process + 1) - start;
    return count == 0 ? 0 : count / period * length + clamp(count % period - start, 0, length);
}

/* Copies the process's items out of the chunk, which holds those from `first` up to `end`. */
static void pack(const dealer *d, int process, int64_t first, int64_t end, size_t size, char *out)
{
    const int64_t period = d->units * d->unit_size;
    const int64_t start = run_start(d, process);
    const int64_t stop = run_start(d, process + 1);
    for (int64_t base = first / period * period; base < end; base += period) {
        const int64_t from = clamp(base + start, first, end);
        const size_t bytes = (clamp(base + stop, first, end) - from) * size;
        memcpy(out, d->chunk + (from - first) * size, bytes);
        out += bytes;
    }
}

/* Sends to `other` on process 0, and receives from it on the rest. */
static void pass(const dealer *d, int other, char *data, size_t bytes)
{
    if (bytes == 0)
        return;
    MPI_Request request;
    if (d->process == 0)
        MPI_Isend(data, (int)bytes, MPI_BYTE, other, 0, MPI_COMM_WORLD, &request);
    else
        MPI_Irecv(data, (int)bytes, MPI_BYTE, other, 0, MPI_COMM_WORLD, &request);
    idle_until_done(request);
    MPI_Wait(&request, MPI_STATUS_IGNORE);
}

static void deal_chunk(const dealer *d, int64_t first, int64_t end, size_t size, char *own)
{
    char *place = own + owned(d, d->process, first) * size;
    if (!d->chunk) {
        pass(d, 0, place, (owned(d, d->process, end) - owned(d, d->process, first)) * size);
        return;
    }
    pack(d, 0, first, end, size, place);
    for (int p = 1; p < d->processes; p++) {
        const int64_t count = owned(d, p, end) - owned(d, p, first);
        if (count < end - first)
            pack(d, p, first, end, size, d->packed);
        pass(d, p, count < end - first ? d->packed : d->chunk, count * size);
    }
}

static bool out_of_memory(const dealer *d, store_error *error)
{
    error->status = STORE_NO_MEMORY;
    snprintf(error->message, sizeof error->message, "process %d has no memory for its shard",
             d->process);
    return false;
}

/* Sets `own` to this process's share. Only process 0 has a `source`. */
static bool deal_array(const dealer *d, store_array source, size_t size, void **own,
                       store_error *error)
{
    const size_t bytes = owned(d, d->process, d->count) * size;
    if (posix_memalign(own, HUGE_PAGE, bytes + 1) != 0)
        return out_of_memory(d, error);
    madvise(*own, bytes / HUGE_PAGE * HUGE_PAGE, MADV_HUGEPAGE);
    if (d->process > 0) /* takes its page faults while process 0 is busy with its own share */
        madvise(*own, bytes, MADV_POPULATE_WRITE);
    const int64_t step = (int64_t)(STORE_CHUNK_SIZE / size);
    bool read = true;
    for (int64_t first = 0; read && first < d->count; first += step) {
        const int64_t end = clamp(first + step, 0, d->count);
        read = !d->chunk || store_array_read(&source, first, end - first, d->chunk, error);
        if (read)
            deal_chunk(d, first, end, size, *own);
    }
    store_array_close(&source);
    return read;
}

static bool deal_arrays(const dealer *d, store *db, const stored_tensor *stored, tkr_tensor *part,
                        store_error *error)
{
    const store_array none = {0};
    void *own = NULL;
    bool dealt =
        deal_array(d, db ? store_tensor_values(db, stored) : none, sizeof(double), &own, error);
    part->values = own;
    for (int n = 0; dealt && part->layout == TKR_SPARSE && n < part->order; n++) {
        own = NULL;
        dealt = deal_array(d, db ? store_tensor_indices(db, stored, n) : none, sizeof(uint32_t),
                           &own, error);
        part->indices[n] = own;
    }
    return dealt;
}

static bool read_and_deal(dealer *d, const assignment *job, tkr_tensor *part, store_error *error)
{
    store *db = NULL;
    stored_tensor stored = {0};
    d->chunk = malloc(STORE_CHUNK_SIZE);
    d->packed = malloc(STORE_CHUNK_SIZE);
    const bool dealt = d->chunk && d->packed
                           ? store_open(job->database, STORE_READER, &db, error) &&
                                 store_get_tensor(db, job->tensor_id, &stored, error) &&
                                 deal_arrays(d, db, &stored, part, error)
                           : out_of_memory(d, error);
    stored_tensor_free(&stored);
    store_close(db);
    free(d->chunk);
    free(d->packed);
    return dealt;
}

bool deal_shards(const assignment *job, int process, tkr_shard *shard, store_error *error)
{
    const tkr_tensor *outline = &job->outline;
    *shard = (tkr_shard){.tensor = *outline};
    dealer d = {process, job->processes, outline->count, .units = outline->count, .unit_size = 1};
    if (outline->layout == TKR_DENSE) {
        shard->split_mode = choose_split(outline, job->processes);
        d.units = outline->shape[shard->split_mode];
        for (int n = shard->split_mode + 1; n < outline->order; n++)
            d.unit_size *= outline->shape[n];
    }
    shard->tensor.count = owned(&d, process, outline->count);
    return process == 0 ? read_and_deal(&d, job, &shard->tensor, error)
                        : deal_arrays(&d, NULL, NULL, &shard->tensor, error);
}
