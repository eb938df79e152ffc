/* Deals the entries out to their matrices straight from the stored order: one pass counts and one
 * moves. Each matrix gets its own sorted by row and column, so nothing is sorted again. */
#include "core/layouts/sparse/stack.h"

enum {
    BLOCK = 512,
    LINE_COUNTERS = 16 /* in a cache line, which two threads must not share */
};

typedef uint32_t block[BLOCK];

typedef struct {
    tkr_run *run;
    const tkr_entries *entries;
    const tkr_slicing *slicing;
    tkr_stack *stack;
    uint32_t *rows;
    int parts;
    uint32_t *counters; /* by part and matrix: first its entries, then where the next goes */
    int64_t counter_room;
} dealer;

#define FOR_BLOCKS(first, count, d, part)                                                          \
    for (int64_t first = tkr_part_start((d)->entries->count, part, (d)->parts),                    \
                 end = tkr_part_start((d)->entries->count, (part) + 1, (d)->parts), count;         \
         ((count) = tkr_min(BLOCK, end - (first))) > 0 && !tkr_stop_requested((d)->run);           \
         (first) += (count))

static const tkr_column *column_at(const dealer *d, int axis)
{
    return &d->entries->columns[d->slicing->modes[axis]];
}

static const uint32_t *indices_of(const dealer *d, int axis, int64_t first, int64_t count,
                                  block room)
{
    const tkr_column column = *column_at(d, axis);
    if (!column.map)
        return column.indices + first;
#pragma GCC unroll 4
    for (int64_t e = 0; e < count; e++)
        room[e] = column.map[column.indices[first + e]];
    return room;
}

static const uint32_t *matrices_of(const dealer *d, int64_t first, int64_t count, block room)
{
    const uint32_t *matrices = indices_of(d, 0, first, count, room);
    for (int axis = 1; axis < d->entries->order - 2; axis++) {
        block own_room;
        const uint32_t *own = indices_of(d, axis, first, count, own_room);
        const uint32_t dimension = (uint32_t)column_at(d, axis)->dimension;
#pragma omp simd
        for (int64_t e = 0; e < count; e++)
            room[e] = matrices[e] * dimension + own[e];
        matrices = room;
    }
    return matrices;
}

/* ---- The values ---- */

static bool all_equal(const double *values, int64_t count, double value)
{
    double differing = 0;
#pragma omp simd reduction(+ : differing)
    for (int64_t e = 0; e < count; e++)
        differing += values[e] != value ? 1.0 : 0.0;
    return differing == 0;
}

static bool all_single(const double *values, int64_t count)
{
    double differing = 0;
#pragma omp simd reduction(+ : differing)
    for (int64_t e = 0; e < count; e++)
        differing += (float)values[e] != values[e] ? 1.0 : 0.0;
    return differing == 0;
}

/* What the stack must store of the values. */
typedef enum { NOTHING, SINGLES, DOUBLES } storage;

static storage storage_for(const dealer *d, int64_t first, int64_t count, storage so_far)
{
    const double *values = d->entries->values;
    if (so_far == NOTHING && all_equal(values + first, count, values[0]))
        return NOTHING;
    if (so_far != DOUBLES && all_single(values + first, count))
        return SINGLES;
    return DOUBLES;
}

static bool hold_values(const dealer *d, storage needed)
{
    tkr_stack *stack = d->stack;
    const double *values = d->entries->values;
    const int64_t count = d->entries->count;
    stack->unit = 1;
    if (needed == NOTHING) {
        stack->unit = count > 0 ? values[0] : 1;
        return true;
    }
    stack->values = tkr_hold(d->run, count, sizeof *stack->values);
    TKR_TRY(stack->values);
    /* Blocks that equal the first value were not looked at further. */
    if (needed == SINGLES && all_single(values, 1))
        return true;
    stack->exact_values = tkr_hold(d->run, count, sizeof *stack->exact_values);
    return stack->exact_values != NULL;
}

/* ---- The two passes ---- */

TKR_ALSO_FOR_AVX2 static storage count_part(const dealer *d, int part)
{
    uint32_t *counts = d->counters + part * d->counter_room;
    storage needed = NOTHING;
    memset(counts, 0, d->stack->count * sizeof *counts);
    FOR_BLOCKS(first, count, d, part) {
        block room;
        const uint32_t *matrices = matrices_of(d, first, count, room);
#pragma GCC unroll 4
        for (int64_t e = 0; e < count; e++)
            counts[matrices[e]]++;
        needed = storage_for(d, first, count, needed);
    }
    return needed;
}

static void turn_counts_to_places(const dealer *d)
{
    int64_t total = 0;
    for (int64_t m = 0; m < d->stack->count; m++) {
        d->stack->matrices[m] = (tkr_stacked){.start.entry = total};
        for (int part = 0; part < d->parts; part++) {
            uint32_t *counter = &d->counters[part * d->counter_room + m];
            const uint32_t own = *counter;
            *counter = (uint32_t)total;
            total += own;
        }
    }
    d->stack->matrices[d->stack->count] = (tkr_stacked){.start.entry = total};
}

/* There are more streams of writes than the processor follows by itself. */
static inline void prefetch_next_line(const void *place)
{
    __builtin_prefetch((const char *)place + 64, 1);
}

static void move_part(const dealer *d, int part)
{
    const tkr_stack stack = *d->stack;
    const int row_axis = d->entries->order - 2;
    uint32_t *next = d->counters + part * d->counter_room;
    uint32_t *stacked_rows = d->rows;
    FOR_BLOCKS(first, count, d, part) {
        block room[3], to;
        const uint32_t *matrices = matrices_of(d, first, count, room[0]);
        const uint32_t *rows = indices_of(d, row_axis, first, count, room[1]);
        const uint32_t *columns = indices_of(d, row_axis + 1, first, count, room[2]);
        const double *values = d->entries->values + first;
#pragma GCC unroll 2
        for (int64_t e = 0; e < count; e++) {
            const uint32_t place = next[matrices[e]]++;
            stacked_rows[place] = rows[e];
            stack.places[place] = columns[e];
            to[e] = place;
            prefetch_next_line(stacked_rows + place);
            prefetch_next_line(stack.places + place);
        }
        for (int64_t e = 0; stack.values && e < count; e++) {
            stack.values[to[e]] = (float)values[e];
            prefetch_next_line(stack.values + to[e]);
        }
        for (int64_t e = 0; stack.exact_values && e < count; e++)
            stack.exact_values[to[e]] = values[e];
    }
}

bool tkr_stack_entries(tkr_run *run, const tkr_entries *entries, const tkr_slicing *slicing,
                       tkr_stack *stack, uint32_t **rows)
{
    dealer d = {run, entries, slicing, stack, .parts = tkr_parts(run, 4.0 * entries->count)};
    const int row_axis = entries->order - 2;
    *stack = (tkr_stack){
        .count = 1,
        .dims = {column_at(&d, row_axis)->dimension, column_at(&d, row_axis + 1)->dimension}};
    for (int axis = 0; axis < row_axis; axis++)
        stack->count *= column_at(&d, axis)->dimension;
    d.counter_room = stack->count + LINE_COUNTERS;
    d.counters = tkr_take(run, d.parts * d.counter_room, sizeof *d.counters);
    storage *needed = tkr_take(run, d.parts, sizeof *needed);
    stack->matrices = tkr_hold(run, stack->count + 1, sizeof *stack->matrices);
    stack->places = tkr_hold(run, entries->count + TKR_INDEX_PADDING, sizeof *stack->places);
    *rows = d.rows = tkr_take(run, entries->count, sizeof *d.rows);
    TKR_TRY(d.counters && needed && stack->matrices && stack->places && d.rows);
    memset(stack->places + entries->count, 0, TKR_INDEX_PADDING * sizeof *stack->places);

    TKR_PARALLEL(run, d.parts)
    for (int part = 0; part < d.parts; part++)
        needed[part] = count_part(&d, part);
    TKR_TRY(tkr_continue(run));
    for (int part = 1; part < d.parts; part++)
        needed[0] = (storage)tkr_max(needed[0], needed[part]);
    TKR_TRY(hold_values(&d, needed[0]));
    turn_counts_to_places(&d);

    TKR_PARALLEL(run, d.parts)
    for (int part = 0; part < d.parts; part++)
        move_part(&d, part);
    return tkr_continue(run);
}
