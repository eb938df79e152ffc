#include "core/tensor/squeeze.h"

/* A table over the whole mode is used while it is no larger than a sort's buffers. */
#define TABLE_SLOTS_PER_ENTRY 8

enum { MARKED_BLOCK = 4096, CACHE_LINE = 64 };

/* A short mode is soon marked all over, and the rest of its entries are then not read. */
static void mark_indices(const uint32_t *indices, int64_t count, int64_t dimension, char *marks)
{
    const char *unmarked = memset(marks, 0, dimension);
    for (int64_t first = 0; first < count && unmarked; first += MARKED_BLOCK) {
        const int64_t end = tkr_min(first + MARKED_BLOCK, count);
#pragma GCC unroll 8
        for (int64_t e = first; e < end; e++)
            marks[indices[e]] = 1;
        unmarked = memchr(unmarked, 0, marks + dimension - unmarked);
    }
}

/* Sets `flags` to 1 for an index in use, and to 0 otherwise. Each thread marks a table of its own,
 * and those together are no larger than the flags and the indices. */
static bool flag_used(tkr_run *run, const tkr_column *column, int64_t count, uint32_t *flags)
{
    const int64_t room = column->dimension + CACHE_LINE;
    const int64_t affordable = 1 + (int64_t)sizeof *flags * count / room;
    const int parts = (int)tkr_min(tkr_parts(run, (double)count / 4), affordable);
    char *marks = tkr_take(run, parts, room);
    TKR_TRY(marks);
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        const int64_t first = tkr_part_start(count, part, parts);
        mark_indices(column->indices + first, tkr_part_start(count, part + 1, parts) - first,
                     column->dimension, marks + part * room);
    }
    memset(flags, 0, column->dimension * sizeof *flags);
    for (int part = 0; part < parts; part++) {
#pragma omp simd
        for (int64_t i = 0; i < column->dimension; i++)
            flags[i] |= (uint32_t)marks[part * room + i];
    }
    tkr_give(run, marks);
    return true;
}

static bool squeeze_by_table(tkr_run *run, int64_t count, tkr_column *column, const uint32_t **used)
{
    const int64_t dimension = column->dimension;
    const uint32_t *indices = column->indices;
    uint32_t *map = tkr_hold(run, dimension, sizeof *map);
    TKR_TRY(map);
    TKR_TRY(flag_used(run, column, count, map));
    int64_t found = 0;
    for (int64_t i = 0; i < dimension; i++)
        found += map[i];
    if (found == dimension) {
        tkr_give(run, map);
        return true;
    }
    uint32_t *list = tkr_hold(run, found, sizeof *list);
    TKR_TRY(list);
    found = 0;
    for (int64_t i = 0; i < dimension; i++) {
        if (map[i]) {
            list[found] = (uint32_t)i;
            map[i] = (uint32_t)found++;
        }
    }
    *column = (tkr_column){indices, map, found};
    *used = list;
    return true;
}

static bool squeeze_by_sort(tkr_run *run, int64_t count, tkr_column *column, const uint32_t **used)
{
    const uint64_t mark = tkr_mark(run);
    uint32_t *list = tkr_hold(run, count, sizeof *list);
    uint32_t *renumbered = tkr_hold(run, count, sizeof *renumbered);
    double *positions = tkr_take(run, count, sizeof *positions);
    TKR_TRY(list && renumbered && positions);
    for (int64_t e = 0; e < count; e++)
        positions[e] = (double)e;
    tkr_records records;
    TKR_TRY(tkr_sort_records(run, column, 1, 1, positions, count, &records));
    int64_t found = 0;
    for (int64_t e = 0; e < count; e++) {
        const uint64_t *record = records.words + e * records.stride;
        const uint32_t index = tkr_field_of(record, records.fields[0]);
        if (found == 0 || list[found - 1] != index)
            list[found++] = index;
        renumbered[(int64_t)tkr_value_of(record, records.stride)] = (uint32_t)(found - 1);
    }
    *column = (tkr_column){renumbered, NULL, found};
    *used = list;
    return tkr_release(run, mark);
}

bool tkr_squeeze(tkr_run *run, const tkr_tensor *tensor, int mode, tkr_column *column,
                 const uint32_t **used)
{
    *column = (tkr_column){.indices = tensor->indices[mode], .dimension = tensor->shape[mode]};
    *used = NULL;
    if (column->dimension / TABLE_SLOTS_PER_ENTRY <= tensor->count)
        return squeeze_by_table(run, tensor->count, column, used);
    return squeeze_by_sort(run, tensor->count, column, used);
}

tkr_index_list tkr_merge_indices(tkr_index_list a, tkr_index_list b, uint32_t *out)
{
    int64_t count = 0;
    for (int64_t i = 0, j = 0; i < a.count || j < b.count; count++) {
        const bool from_a = j == b.count || (i < a.count && a.indices[i] < b.indices[j]);
        out[count] = from_a ? a.indices[i] : b.indices[j];
        i += i < a.count && a.indices[i] == out[count];
        j += !from_a;
    }
    return (tkr_index_list){count, out};
}
