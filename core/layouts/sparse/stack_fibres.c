/* Turns each matrix's entries into fibres: by rows or by columns, and in order of length. A matrix
 * is rearranged in place, and most fit the cache while that happens. */
#include "core/layouts/sparse/stack.h"

enum { LENGTH_CLASSES = TKR_LONGEST_ORDERED };

/* Going by columns costs the build this many cycles more for each entry, and saves its fibres'
 * price in each of a job's passes. */
#define TURNING_PRICE 16.0
#define TYPICAL_PASSES 16.0

/* One thread's matrices, and its room to rearrange the largest. */
typedef struct {
    int64_t first;
    int64_t end;
    int64_t fibres;    /* made so far */
    uint32_t *indices; /* of those fibres, written over the rows of the entries already done */
    uint32_t *lengths;
    uint32_t *counts; /* for each column; zero between matrices */
    uint32_t *found;  /* the columns in use, or the rows */
    uint32_t *starts; /* of each row */
    uint32_t *order;
    uint32_t *to; /* where each entry goes */
    void *spare;
} workshop;

/* One matrix's entries. */
typedef struct {
    int64_t first;
    uint32_t count;
    const uint32_t *rows;
    const uint32_t *columns;
} matrix;

/* Finds where each row starts, and returns how many there are. */
static uint32_t find_rows(matrix m, uint32_t *starts)
{
    uint32_t count = 1;
    starts[0] = 0;
#pragma GCC unroll 4
    for (uint32_t e = 1; e < m.count; e++) {
        starts[count] = e;
        count += m.rows[e] != m.rows[e - 1];
    }
    starts[count] = m.count;
    return count;
}

/* Counts each column's entries, and returns how many have any. */
static uint32_t find_columns(matrix m, uint32_t *counts, uint32_t *found)
{
    uint32_t count = 0;
#pragma GCC unroll 2
    for (uint32_t e = 0; e < m.count; e++) {
        const uint32_t column = m.columns[e];
        found[count] = column;
        count += counts[column]++ == 0;
    }
    return count;
}

static inline uint32_t length_class(uint32_t length)
{
    return length < LENGTH_CLASSES ? length : LENGTH_CLASSES;
}

static void order_by_length(const uint32_t *lengths, uint32_t count, uint32_t *order)
{
    uint32_t next[LENGTH_CLASSES + 1] = {0};
    for (uint32_t f = 0; f < count; f++)
        next[length_class(lengths[f])]++;
    for (int class = 1; class <= LENGTH_CLASSES; class ++)
        next[class] += next[class - 1];
    for (uint32_t f = 0; f < count; f++)
        order[next[length_class(lengths[f]) - 1]++] = f;
}

/* Each of these two orders the fibres, writes their lengths and sets `to`. */
static void arrange_rows(const workshop *w, matrix m, uint32_t count)
{
    uint32_t *lengths = w->spare;
    for (uint32_t f = 0; f < count; f++) {
        lengths[f] = w->starts[f + 1] - w->starts[f];
        w->found[f] = m.rows[w->starts[f]];
    }
    order_by_length(lengths, count, w->order);
    for (uint32_t f = 0, place = 0; f < count; f++) {
        const uint32_t length = lengths[w->order[f]];
        uint32_t *to = w->to + w->starts[w->order[f]];
        w->lengths[w->fibres + f] = length;
        for (uint32_t e = 0; e < length; e++)
            to[e] = place++;
    }
}

static void arrange_columns(const workshop *w, matrix m, uint32_t count)
{
    uint32_t *lengths = w->spare;
    uint32_t *next = w->counts;
    uint32_t *to = w->to;
    for (uint32_t f = 0; f < count; f++)
        lengths[f] = w->counts[w->found[f]];
    order_by_length(lengths, count, w->order);
    for (uint32_t f = 0, place = 0; f < count; f++) {
        const uint32_t length = lengths[w->order[f]];
        w->lengths[w->fibres + f] = length;
        next[w->found[w->order[f]]] = place;
        place += length;
    }
#pragma GCC unroll 4
    for (uint32_t e = 0; e < m.count; e++)
        to[e] = next[m.columns[e]]++;
}

/* Moves numbers of a constant `size` from `from` to their places in `array`, which may be it. */
TKR_SPECIALIZED void rearrange(const workshop *w, const void *from, uint32_t count, size_t size,
                               void *array)
{
    const uint32_t *to = w->to;
    if (from == array)
        from = memcpy(w->spare, array, count * size);
#pragma GCC unroll 4
    for (size_t e = 0; e < count; e++)
        memcpy((char *)array + to[e] * size, (const char *)from + e * size, size);
}

static bool turning_pays(tkr_stack_prices prices, matrix m, double fibres_saved)
{
    return fibres_saved * prices.fibre * TYPICAL_PASSES > TURNING_PRICE * m.count;
}

/* Returns the side of the fibres. */
static tkr_side make_fibres(workshop *w, tkr_stack_prices prices, matrix m, const tkr_stack *stack)
{
    const uint32_t rows = find_rows(m, w->starts);
    /* Counting the columns is itself a cost, so it must promise that halving the fibres pays. */
    const uint32_t columns =
        turning_pays(prices, m, rows / 2.0) ? find_columns(m, w->counts, w->found) : 0;
    const bool turned = columns > 0 && turning_pays(prices, m, (double)rows - columns);
    if (turned)
        arrange_columns(w, m, columns);
    for (uint32_t f = 0; f < columns; f++)
        w->counts[w->found[f]] = 0;
    if (!turned)
        arrange_rows(w, m, rows);

    rearrange(w, turned ? m.rows : m.columns, m.count, sizeof(uint32_t), stack->places + m.first);
    if (stack->values)
        rearrange(w, stack->values + m.first, m.count, sizeof(float), stack->values + m.first);
    if (stack->exact_values)
        rearrange(w, stack->exact_values + m.first, m.count, sizeof(double),
                  stack->exact_values + m.first);
    const uint32_t count = turned ? columns : rows;
    for (uint32_t f = 0; f < count; f++)
        w->indices[w->fibres + f] = w->found[w->order[f]];
    w->fibres += count;
    return turned ? TKR_COLUMNS : TKR_ROWS;
}

/* Numbers the fibres from the workshop's own first. */
static void make_all_fibres(tkr_run *run, workshop *own, tkr_stack_prices prices,
                            const uint32_t *rows, const tkr_stack *stack)
{
    workshop w = *own;
    memset(w.counts, 0, stack->dims[TKR_COLUMNS] * sizeof *w.counts);
    for (int64_t i = w.first; i < w.end && !tkr_stop_requested(run); i++) {
        tkr_stacked *stacked = &stack->matrices[i];
        const int64_t first = stacked->start.entry;
        const matrix m = {first, (uint32_t)(stacked[1].start.entry - first), rows + first,
                          stack->places + first};
        stacked->start.fibre = w.fibres;
        if (m.count > 0)
            stacked->side = make_fibres(&w, prices, m, stack);
    }
    own->fibres = w.fibres;
}

/* ---- Sharing the matrices out ---- */

/* The matrix that starts nearest to the entry. */
static int64_t matrix_near(const tkr_stack *stack, int64_t entry)
{
    const tkr_stacked *matrices = stack->matrices;
    int64_t m = 0;
    while (m < stack->count && matrices[m].start.entry + matrices[m + 1].start.entry <= 2 * entry)
        m++;
    return m;
}

static bool equip(tkr_run *run, const tkr_stack *stack, uint32_t *rows, workshop *w)
{
    const tkr_stacked *matrices = stack->matrices;
    int64_t largest = 0;
    for (int64_t m = w->first; m < w->end; m++)
        largest = tkr_max(largest, matrices[m + 1].start.entry - matrices[m].start.entry);
    const int64_t entries = matrices[w->end].start.entry - matrices[w->first].start.entry;
    const int64_t longest = tkr_max(stack->dims[TKR_ROWS], stack->dims[TKR_COLUMNS]);
    const int64_t fibres = tkr_min(largest, longest) + 1;
    w->indices = rows + matrices[w->first].start.entry;
    w->lengths = tkr_take(run, tkr_min(entries, fibres * (w->end - w->first)), sizeof *w->lengths);
    w->counts = tkr_take(run, stack->dims[TKR_COLUMNS], sizeof *w->counts);
    w->found = tkr_take(run, fibres, sizeof *w->found);
    w->starts = tkr_take(run, fibres, sizeof *w->starts);
    w->order = tkr_take(run, fibres, sizeof *w->order);
    w->to = tkr_take(run, largest, sizeof *w->to);
    w->spare = tkr_take(run, largest, stack->exact_values ? sizeof(double) : sizeof(float));
    return w->lengths && w->counts && w->found && w->starts && w->order && w->to && w->spare;
}

/* Joins the workshops' fibres. */
static bool collect(tkr_run *run, const workshop *workshops, int parts, tkr_stack *stack)
{
    int64_t total = 0;
    for (const workshop *w = workshops; w < workshops + parts; w++)
        total += w->fibres;
    stack->matrices[stack->count].start.fibre = total;
    stack->indices = tkr_hold(run, total + TKR_INDEX_PADDING, sizeof *stack->indices);
    stack->lengths = tkr_hold(run, total, sizeof *stack->lengths);
    TKR_TRY(stack->indices && stack->lengths);
    memset(stack->indices + total, 0, TKR_INDEX_PADDING * sizeof *stack->indices);
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        const workshop *w = &workshops[part];
        int64_t before = 0;
        for (int other = 0; other < part; other++)
            before += workshops[other].fibres;
        memcpy(stack->indices + before, w->indices, w->fibres * sizeof *w->indices);
        memcpy(stack->lengths + before, w->lengths, w->fibres * sizeof *w->lengths);
        for (int64_t m = w->first; m < w->end; m++)
            stack->matrices[m].start.fibre += before;
    }
    return true;
}

bool tkr_stack_fibres(tkr_run *run, tkr_stack_prices prices, uint32_t *rows, tkr_stack *stack)
{
    const uint64_t mark = tkr_mark(run);
    const int64_t entries = stack->matrices[stack->count].start.entry;
    const int parts = (int)tkr_min(stack->count, tkr_parts(run, 4.0 * entries));
    workshop *workshops = tkr_take(run, parts, sizeof *workshops);
    TKR_TRY(workshops);
    for (int part = 0; part < parts; part++) {
        workshops[part] =
            (workshop){.first = part > 0 ? workshops[part - 1].end : 0,
                       .end = matrix_near(stack, tkr_part_start(entries, part + 1, parts))};
        TKR_TRY(equip(run, stack, rows, &workshops[part]));
    }
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++)
        make_all_fibres(run, &workshops[part], prices, rows, stack);
    TKR_TRY(tkr_continue(run));
    TKR_TRY(collect(run, workshops, parts, stack));
    return tkr_release(run, mark);
}
