#include "server/mpi/program/deal.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "server/mpi/program/collectives.h"
#include "storage/huge_pages.h"
#include "storage/tensors.h"

/* A mode divides well if the largest share is within this factor of an even one. */
#define GOOD_BALANCE 1.05
/* A cut between sparse shards may move by this part of a shard. */
#define CUT_SLACK 0.02

/* A stored array repeats a period, and process p gets the items from cuts[p] up to cuts[p + 1] of
 * each. A sparse tensor is one period; a dense one has a period for each index of the modes before
 * its split mode. */
typedef struct {
    int process;
    int processes;
    int64_t count;
    int64_t *cuts;
    char *chunk; /* these two on process 0 */
    char *packed;
} dealer;

static int64_t clamp(int64_t value, int64_t least, int64_t most)
{
    if (value < least)
        return least;
    return value > most ? most : value;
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

/* How many of the array's first `count` items are the process's. */
static int64_t owned(const dealer *d, int process, int64_t count)
{
    const int64_t period = d->cuts[d->processes];
    const int64_t start = d->cuts[process];
    const int64_t length = d->cuts[process + 1] - start;
    return count == 0 ? 0 : count / period * length + clamp(count % period - start, 0, length);
}

/* Copies the process's items out of the chunk, which holds those from `first` up to `end`. */
static void pack(const dealer *d, int process, int64_t first, int64_t end, size_t size, char *out)
{
    const int64_t period = d->cuts[d->processes];
    const int64_t start = d->cuts[process];
    const int64_t stop = d->cuts[process + 1];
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
    return store_fail(error, STORE_NO_MEMORY, "process %d has no memory for its shard", d->process);
}

/* Sets `own` to this process's share. Only process 0 has a `source`. */
static bool deal_array(const dealer *d, store_array source, size_t size, void **own,
                       store_error *error)
{
    const size_t bytes = owned(d, d->process, d->count) * size;
    *own = allocate_large(bytes);
    if (!*own)
        return out_of_memory(d, error);
    /* The others take their page faults now, while process 0 is busy with its own share. */
    if (d->process > 0)
        madvise(*own, bytes, MADV_POPULATE_WRITE);
    const int64_t step = (int64_t)(STORE_CHUNK_SIZE / size);
    bool read = true;
    for (int64_t first = 0; read && first < d->count; first += step) {
        const int64_t end = clamp(first + step, 0, d->count);
        if (d->chunk)
            read = store_array_read(&source, first, end - first, d->chunk, error);
        if (read)
            deal_chunk(d, first, end, size, *own);
    }
    store_array_close(&source);
    return read;
}

/* Moves a cut on to the end of the slice that it falls in, if that is within `slack` entries. */
static bool align_cut(store_array *slices, int64_t slack, int64_t *cut, store_error *error)
{
    int64_t inside = *cut - 1;
    int64_t outside = inside + slack;
    uint32_t slice = 0;
    uint32_t found = 0;
    if (!store_array_read(slices, inside, 1, &slice, error))
        return false;
    if (!store_array_read(slices, outside, 1, &found, error))
        return false;
    if (found == slice)
        return true;
    while (outside - inside > 1) {
        const int64_t middle = inside + (outside - inside) / 2;
        if (!store_array_read(slices, middle, 1, &found, error))
            return false;
        if (found == slice)
            inside = middle;
        else
            outside = middle;
    }
    *cut = outside;
    return true;
}

/* With the cuts between slices of mode 0, the library has only that mode's fibres to put together.
 */
static bool align_cuts(const dealer *d, store_array slices, store_error *error)
{
    const int64_t slack = (int64_t)(CUT_SLACK * (double)d->count / d->processes);
    bool read = true;
    for (int p = 1; read && slack > 0 && p < d->processes; p++)
        read = align_cut(&slices, slack, &d->cuts[p], error);
    store_array_close(&slices);
    return read;
}

static bool deal_arrays(const dealer *d, store *db, const stored_tensor *stored, tkr_tensor *part,
                        store_error *error)
{
    if (db && part->layout == TKR_SPARSE &&
        !align_cuts(d, store_tensor_indices(db, stored, 0), error))
        return false;
    MPI_Bcast(d->cuts, d->processes + 1, MPI_INT64_T, 0, MPI_COMM_WORLD);
    part->count = owned(d, d->process, d->count);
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
    bool dealt = d->chunk && d->packed;
    if (!dealt)
        out_of_memory(d, error);
    if (dealt)
        dealt = store_open(job->database, STORE_READER, &db, error);
    if (dealt)
        dealt = store_get_tensor(db, job->tensor_id, &stored, error);
    if (dealt)
        dealt = deal_arrays(d, db, &stored, part, error);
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
    dealer d = {process, job->processes, outline->count,
                .cuts = calloc(job->processes + 1, sizeof *d.cuts)};
    if (!d.cuts)
        return out_of_memory(&d, error);
    int64_t units = outline->count;
    int64_t unit_size = 1;
    if (outline->layout == TKR_DENSE) {
        shard->split_mode = choose_split(outline, d.processes);
        units = outline->shape[shard->split_mode];
        for (int n = shard->split_mode + 1; n < outline->order; n++)
            unit_size *= outline->shape[n];
    }
    for (int p = 0; p <= d.processes; p++)
        d.cuts[p] = units * p / d.processes * unit_size;
    const bool dealt = process == 0 ? read_and_deal(&d, job, &shard->tensor, error)
                                    : deal_arrays(&d, NULL, NULL, &shard->tensor, error);
    free(d.cuts);
    return dealt;
}
