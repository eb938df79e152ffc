#include "core/known/known.h"

#include <string.h>

#include "core/solving/objective.h"

/* Entries on their way into a grouping. */
typedef struct {
    tkr_tensor tensor;
    uint8_t *held; /* 1 for an entry that is held out */
} pile;

double tkr_row_size(const tkr_known *known, tkr_subset subset, int mode, int64_t row)
{
    double size = 0;
    FOR_MODES_IN(n, known->groups[mode]) {
        const double *sizes = known->by[n].sizes + 2 * row;
        size += subset == TKR_EVERYTHING ? sizes[0] + sizes[1] : sizes[subset];
    }
    return size;
}

static bool mark_held_out(tkr_run *run, const tkr_split *split, pile *p)
{
    const int64_t count = p->tensor.count;
    TKR_TRY(p->held = tkr_take(run, count, sizeof *p->held));
    const int parts = tkr_parts(run, (double)count * p->tensor.order);
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        const int64_t end = tkr_part_start(count, part + 1, parts);
        for (int64_t e = tkr_part_start(count, part, parts); e < end; e++)
            p->held[e] = tkr_is_held_out(split, &p->tensor, e);
    }
    return tkr_continue(run);
}

static int64_t bucket_of(const pile *p, int mode, int64_t entry)
{
    return 2 * (int64_t)p->tensor.indices[mode][entry] + p->held[entry];
}

static bool count_slices(tkr_run *run, const pile *p, int mode, tkr_known *known)
{
    const int64_t buckets = 2 * known->dims[mode];
    double *sizes = tkr_take_zeros(run, buckets, sizeof *sizes);
    TKR_TRY(sizes);
    for (int64_t e = 0; e < p->tensor.count; e++)
        sizes[bucket_of(p, mode, e)]++;
    known->by[mode].sizes = sizes;
    return tkr_total(run, known->team, sizes, buckets);
}

/* ---- Across processes ---- */

/* Cuts a mode into runs of slices with about as many entries each, one run a process. Modes that
 * share a factor are cut alike. Returns each slice's process, as scratch. */
static int *assign_slices(tkr_run *run, tkr_known *known, int mode)
{
    const int processes = tkr_process_count(known->team);
    const int own = tkr_process(known->team);
    const double all = known->counts[TKR_EVERYTHING] * __builtin_popcount(known->groups[mode]);
    tkr_grouping *g = &known->by[mode];
    int *owners = tkr_take(run, known->dims[mode], sizeof *owners);
    double before = 0;
    for (int64_t i = 0; owners && i < known->dims[mode]; i++) {
        const double size = tkr_row_size(known, TKR_EVERYTHING, mode, i);
        owners[i] = (int)((before + size / 2) / (all + 1) * processes);
        before += size;
        g->first_row += owners[i] < own;
        g->end_row += owners[i] <= own;
    }
    return owners;
}

/* Where each entry goes among those sent, and where each process's run starts on both sides. */
typedef struct {
    int64_t *places;
    int64_t *sent_starts;
    int64_t *received_starts;
} routes;

static bool plan_routes(tkr_run *run, tkr_team *team, const pile *p, int mode, const int *owners,
                        routes *r)
{
    const int processes = team->link.processes;
    const uint32_t *slices = p->tensor.indices[mode];
    int64_t *counts = tkr_take_zeros(run, processes, sizeof *counts);
    r->places = tkr_take(run, p->tensor.count, sizeof *r->places);
    r->sent_starts = tkr_take_zeros(run, processes + 1, sizeof *r->sent_starts);
    r->received_starts = tkr_take_zeros(run, processes + 1, sizeof *r->received_starts);
    TKR_TRY(counts && r->places && r->sent_starts && r->received_starts);
    for (int64_t e = 0; e < p->tensor.count; e++)
        r->places[e] = counts[owners[slices[e]]]++;
    const int64_t *all = tkr_team_gather(run, team, counts, processes * sizeof *counts);
    TKR_TRY(all);
    for (int q = 0; q < processes; q++) {
        r->sent_starts[q + 1] = r->sent_starts[q] + counts[q];
        r->received_starts[q + 1] = r->received_starts[q] + all[q * processes + team->link.process];
    }
    for (int64_t e = 0; e < p->tensor.count; e++)
        r->places[e] += r->sent_starts[owners[slices[e]]];
    return true;
}

/* Returns this process's share of one of the entries' arrays, as scratch. */
static void *deal_array(tkr_run *run, tkr_team *team, const routes *r, const void *items,
                        size_t size)
{
    const int64_t count = r->sent_starts[team->link.processes];
    void *received = tkr_take(run, r->received_starts[team->link.processes], size);
    char *sent = tkr_take(run, count, size);
    if (!received || !sent)
        return NULL;
    for (int64_t e = 0; e < count; e++)
        memcpy(sent + r->places[e] * size, (const char *)items + e * size, size);
    if (!tkr_team_deal(run, team, size, sent, r->sent_starts, received, r->received_starts))
        return NULL;
    tkr_give(run, sent);
    return received;
}

/* Replaces the pile by the entries of this process's slices. */
static bool deal(tkr_run *run, tkr_team *team, int mode, const int *owners, pile *p)
{
    routes r;
    TKR_TRY(plan_routes(run, team, p, mode, owners, &r));
    tkr_tensor *t = &p->tensor;
    for (int n = 0; n < t->order; n++)
        TKR_TRY(t->indices[n] = deal_array(run, team, &r, t->indices[n], sizeof(uint32_t)));
    TKR_TRY(t->values = deal_array(run, team, &r, t->values, sizeof *t->values));
    TKR_TRY(p->held = deal_array(run, team, &r, p->held, sizeof *p->held));
    t->count = r.received_starts[team->link.processes];
    return true;
}

/* ---- Grouping ---- */

static bool take_grouping(tkr_run *run, tkr_known *known, int mode)
{
    tkr_grouping *g = &known->by[mode];
    const int64_t buckets = 2 * known->dims[mode];
    TKR_TRY(g->start = tkr_take_zeros(run, buckets + 1, sizeof *g->start));
    for (int64_t b = 0; b < buckets; b++) {
        const bool own = b / 2 >= g->first_row && b / 2 < g->end_row;
        g->start[b + 1] = g->start[b] + (own ? (int64_t)g->sizes[b] : 0);
    }
    const int64_t count = g->start[buckets];
    TKR_TRY(g->values = tkr_take(run, count, sizeof *g->values));
    for (int n = 0; n < known->order; n++) {
        if (n == mode)
            continue;
        TKR_TRY(g->indices[n] = tkr_take(run, count + TKR_INDEX_PADDING, sizeof(uint32_t)));
        memset(g->indices[n] + count, 0, TKR_INDEX_PADDING * sizeof(uint32_t));
    }
    return true;
}

/* A stable counting sort. Each thread reads the whole pile and places the entries of its own run
 * of buckets, so no two write to one place. */
static bool place_entries(tkr_run *run, const pile *p, double scale, int mode, tkr_known *known)
{
    const tkr_tensor *t = &p->tensor;
    const tkr_grouping *g = &known->by[mode];
    const int64_t buckets = 2 * known->dims[mode];
    int64_t *next = tkr_take(run, buckets, sizeof *next);
    TKR_TRY(next);
    memcpy(next, g->start, buckets * sizeof *next);
    const int parts = tkr_parts(run, (double)t->count);
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        const int64_t first = tkr_part_start(buckets, part, parts);
        const int64_t end = tkr_part_start(buckets, part + 1, parts);
        for (int64_t e = 0; e < t->count; e++) {
            const int64_t bucket = bucket_of(p, mode, e);
            if (bucket < first || bucket >= end)
                continue;
            const int64_t place = next[bucket]++;
            g->values[place] = scale * t->values[e];
            for (int n = 0; n < t->order; n++) {
                if (n != mode)
                    g->indices[n][place] = t->indices[n][e];
            }
        }
    }
    return tkr_continue(run);
}

static bool group_by(tkr_run *run, pile p, double scale, int mode, tkr_known *known)
{
    const int *owners = assign_slices(run, known, mode);
    TKR_TRY(owners);
    TKR_TRY(take_grouping(run, known, mode));
    const uint64_t mark = tkr_mark(run);
    if (known->team)
        TKR_TRY(deal(run, known->team, mode, owners, &p));
    TKR_TRY(place_entries(run, &p, scale, mode, known));
    tkr_give(run, owners);
    return tkr_release(run, mark);
}

bool tkr_group_entries(tkr_run *run, tkr_team *team, const tkr_tensor *entries, double scale,
                       const tkr_split *split, tkr_known *known)
{
    *known = (tkr_known){.team = team, .order = entries->order};
    pile p = {.tensor = *entries};
    TKR_TRY(mark_held_out(run, split, &p));
    for (int n = 0; n < entries->order; n++) {
        known->dims[n] = entries->shape[n];
        known->groups[n] = tkr_mode_group(&run->options, entries->order, n);
        TKR_TRY(count_slices(run, &p, n, known));
    }
    for (int64_t i = 0; i < known->dims[0]; i++) {
        known->counts[TKR_TRAINING] += known->by[0].sizes[2 * i];
        known->counts[TKR_HELD_OUT] += known->by[0].sizes[2 * i + 1];
    }
    known->counts[TKR_EVERYTHING] = known->counts[TKR_TRAINING] + known->counts[TKR_HELD_OUT];
    for (int n = 0; n < entries->order; n++)
        TKR_TRY(group_by(run, p, scale, n, known));
    tkr_give(run, p.held);
    return true;
}
