/* Deals the entries out again by a hash of their fibre, one array at a time. */
#include "core/layouts/sharded/entries.h"

/* Where each entry goes. Entries keep their order, and so do processes, so they arrive sorted. */
typedef struct {
    int64_t *slots; /* in the outbox */
    int64_t *sent_starts;
    int64_t *received_starts;
    void *outbox;
} routes;

static void find_owners(tkr_run *run, const tkr_entries *entries, int mode, int processes,
                        int64_t *owners)
{
    enum { BLOCK = 512 };
    const int parts = tkr_parts(run, (double)entries->count * entries->order);
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        const int64_t end = tkr_part_start(entries->count, part + 1, parts);
        for (int64_t at = tkr_part_start(entries->count, part, parts); at < end; at += BLOCK) {
            const int64_t count = tkr_min(BLOCK, end - at);
            uint64_t hash[BLOCK] = {0};
            for (int n = 0; n < entries->order; n++) {
                for (int64_t e = 0; n != mode && e < count; e++)
                    hash[e] =
                        tkr_hash_index(hash[e], tkr_column_index(&entries->columns[n], at + e));
            }
            for (int64_t e = 0; e < count; e++)
                owners[at + e] = (int64_t)((hash[e] >> 32) * processes >> 32);
        }
    }
}

static bool plan_routes(tkr_run *run, tkr_team *team, const tkr_entries *entries, int mode,
                        routes *r)
{
    const int processes = team->link.processes;
    const int64_t count = entries->count;
    int64_t *tables = tkr_take(run, 3 * (processes + 1), sizeof *tables);
    TKR_TRY(tables);
    r->slots = tkr_take(run, count, sizeof *r->slots);
    TKR_TRY(r->slots);
    r->outbox = tkr_take(run, count, sizeof(double));
    TKR_TRY(r->outbox);
    memset(tables, 0, 3 * (processes + 1) * sizeof *tables);
    r->sent_starts = tables;
    r->received_starts = r->sent_starts + processes + 1;
    int64_t *next = r->received_starts + processes + 1;
    find_owners(run, entries, mode, processes, r->slots);
    for (int64_t e = 0; e < count; e++)
        r->sent_starts[r->slots[e] + 1]++;
    for (int p = 0; p <= processes; p++)
        next[p] = p;
    TKR_TRY(tkr_team_deal(run, team, sizeof *tables, r->sent_starts + 1, next,
                          r->received_starts + 1, next));
    for (int p = 0; p < processes; p++) {
        next[p] = r->sent_starts[p];
        r->sent_starts[p + 1] += r->sent_starts[p];
        r->received_starts[p + 1] += r->received_starts[p];
    }
    for (int64_t e = 0; e < count; e++)
        r->slots[e] = next[r->slots[e]]++;
    return true;
}

/* Deals out one mode's indices, or the values if `column` is NULL. What arrives is scratch. */
static void *deal(tkr_run *run, tkr_team *team, const tkr_entries *entries, const routes *r,
                  const tkr_column *column)
{
    const int processes = team->link.processes;
    const int64_t count = entries->count;
    const int64_t *restrict slots = r->slots;
    for (int64_t e = 0; column && e < count; e++)
        ((uint32_t *)r->outbox)[slots[e]] = tkr_column_index(column, e);
    for (int64_t e = 0; !column && e < count; e++)
        ((double *)r->outbox)[slots[e]] = entries->values[e];
    const size_t size = column ? sizeof(uint32_t) : sizeof(double);
    void *inbox = tkr_take(run, r->received_starts[processes], size);
    if (!inbox)
        return NULL;
    if (!tkr_team_deal(run, team, size, r->outbox, r->sent_starts, inbox, r->received_starts))
        return NULL;
    return inbox;
}

bool tkr_collect_fibres(tkr_run *run, tkr_team *team, const tkr_entries *entries, int mode,
                        tkr_entries *collected)
{
    routes r;
    TKR_TRY(plan_routes(run, team, entries, mode, &r));
    *collected =
        (tkr_entries){.order = entries->order, .count = r.received_starts[team->link.processes]};
    for (int n = 0; n < entries->order; n++) {
        collected->columns[n].dimension = entries->columns[n].dimension;
        collected->columns[n].indices = deal(run, team, entries, &r, &entries->columns[n]);
        TKR_TRY(collected->columns[n].indices);
    }
    collected->values = deal(run, team, entries, &r, NULL);
    TKR_TRY(collected->values);
    tkr_give(run, r.slots);
    tkr_give(run, r.outbox);
    return true;
}
