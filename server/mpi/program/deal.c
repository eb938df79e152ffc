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
    store *db; /* NULL if this process is sent its share */
    stored_tensor stored;
    /* The rest on process 0. */
    bool *reads_own; /* for each process */
    store_error *outcomes;
    char *chunk;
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

static int64_t owned_between(const dealer *d, int process, int64_t first, int64_t end)
{
    return owned(d, process, end) - owned(d, process, first);
}

/* Reads the chunk only if some process waits for a part of it. */
static bool send_chunk(const dealer *d, store_array *source, int64_t first, int64_t end,
                       store_error *error)
{
    bool loaded = false;
    for (int p = 1; p < d->processes; p++) {
        const int64_t count = d->reads_own[p] ? 0 : owned_between(d, p, first, end);
        if (count == 0)
            continue;
        if (!loaded && !store_array_read(source, first, end - first, d->chunk, error))
            return false;
        loaded = true;
        if (count < end - first)
            pack(d, p, first, end, source->item_size, d->packed);
        pass(d, p, count < end - first ? d->packed : d->chunk, count * source->item_size);
    }
    return true;
}

static bool send_shares(const dealer *d, store_array source, void *own, store_error *error)
{
    (void)own;
    const int64_t step = (int64_t)(STORE_CHUNK_SIZE / source.item_size);
    bool sent = true;
    for (int64_t first = 0; sent && first < d->count; first += step)
        sent = send_chunk(d, &source, first, clamp(first + step, 0, d->count), error);
    store_array_close(&source);
    return sent;
}

static bool receive_share(const dealer *d, store_array source, void *own, store_error *error)
{
    (void)error;
    const size_t size = source.item_size;
    /* It takes its page faults now, while process 0 is busy with the others. */
    madvise(own, owned(d, d->process, d->count) * size, MADV_POPULATE_WRITE);
    const int64_t step = (int64_t)(STORE_CHUNK_SIZE / size);
    for (int64_t first = 0; first < d->count; first += step) {
        const int64_t count = owned_between(d, d->process, first, clamp(first + step, 0, d->count));
        pass(d, 0, (char *)own + owned(d, d->process, first) * size, count * size);
    }
    return true;
}

static bool read_share(const dealer *d, store_array source, void *own, store_error *error)
{
    const int64_t start = d->cuts[d->process];
    const int64_t length = d->cuts[d->process + 1] - start;
    char *into = own;
    bool read = true;
    for (int64_t base = 0; read && base < d->count; base += d->cuts[d->processes]) {
        read = store_array_read(&source, base + start, length, into, error);
        into += length * source.item_size;
    }
    store_array_close(&source);
    return read;
}

/* One of the three above. `own` is this process's part of `source`. */
typedef bool array_step(const dealer *d, store_array source, void *own, store_error *error);

static bool for_each_array(const dealer *d, array_step *step, tkr_tensor *part, store_error *error)
{
    bool ok = step(d, store_tensor_values(d->db, &d->stored), part->values, error);
    for (int n = 0; ok && part->layout == TKR_SPARSE && n < part->order; n++)
        ok = step(d, store_tensor_indices(d->db, &d->stored, n), part->indices[n], error);
    return ok;
}

static bool out_of_memory(const dealer *d, store_error *error)
{
    return store_fail(error, STORE_NO_MEMORY, "process %d has no memory for its shard", d->process);
}

static bool allocate_share(const dealer *d, tkr_tensor *part, store_error *error)
{
    part->count = owned(d, d->process, d->count);
    part->values = allocate_large(part->count * sizeof *part->values);
    bool whole = part->values != NULL;
    for (int n = 0; whole && part->layout == TKR_SPARSE && n < part->order; n++) {
        part->indices[n] = allocate_large(part->count * sizeof **part->indices);
        whole = part->indices[n] != NULL;
    }
    if (!whole)
        return out_of_memory(d, error);
    return true;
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

static void cut_evenly(const dealer *d, tkr_shard *shard)
{
    const tkr_tensor *outline = &shard->tensor;
    int64_t units = outline->count;
    int64_t unit_size = 1;
    if (outline->layout == TKR_DENSE) {
        shard->split_mode = choose_split(outline, d->processes);
        units = outline->shape[shard->split_mode];
        for (int n = shard->split_mode + 1; n < outline->order; n++)
            unit_size *= outline->shape[n];
    }
    for (int p = 0; p <= d->processes; p++)
        d->cuts[p] = units * p / d->processes * unit_size;
}

/* Process 0 settles the cuts, and learns who reads its own share. */
static bool agree(dealer *d, const assignment *job, store_error *error)
{
    if (d->db && !store_get_tensor(d->db, job->tensor_id, &d->stored, error)) {
        if (d->process == 0)
            return false;
        d->db = NULL;
    }
    const bool aligned = d->process == 0 && job->outline.layout == TKR_SPARSE;
    if (aligned && !align_cuts(d, store_tensor_indices(d->db, &d->stored, 0), error))
        return false;
    broadcast_idly(d->cuts, (d->processes + 1) * (int)sizeof *d->cuts);
    const bool reads = d->db != NULL;
    gather_idly(&reads, sizeof reads, d->reads_own);
    return true;
}

/* Only process 0 can tell the daemon of a damaged chunk, so it fails for the others. */
static bool take_share(const dealer *d, tkr_tensor *part, store_error *error)
{
    store_error outcome = {0};
    for_each_array(d, d->db ? read_share : receive_share, part, &outcome);
    gather_idly(&outcome, sizeof outcome, d->outcomes);
    *error = (store_error){0};
    for (int p = 0; d->outcomes && p < d->processes && error->status == STORE_OK; p++)
        *error = d->outcomes[p];
    return error->status == STORE_OK;
}

static bool deal(dealer *d, const assignment *job, tkr_shard *shard, store_error *error)
{
    cut_evenly(d, shard);
    if (!agree(d, job, error))
        return false;
    if (!allocate_share(d, &shard->tensor, error))
        return false;
    if (d->process == 0 && !for_each_array(d, send_shares, &shard->tensor, error))
        return false;
    return take_share(d, &shard->tensor, error);
}

bool deal_shards(const assignment *job, int process, store *db, tkr_shard *shard,
                 store_error *error)
{
    *shard = (tkr_shard){.tensor = job->outline};
    dealer d = {process, job->processes, job->outline.count, .db = db,
                .cuts = calloc(job->processes + 1, sizeof *d.cuts)};
    bool ok = d.cuts != NULL;
    if (process == 0) {
        d.reads_own = calloc(d.processes, sizeof *d.reads_own);
        d.outcomes = calloc(d.processes, sizeof *d.outcomes);
        d.chunk = malloc(STORE_CHUNK_SIZE);
        d.packed = malloc(STORE_CHUNK_SIZE);
        ok = ok && d.reads_own && d.outcomes && d.chunk && d.packed;
    }
    ok = ok ? deal(&d, job, shard, error) : out_of_memory(&d, error);
    stored_tensor_free(&d.stored);
    free(d.cuts);
    free(d.reads_own);
    free(d.outcomes);
    free(d.chunk);
    free(d.packed);
    return ok;
}
