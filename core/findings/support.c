/* A rank-one part claims every combination of its items, also those that never happened.
 *
 * The strongest combination that did happen gives each mode its first leader. The other items are
 * then tried against the leaders of the other modes, strongest first. One that met them all may
 * lead too. One that missed a meeting at which the part expects many events does not belong, and
 * is marked down. In sparse data a missed meeting proves nothing, so such an item only gives way
 * to those that did meet. Time is summed over.
 */
#include "core/findings/support.h"

#include <math.h>

#include "core/findings/data_kind.h"
#include "core/findings/statistics.h"

/* A leader weighs at least this share of its mode's first. */
#define LEADING_WEIGHT 0.3
#define JUST_UNDER 0.97
/* No event where so many are expected has a chance of under 1 in 100. */
#define TELLING_EVENTS 5.0

enum { MOST_LEADERS = 3 };

typedef struct {
    tkr_item *items;
    int mode;
    int64_t count; /* of the items that are checked */
    int64_t step;  /* in the table of meetings */
    int leader_count;
    int64_t leaders[MOST_LEADERS];
    double weights[TKR_CHECKED_ITEMS]; /* as they come out */
    bool gives_way[TKR_CHECKED_ITEMS];
} side;

typedef struct {
    int count;
    side sides[TKR_MAX_ORDER];
    int64_t cells;
    bool *met;
    double events;
} meetings;

/* Shortens the longest side until the table fits. */
static void size_table(meetings *m)
{
    for (;;) {
        double cells = 1;
        side *longest = &m->sides[0];
        for (int s = 0; s < m->count; s++) {
            cells *= (double)m->sides[s].count;
            longest = m->sides[s].count > longest->count ? &m->sides[s] : longest;
        }
        if (cells <= TKR_CHECKED_CELLS)
            break;
        longest->count--;
    }
    m->cells = 1;
    for (int s = m->count - 1; s >= 0; s--) {
        m->sides[s].step = m->cells;
        m->cells *= m->sides[s].count;
    }
}

/* An open hash table from a side's indices to their places, which are stored plus 1. */
enum { SLOTS = 8 * TKR_CHECKED_ITEMS };

static int slot_of(const side *s, const uint16_t *slots, int64_t index)
{
    int slot = (int)((uint64_t)index * UINT64_C(0x9e3779b97f4a7c15) >> 40) % SLOTS;
    while (slots[slot] && s->items[slots[slot] - 1].index != index)
        slot = (slot + 1) % SLOTS;
    return slot;
}

static int64_t cell_of_entry(const meetings *m, const uint16_t *slots, const tkr_tensor *tensor,
                             int64_t entry)
{
    int64_t indices[TKR_MAX_ORDER] = {0};
    tkr_locate_entry(tensor, entry, indices);
    int64_t cell = 0;
    for (int s = 0; s < m->count; s++, slots += SLOTS) {
        const int place = slots[slot_of(&m->sides[s], slots, indices[m->sides[s].mode])];
        if (place == 0)
            return -1;
        cell += (place - 1) * m->sides[s].step;
    }
    return cell;
}

static bool find_meetings(tkr_run *run, const tkr_tensor *tensor, meetings *m)
{
    uint16_t *slots = tkr_take_zeros(run, (int64_t)m->count * SLOTS, sizeof *slots);
    m->met = tkr_take_zeros(run, m->cells, sizeof *m->met);
    TKR_TRY(slots && m->met);
    for (int64_t s = 0; s < m->count; s++) {
        const side *own = &m->sides[s];
        for (int64_t k = 0; k < own->count; k++)
            slots[s * SLOTS + slot_of(own, slots + s * SLOTS, own->items[k].index)] = k + 1;
    }
    const int parts = tkr_parts(run, 8.0 * (double)tensor->count);
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        const int64_t end = tkr_part_start(tensor->count, part + 1, parts);
        for (int64_t e = tkr_part_start(tensor->count, part, parts); e < end; e++) {
            const int64_t cell = tensor->values[e] == 0 ? -1 : cell_of_entry(m, slots, tensor, e);
            if (cell >= 0)
                __atomic_store_n(&m->met[cell], true, __ATOMIC_RELAXED);
        }
    }
    return tkr_continue(run);
}

static double expected_at(const meetings *m, int64_t cell)
{
    double expected = m->events;
    for (int s = 0; s < m->count; s++)
        expected *= m->sides[s].items[cell / m->sides[s].step % m->sides[s].count].score;
    return expected;
}

/* False if none of the items ever met. */
static bool choose_first_leaders(meetings *m)
{
    int64_t best = -1;
    double most = -1;
    for (int64_t cell = 0; cell < m->cells; cell++) {
        const double expected = m->met[cell] ? expected_at(m, cell) : -1;
        best = expected > most ? cell : best;
        most = fmax(most, expected);
    }
    for (int s = 0; best >= 0 && s < m->count; s++) {
        side *own = &m->sides[s];
        own->leaders[own->leader_count++] = best / own->step % own->count;
    }
    return best >= 0;
}

static void try_item(meetings *m, side *own, int64_t place)
{
    int64_t combinations = 1;
    for (int s = 0; s < m->count; s++)
        combinations *= &m->sides[s] == own ? 1 : m->sides[s].leader_count;
    int64_t met = 0;
    bool telling = false;
    for (int64_t k = 0; k < combinations; k++) {
        int64_t cell = place * own->step;
        int64_t rest = k;
        for (int s = 0; s < m->count; s++) {
            const side *other = &m->sides[s];
            if (other == own)
                continue;
            cell += other->leaders[rest % other->leader_count] * other->step;
            rest /= other->leader_count;
        }
        met += m->met[cell];
        telling |= !m->met[cell] && expected_at(m, cell) >= TELLING_EVENTS;
    }
    const double least = LEADING_WEIGHT * own->items[own->leaders[0]].score;
    double *weight = &own->weights[place];
    if (telling)
        *weight = fmin(*weight * (double)met / (double)combinations, JUST_UNDER * least);
    else if (met < combinations)
        own->gives_way[place] = true;
    else if (*weight >= least && own->leader_count < MOST_LEADERS)
        own->leaders[own->leader_count++] = place;
}

static bool try_items(tkr_run *run, meetings *m)
{
    tkr_item *queue = tkr_take(run, (int64_t)m->count * TKR_CHECKED_ITEMS, sizeof *queue);
    TKR_TRY(queue);
    int64_t waiting = 0;
    for (int s = 0; s < m->count; s++) {
        side *own = &m->sides[s];
        const double first = own->items[own->leaders[0]].score;
        for (int64_t k = 0; k < own->count; k++) {
            own->weights[k] = own->items[k].score;
            if (k != own->leaders[0])
                queue[waiting++] = (tkr_item){k * TKR_MAX_ORDER + s, -own->weights[k] / first};
        }
    }
    tkr_sort_items(queue, waiting);
    for (int64_t k = 0; k < waiting; k++)
        try_item(m, &m->sides[queue[k].index % TKR_MAX_ORDER], queue[k].index / TKR_MAX_ORDER);
    return true;
}

static void write_weights(const side *own)
{
    double ceiling = INFINITY;
    for (int k = 0; own->leader_count == MOST_LEADERS && k < MOST_LEADERS; k++)
        ceiling = fmin(ceiling, JUST_UNDER * own->weights[own->leaders[k]]);
    for (int64_t k = 0; k < own->count; k++)
        own->items[k].score = own->gives_way[k] ? fmin(own->weights[k], ceiling) : own->weights[k];
}

bool tkr_check_support(tkr_run *run, const tkr_tensor *tensor, unsigned time_modes, double events,
                       tkr_pattern_group *groups)
{
    const uint64_t mark = tkr_mark(run);
    meetings *m = tkr_take_zeros(run, 1, sizeof *m);
    TKR_TRY(m);
    m->events = events;
    for (int n = 0; n < tensor->order; n++) {
        if (time_modes & 1U << n)
            continue;
        side *own = &m->sides[m->count++];
        own->items = groups[n].items;
        own->mode = n;
        own->count = tkr_min(groups[n].item_count, TKR_CHECKED_ITEMS);
    }
    if (m->count < 2)
        return tkr_release(run, mark);
    size_table(m);
    TKR_TRY(find_meetings(run, tensor, m));
    if (!choose_first_leaders(m)) {
        for (int s = 0; s < m->count; s++)
            groups[m->sides[s].mode].item_count = 0;
        return tkr_release(run, mark);
    }
    TKR_TRY(try_items(run, m));
    for (int s = 0; s < m->count; s++)
        write_weights(&m->sides[s]);
    return tkr_release(run, mark);
}
