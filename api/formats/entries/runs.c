/* The backlog is sorted a memory's worth at a time, into runs of records in one temporary file. A
 * heap then merges the runs in one pass. Of equal keys the earlier run's comes first, which keeps
 * the file's order. */
#include "api/formats/entries/runs.h"

#include <stdlib.h>

#include "api/formats/entries/backlog.h"
#include "api/formats/entries/duplicates.h"

enum {
    SHORTEST_RUN = 1 << 14,
    /* The records of a run that are read at once. */
    LEAST_BUFFERED = 1 << 7,
    MOST_BUFFERED = 1 << 15,
    MERGED_AT_ONCE = 1 << 10
};

typedef struct {
    int64_t next; /* the records that are still in the file */
    int64_t end;
    uint64_t *buffer;
    const uint64_t *at; /* those in the buffer */
    const uint64_t *stop;
} run;

/* The first word of the run's next key is at hand, since it settles most comparisons. */
typedef struct {
    uint64_t word;
    run *owner;
} heap_item;

struct sorted_runs {
    reader *r;
    record_layout layout;
    scratch_file file;
    run *runs;
    int64_t run_count;
    uint64_t *buffers;
    int64_t buffered;
    heap_item *heap;
    int64_t heap_count;
};

/* ---- Writing the runs ---- */

static int64_t run_length(const sorted_runs *s)
{
    size_t entry = sizeof(double) + (size_t)s->layout.order * sizeof(uint32_t);
    int64_t fitting = spare_memory(s->r) / (int64_t)(entry + 2 * record_size(&s->layout));
    return smaller(s->r->backlog->count, larger(fitting, SHORTEST_RUN));
}

static bool write_run(sorted_runs *s, const run *planned, sorted_records *sorted)
{
    reader *r = s->r;
    int64_t count = planned->end - planned->next;
    if (!recall_entries(r, planned->next, count))
        return false;
    if (!sort_records(r, &r->out->tensor, sorted))
        return false;
    return scratch_append(r, &s->file, sorted->records, (size_t)count * record_size(&s->layout));
}

static bool write_runs(sorted_runs *s)
{
    reader *r = s->r;
    if (!resize_entries(r, 0))
        return false;
    const int64_t total = r->backlog->count;
    const int64_t length = run_length(s);
    s->run_count = (total + length - 1) / length;
    if (!resize(r, &s->runs, 0, s->run_count, sizeof *s->runs))
        return false;
    if (!resize_entries(r, length))
        return false;
    sorted_records sorted = {.layout = s->layout};
    bool ok = true;
    for (int64_t i = 0; ok && i < s->run_count; i++) {
        s->runs[i] = (run){.next = i * length, .end = smaller(total, (i + 1) * length)};
        ok = write_run(s, &s->runs[i], &sorted);
    }
    free_records(r, &sorted);
    return ok;
}

/* ---- Merging them ---- */

static bool refill(sorted_runs *s, run *from)
{
    const int64_t count = smaller(s->buffered, from->end - from->next);
    const int64_t offset = from->next * (int64_t)record_size(&s->layout);
    const size_t size = (size_t)count * record_size(&s->layout);
    if (!scratch_read(s->r, &s->file, offset, from->buffer, size))
        return false;
    scratch_discard(&s->file, offset, size);
    from->next += count;
    from->at = from->buffer;
    from->stop = from->buffer + size / sizeof *from->buffer;
    return true;
}

static inline bool comes_first(const sorted_runs *s, heap_item a, heap_item b)
{
    if (a.word != b.word)
        return a.word < b.word;
    int order = compare_keys(a.owner->at, b.owner->at, s->layout.key_words);
    return order != 0 ? order < 0 : a.owner < b.owner;
}

static inline void sift_down(sorted_runs *s, int64_t place)
{
    heap_item *heap = s->heap;
    const heap_item sinking = heap[place];
    for (int64_t child = 2 * place + 1; child < s->heap_count; child = 2 * place + 1) {
        if (child + 1 < s->heap_count)
            child += comes_first(s, heap[child + 1], heap[child]);
        if (comes_first(s, sinking, heap[child]))
            break;
        heap[place] = heap[child];
        place = child;
    }
    heap[place] = sinking;
}

static bool start_heap(sorted_runs *s)
{
    reader *r = s->r;
    const int64_t size = (int64_t)record_size(&s->layout);
    s->buffered = smaller(MOST_BUFFERED, spare_memory(r) / size / s->run_count);
    s->buffered = larger(s->buffered, LEAST_BUFFERED);
    if (!resize(r, &s->buffers, 0, s->buffered * s->run_count, (size_t)size))
        return false;
    if (!resize(r, &s->heap, 0, s->run_count, sizeof *s->heap))
        return false;
    for (int64_t i = 0; i < s->run_count; i++) {
        run *each = &s->runs[i];
        each->buffer = s->buffers + i * s->buffered * (s->layout.key_words + 1);
        if (!refill(s, each))
            return false;
        s->heap[s->heap_count++] = (heap_item){each->at[0], each};
    }
    for (int64_t place = s->heap_count / 2 - 1; place >= 0; place--)
        sift_down(s, place);
    return true;
}

/* Takes the next records in order: `most` of them, or all that are left. */
static bool take_records(sorted_runs *s, int64_t most, uint64_t *records, int64_t *count)
{
    const int stride = s->layout.key_words + 1;
    int64_t taken = 0;
    for (; taken < most && s->heap_count > 0; taken++) {
        run *first = s->heap[0].owner;
        for (int word = 0; word < stride; word++)
            *records++ = first->at[word];
        first->at += stride;
        if (first->at == first->stop && first->next < first->end && !refill(s, first))
            return false;
        if (first->at < first->stop)
            s->heap[0].word = first->at[0];
        else
            s->heap[0] = s->heap[--s->heap_count];
        sift_down(s, 0);
    }
    *count = taken;
    return true;
}

/* Fills the tensor's arrays with the next entries. */
static bool merge_batch(sorted_runs *s, merger *m)
{
    tkr_tensor *batch = &s->r->out->tensor;
    uint64_t records[MERGED_AT_ONCE * (MAX_KEY_WORDS + 1)];
    for (batch->count = 0; batch->count < UPLOAD_BATCH_ENTRIES;) {
        if (s->heap_count == 0) {
            finish_merging(m, batch);
            break;
        }
        int64_t count = smaller(MERGED_AT_ONCE, UPLOAD_BATCH_ENTRIES - batch->count);
        if (!take_records(s, count, records, &count))
            return false;
        merge_records(m, records, count, batch);
    }
    return true;
}

static bool merge_runs(sorted_runs *s, tkr_merge_report *report)
{
    reader *r = s->r;
    tkr_tensor *batch = &r->out->tensor;
    if (!resize_entries(r, UPLOAD_BATCH_ENTRIES))
        return false;
    if (r->options.duplicates == DUPLICATES_MEAN &&
        !resize(r, &r->out->tallies, 0, UPLOAD_BATCH_ENTRIES, sizeof(tally)))
        return false;
    if (!start_heap(s))
        return false;
    merger m = {.layout = &s->layout, .policy = r->options.duplicates, .tallies = r->out->tallies};
    int64_t total = 0;
    do {
        if (!merge_batch(s, &m))
            return false;
        total += batch->count;
        /* An upload that will be refused goes on only to count its repeats. */
        bool wanted = batch->count > 0 && (m.policy != DUPLICATES_ERROR || m.report.merged == 0);
        if (wanted &&
            !r->request->disk->take_entries(r->request->context, batch, m.tallies, r->why))
            return false;
    } while (batch->count == UPLOAD_BATCH_ENTRIES);
    *report = m.report;
    batch->count = total;
    return true;
}

static void drop_arrays(reader *r)
{
    tkr_tensor *t = &r->out->tensor;
    for (int mode = 0; mode < t->order; mode++)
        discard(r, &t->indices[mode], r->capacity, sizeof **t->indices);
    discard(r, &t->values, r->capacity, sizeof *t->values);
    discard(r, &r->out->tallies, UPLOAD_BATCH_ENTRIES, sizeof(tally));
    r->capacity = 0;
}

static void free_runs(sorted_runs *s)
{
    scratch_close(&s->file);
    free(s->runs);
    free(s->buffers);
    free(s->heap);
}

bool merge_backlog(reader *r, tkr_merge_report *report)
{
    sorted_runs s = {.r = r, .layout = record_layout_for(&r->out->tensor)};
    bool ok = write_runs(&s);
    free_backlog(r);
    if (ok)
        ok = merge_runs(&s, report);
    drop_arrays(r);
    r->out->entries_taken = true;
    free_runs(&s);
    return ok;
}

/* ---- Handing them out ---- */

bool open_sorted(reader *r, sorted_runs **out)
{
    sorted_runs *s = calloc(1, sizeof *s);
    *out = s;
    if (!s)
        return problem_no_memory(r->why);
    *s = (sorted_runs){.r = r, .layout = record_layout_for(&r->out->tensor)};
    if (!spill_entries(r))
        return false;
    if (!write_runs(s))
        return false;
    free_backlog(r);
    drop_arrays(r);
    r->out->tensor.count = 0;
    return start_heap(s);
}

bool next_sorted(sorted_runs *s, uint32_t *indices, double *value, bool *ended)
{
    uint64_t record[MAX_KEY_WORDS + 1] = {0};
    int64_t count = 0;
    if (!take_records(s, 1, record, &count))
        return false;
    *ended = count == 0;
    if (*ended)
        return true;
    for (int mode = 0; mode < s->layout.order; mode++)
        indices[mode] = record_index(&s->layout, record, mode);
    memcpy(value, &record[s->layout.key_words], sizeof *value);
    return true;
}

void close_sorted(sorted_runs *s)
{
    if (s)
        free_runs(s);
    free(s);
}
