#include "api/formats/entries/merging.h"

#include <stdlib.h>

#include "api/formats/entries/backlog.h"
#include "api/formats/entries/duplicates.h"
#include "api/formats/entries/runs.h"
#include "api/formats/entries/weaving.h"

enum { ENTRIES_FOR_THREADS = 1 << 16 };

static uint64_t dataset_bytes(const reader *r)
{
    const dataset *data = r->out;
    uint64_t bytes = r->capacity * (sizeof(double) + data->tensor.order * sizeof(uint32_t));
    for (int mode = 0; mode < data->tensor.order; mode++) {
        const label_list *labels = &data->labels[mode];
        if (labels->count > 0)
            bytes += labels->offsets[labels->count] + labels->count * sizeof *labels->offsets;
    }
    return bytes;
}

static bool averages(const reader *r)
{
    return r->options.duplicates == DUPLICATES_MEAN;
}

static bool follows(const tkr_tensor *t, int64_t entry)
{
    for (int mode = 0; mode < t->order; mode++) {
        const uint32_t *indices = t->indices[mode];
        if (indices[entry] != indices[entry - 1])
            return indices[entry] > indices[entry - 1];
    }
    return false;
}

static bool is_in_order(const tkr_tensor *t)
{
    for (int64_t entry = 1; entry < t->count; entry++) {
        if (!follows(t, entry))
            return false;
    }
    return true;
}

/* Writes the sorted records over the tensor's entries, a bucket at a time. */
static bool merge_buckets(reader *r, const sorted_records *sorted, tkr_merge_report *report)
{
    tkr_tensor *t = &r->out->tensor;
    struct {
        int64_t first_entry;
        tkr_merge_report report;
    } *buckets = calloc((size_t)sorted->bucket_count, sizeof *buckets);
    if (!buckets)
        return problem_no_memory(r->why);
    int64_t total = 0;
    for (int b = 0; b < sorted->bucket_count; b++) {
        buckets[b].first_entry = total;
        total += sorted->distinct[b];
    }
#pragma omp parallel for schedule(dynamic, 8)                                                      \
    num_threads(reader_threads(r)) if (t->count > ENTRIES_FOR_THREADS)
    for (int b = 0; b < sorted->bucket_count; b++) {
        merger m = {
            .layout = &sorted->layout, .policy = r->options.duplicates, .tallies = r->out->tallies};
        tkr_tensor part = *t;
        part.count = buckets[b].first_entry;
        merge_records(&m, sorted->records + sorted->starts[b] * (sorted->layout.key_words + 1),
                      sorted->starts[b + 1] - sorted->starts[b], &part);
        finish_merging(&m, &part);
        buckets[b].report = m.report;
    }
    for (int b = 0; b < sorted->bucket_count && report->merged == 0; b++)
        *report = buckets[b].report;
    report->merged = t->count - total;
    t->count = total;
    free(buckets);
    return true;
}

static bool merge_in_memory(reader *r, tkr_merge_report *report)
{
    tkr_tensor *t = &r->out->tensor;
    sorted_records sorted = {.layout = record_layout_for(t)};
    bool ok = sort_records(r, t, &sorted);
    if (ok && averages(r))
        ok = resize(r, &r->out->tallies, 0, t->count, sizeof(tally));
    if (ok)
        ok = merge_buckets(r, &sorted, report);
    free_records(r, &sorted);
    if (!ok)
        return false;
    return resize_entries(r, t->count);
}

static bool sort_fits_memory(const reader *r)
{
    const tkr_tensor *t = &r->out->tensor;
    record_layout layout = record_layout_for(t);
    const size_t each = 2 * record_size(&layout) + (averages(r) ? sizeof(tally) : 0);
    /* A batch for the disk would take more than a few entries do. */
    return t->count < UPLOAD_BATCH_ENTRIES / 4 || t->count * (int64_t)each <= spare_memory(r);
}

bool merge_entries(reader *r)
{
    tkr_tensor *t = &r->out->tensor;
    tkr_merge_report report = {0};
    r->reserved = dataset_bytes(r);
    if (r->request->earlier) {
        if (!weave_entries(r, &report))
            return false;
        return report_duplicates(r, &report);
    }
    if (!r->backlog) {
        if (!resize_entries(r, t->count))
            return false;
        if (t->count == 0 || (!averages(r) && is_in_order(t)))
            return true;
    }
    if (r->backlog || (can_spill(r) && !sort_fits_memory(r))) {
        if (!spill_entries(r))
            return false;
        if (!merge_backlog(r, &report))
            return false;
    } else if (!merge_in_memory(r, &report)) {
        return false;
    }
    return report_duplicates(r, &report);
}
