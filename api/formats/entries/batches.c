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
        memmove(to->entries.indices[mode] + end, from->entries.indices[mode] + first,
                (size_t)count * sizeof(uint32_t));
    memmove(to->entries.values + end, from->entries.values + first, (size_t)count * sizeof(double));
    if (to->tallies)
        memmove(to->tallies + end, from->tallies + first, (size_t)count * sizeof(tally));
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

static void remove_dropped(entry_batch *batch, int mode)
{
    const uint32_t *indices = batch->entries.indices[mode];
    const int64_t count = batch->entries.count;
    batch->entries.count = 0;
    for (int64_t first = 0; first < count;) {
        int64_t end = first;
        while (end < count && indices[end] != DROPPED)
            end++;
        if (end > first)
            copy_entries(batch, batch, first, end - first);
        first = end + 1;
    }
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
