#include "api/formats/entries/batches.h"

bool open_batch(reader *r, int64_t total, batch_parts parts, entry_batch *out)
{
    const tkr_tensor *t = &r->out->tensor;
    const int64_t capacity = smaller(larger(total, 1), UPLOAD_BATCH_ENTRIES);
    *out =
        (entry_batch){.entries = {.layout = TKR_SPARSE, .order = t->order}, .capacity = capacity};
    for (int mode = 0; mode < t->order; mode++) {
        out->entries.shape[mode] = t->shape[mode];
        if (!resize(r, &out->entries.indices[mode], 0, capacity, sizeof(uint32_t)))
            return false;
    }
    if (parts >= WITH_VALUES && !resize(r, &out->entries.values, 0, capacity, sizeof(double)))
        return false;
    if (parts < WITH_TALLIES)
        return true;
    return resize(r, &out->tallies, 0, capacity, sizeof(tally));
}

void close_batch(reader *r, entry_batch *batch)
{
    for (int mode = 0; mode < batch->entries.order; mode++)
        discard(r, &batch->entries.indices[mode], batch->capacity, sizeof(uint32_t));
    discard(r, &batch->entries.values, batch->capacity, sizeof(double));
    discard(r, &batch->tallies, batch->capacity, sizeof(tally));
}

void copy_entries(entry_batch *to, const entry_batch *from, int64_t first, int64_t count)
{
    const int64_t end = to->entries.count;
    for (int mode = 0; mode < to->entries.order; mode++)
        memcpy(to->entries.indices[mode] + end, from->entries.indices[mode] + first,
               (size_t)count * sizeof(uint32_t));
    memcpy(to->entries.values + end, from->entries.values + first, (size_t)count * sizeof(double));
    if (to->tallies)
        memcpy(to->tallies + end, from->tallies + first, (size_t)count * sizeof(tally));
    to->entries.count += count;
}

bool read_earlier(reader *r, entry_batch *batch)
{
    const earlier_tensor *earlier = r->request->earlier;
    const int64_t first = batch->read;
    batch->entries.count = smaller(batch->capacity, earlier->outline.count - first);
    batch->read += batch->entries.count;
    return earlier->read(earlier->context, first, &batch->entries, batch->tallies, r->why);
}

static void move_indices(const mode_map *map, uint32_t *restrict indices, int64_t count)
{
    const uint32_t *places = map->places;
    for (int64_t e = 0; places && e < count; e++)
        indices[e] = places[indices[e]];
    for (int64_t e = 0; map->shift && e < count; e++)
        indices[e] += map->shift;
}

/* Kept and dropped entries alternate at random, so each is copied, and only a kept one counted. */
static inline int64_t close_gaps(void *items, size_t size, const uint32_t *indices, int64_t count)
{
    int64_t kept = 0;
    for (int64_t e = 0; e < count; e++) {
        const bool stays = indices[e] != DROPPED;
        memmove((char *)items + (size_t)kept * size, (char *)items + (size_t)e * size, size);
        kept += stays;
    }
    return kept;
}

static void remove_dropped(entry_batch *batch, int time_mode)
{
    tkr_tensor *t = &batch->entries;
    uint32_t *times = t->indices[time_mode];
    close_gaps(t->values, sizeof(double), times, t->count);
    if (batch->tallies)
        close_gaps(batch->tallies, sizeof(tally), times, t->count);
    for (int mode = 0; mode < t->order; mode++) {
        if (mode != time_mode)
            close_gaps(t->indices[mode], sizeof(uint32_t), times, t->count);
    }
    t->count = close_gaps(times, sizeof(uint32_t), times, t->count);
}

bool read_earlier_moved(reader *r, entry_batch *batch)
{
    const earlier_tensor *earlier = r->request->earlier;
    if (!read_earlier(r, batch))
        return false;
    for (int mode = 0; mode < batch->entries.order; mode++)
        move_indices(&r->earlier_maps[mode], batch->entries.indices[mode], batch->entries.count);
    if (earlier->keep_count > 0)
        remove_dropped(batch, earlier->keep_mode);
    return true;
}
