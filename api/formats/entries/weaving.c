/* Merges the new rows, sorted, into the stream of earlier entries.
 *
 * New rows join an entry one at a time and after the earlier ones, as in one upload of them all, so
 * sums round the same way. Labels mostly keep their order when others come between them: then the
 * earlier entries are still sorted, and are copied in stretches. Otherwise they are sorted anew. */
#include "api/formats/entries/weaving.h"

#include <math.h>

#include "api/formats/entries/backlog.h"
#include "api/formats/entries/batches.h"
#include "api/formats/entries/duplicates.h"
#include "api/formats/entries/runs.h"

/* The next of some sorted entries. */
typedef struct {
    sorted_runs *runs; /* NULL if there are none */
    bool ended;
    uint32_t indices[TKR_MAX_ORDER];
    tally amount; /* `sum` is the value */
} cursor;

typedef struct {
    reader *r;
    bool averages;
    cursor rows;
    cursor resorted; /* the earlier entries, if they have lost their order */
    entry_batch earlier;
    entry_batch out;     /* its last entry may still be joined */
    entry_batch leaving; /* open only if a second thread stores the batches */
    bool store_failed;
    problem store_failure;
    int64_t total; /* handed over */
    tkr_merge_report report;
} weaver;

static int compare_entry(const tkr_tensor *t, int64_t entry, const uint32_t *indices)
{
    for (int mode = 0; mode < t->order; mode++) {
        if (t->indices[mode][entry] != indices[mode])
            return t->indices[mode][entry] < indices[mode] ? -1 : 1;
    }
    return 0;
}

/* ---- Writing ---- */

static void store_batch(weaver *w, const entry_batch *batch)
{
    const upload *request = w->r->request;
    w->store_failed = !request->disk->take_entries(request->context, &batch->entries,
                                                   batch->tallies, &w->store_failure);
}

static bool await_storing(weaver *w)
{
#pragma omp taskwait
    if (w->store_failed)
        *w->r->why = w->store_failure;
    return !w->store_failed;
}

static void begin_storing(weaver *w)
{
    if (w->leaving.capacity == 0) {
        store_batch(w, &w->out);
        return;
    }
    const entry_batch full = w->out;
    w->out = w->leaving;
    w->leaving = full;
#pragma omp task
    store_batch(w, &w->leaving);
}

static bool hand_over(weaver *w)
{
    /* An append that will be refused goes on only to count its repeats. */
    const bool refused = w->r->options.duplicates == DUPLICATES_ERROR && w->report.merged > 0;
    if (!await_storing(w))
        return false;
    w->total += w->out.entries.count;
    if (w->out.entries.count > 0 && !refused)
        begin_storing(w);
    w->out.entries.count = 0;
    return true;
}

static bool make_room_in_batch(weaver *w)
{
    return w->out.entries.count < w->out.capacity || hand_over(w);
}

static void join_last(weaver *w, const cursor *c)
{
    const int64_t last = w->out.entries.count - 1;
    double *value = &w->out.entries.values[last];
    for (int mode = 0; w->report.merged == 0 && mode < w->out.entries.order; mode++)
        w->report.first[mode] = c->indices[mode];
    w->report.merged++;
    if (!w->averages) {
        *value = combine_values(w->r->options.duplicates, *value, c->amount.sum);
        return;
    }
    tally *behind = &w->out.tallies[last];
    behind->sum += c->amount.sum;
    behind->rows += c->amount.rows;
    *value = behind->sum / behind->rows;
}

static bool write_entry(weaver *w, const cursor *c)
{
    tkr_tensor *out = &w->out.entries;
    if (out->count > 0 && compare_entry(out, out->count - 1, c->indices) == 0) {
        join_last(w, c);
        return true;
    }
    if (!make_room_in_batch(w))
        return false;
    for (int mode = 0; mode < out->order; mode++)
        out->indices[mode][out->count] = c->indices[mode];
    if (w->averages)
        w->out.tallies[out->count] = c->amount;
    out->values[out->count++] = c->amount.sum / c->amount.rows;
    return true;
}

static bool write_stretch(weaver *w, int64_t first, int64_t end)
{
    while (first < end) {
        if (!make_room_in_batch(w))
            return false;
        const int64_t count = smaller(end - first, w->out.capacity - w->out.entries.count);
        copy_entries(&w->out, &w->earlier, first, count);
        first += count;
    }
    return true;
}

/* ---- Cursors ---- */

static bool advance(weaver *w, cursor *c)
{
    c->amount.rows = 1;
    do {
        if (!next_sorted(c->runs, c->indices, &c->amount.sum, &c->ended))
            return false;
    } while (!c->ended && isnan(c->amount.sum));
    if (c->ended || c != &w->resorted || !w->averages)
        return true;
    return next_sorted(c->runs, c->indices, &c->amount.rows, &c->ended);
}

/* Takes over the entries that the reader holds. */
static bool open_cursor(weaver *w, cursor *c)
{
    c->ended = entry_total(w->r) == 0;
    if (c->ended)
        return true;
    if (!open_sorted(w->r, &c->runs))
        return false;
    return advance(w, c);
}

static bool write_next(weaver *w, cursor *c)
{
    if (!write_entry(w, c))
        return false;
    return advance(w, c);
}

/* ---- Earlier entries that keep their order ---- */

/* The first entry from `low` on that comes after these indices. It is mostly near. */
static int64_t first_after(const tkr_tensor *t, int64_t low, const uint32_t *indices)
{
    int64_t high = low;
    for (int64_t step = 16; high < t->count && compare_entry(t, high, indices) <= 0; step *= 2) {
        low = high + 1;
        high = smaller(high + step, t->count);
    }
    while (low < high) {
        const int64_t middle = low + (high - low) / 2;
        if (compare_entry(t, middle, indices) <= 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static bool weave_batch(weaver *w)
{
    const tkr_tensor *earlier = &w->earlier.entries;
    for (int64_t first = 0;;) {
        const int64_t end =
            w->rows.ended ? earlier->count : first_after(earlier, first, w->rows.indices);
        if (!write_stretch(w, first, end))
            return false;
        if (end == earlier->count)
            return true;
        if (!write_next(w, &w->rows))
            return false;
        first = end;
    }
}

static bool weave_batches(weaver *w)
{
    while (has_more_earlier(w->r, &w->earlier)) {
        if (!read_earlier_moved(w->r, &w->earlier))
            return false;
        if (!weave_batch(w))
            return false;
    }
    return true;
}

static bool is_worth_a_second_thread(const weaver *w)
{
    const size_t most_an_entry =
        (size_t)w->out.entries.order * sizeof(uint32_t) + sizeof(double) + sizeof(tally);
    return w->r->request->earlier->outline.count > w->out.capacity && reader_threads(w->r) > 1 &&
           spare_memory(w->r) > w->out.capacity * (int64_t)most_an_entry;
}

/* One thread reads and weaves a batch while the other stores the one before. */
static bool weave_in_order(weaver *w, batch_parts parts)
{
    if (!is_worth_a_second_thread(w))
        return weave_batches(w);
    if (!open_batch(w->r, w->out.capacity, parts, &w->leaving))
        return false;
    bool woven = false;
#pragma omp parallel num_threads(2)
#pragma omp master
    woven = weave_batches(w);
    return woven;
}

/* ---- Earlier entries that lose it, as when a word joins labels that were all numbers ---- */

static bool keeps_order(const mode_map *map)
{
    int64_t last = -1;
    for (int64_t i = 0; map->places && i < map->count; i++) {
        if (map->places[i] == DROPPED)
            continue;
        if (map->places[i] <= last)
            return false;
        last = map->places[i];
    }
    return true;
}

static bool add_for_sorting(weaver *w, int64_t entry, double value)
{
    tkr_tensor *t = &w->r->out->tensor;
    if (!room_for_entry(w->r))
        return false;
    for (int mode = 0; mode < t->order; mode++)
        t->indices[mode][t->count] = w->earlier.entries.indices[mode][entry];
    t->values[t->count++] = value;
    return true;
}

/* A tally goes as two entries, which the sort leaves side by side. */
static bool add_batch_for_sorting(weaver *w)
{
    const entry_batch *batch = &w->earlier;
    for (int64_t e = 0; e < batch->entries.count; e++) {
        if (!add_for_sorting(w, e, w->averages ? batch->tallies[e].sum : batch->entries.values[e]))
            return false;
        if (w->averages && !add_for_sorting(w, e, batch->tallies[e].rows))
            return false;
    }
    return true;
}

static bool row_comes_first(const weaver *w)
{
    for (int mode = 0; !w->rows.ended && mode < w->out.entries.order; mode++) {
        if (w->rows.indices[mode] != w->resorted.indices[mode])
            return w->rows.indices[mode] < w->resorted.indices[mode];
    }
    return false;
}

static bool weave_resorted(weaver *w)
{
    while (has_more_earlier(w->r, &w->earlier)) {
        if (!read_earlier_moved(w->r, &w->earlier))
            return false;
        if (!add_batch_for_sorting(w))
            return false;
    }
    if (!open_cursor(w, &w->resorted))
        return false;
    while (!w->resorted.ended) {
        if (!write_next(w, row_comes_first(w) ? &w->rows : &w->resorted))
            return false;
    }
    return true;
}

/* ---- Both ---- */

/* New labels often all come last, as new days do. The entries then need no looking up. */
static void forget_if_unmoved(reader *r, mode_map *map)
{
    for (int64_t i = 0; i < map->count; i++) {
        if (map->places[i] != i)
            return;
    }
    discard(r, &map->places, map->count, sizeof *map->places);
    map->count = 0;
}

static bool weave(weaver *w)
{
    reader *r = w->r;
    const int64_t earlier_count = r->request->earlier->outline.count;
    const int64_t most = earlier_count + entry_total(r);
    const batch_parts parts = w->averages ? WITH_TALLIES : WITH_VALUES;
    bool in_order = true;
    for (int mode = 0; mode < r->out->tensor.order; mode++) {
        in_order &= keeps_order(&r->earlier_maps[mode]);
        if (!reserve(r, (uint64_t)r->earlier_maps[mode].count * sizeof(uint32_t)))
            return false;
        forget_if_unmoved(r, &r->earlier_maps[mode]);
    }
    if (!open_cursor(w, &w->rows))
        return false;
    if (!open_batch(r, earlier_count, parts, &w->earlier))
        return false;
    if (!open_batch(r, most, parts, &w->out))
        return false;
    if (!(in_order ? weave_in_order(w, parts) : weave_resorted(w)))
        return false;
    while (!w->rows.ended) {
        if (!write_next(w, &w->rows))
            return false;
    }
    if (!hand_over(w))
        return false;
    return await_storing(w);
}

bool weave_entries(reader *r, tkr_merge_report *report)
{
    weaver w = {.r = r, .averages = r->options.duplicates == DUPLICATES_MEAN};
    const bool ok = weave(&w);
    close_sorted(w.rows.runs);
    close_sorted(w.resorted.runs);
    close_batch(r, &w.earlier);
    close_batch(r, &w.leaving);
    close_batch(r, &w.out);
    r->out->tensor.count = w.total;
    r->out->entries_taken = true;
    *report = w.report;
    return ok;
}
