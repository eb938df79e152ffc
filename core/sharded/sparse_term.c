/* A run of a sparse tensor's entries. Products that are linear in the tensor are the plain sparse
 * ones. A(n) A(n)' is a sum over the fibres along n, so for `gram` the entries are dealt out again
 * by a hash of their fibre; that copy is kept for one mode at a time. */
#include "core/sharded/term.h"
#include "core/sparse/sparse.h"
#include "core/tensor/squeeze.h"

typedef struct {
    tkr_team *team;
    tkr_entries entries;
    int64_t ranks[TKR_MAX_ORDER];
    tkr_operator local; /* unset without entries */
    int fibre_mode;     /* -1 before the first `gram` */
    tkr_tree fibres;    /* without values if none fell to this process */
} sparse_term;

/* ---- The indices in use on any process ---- */

typedef struct {
    int64_t count;
    uint32_t *indices;
} index_list;

static index_list merged(index_list a, index_list b, uint32_t *out)
{
    int64_t count = 0;
    for (int64_t i = 0, j = 0; i < a.count || j < b.count; count++) {
        const bool from_a = j == b.count || (i < a.count && a.indices[i] < b.indices[j]);
        out[count] = from_a ? a.indices[i] : b.indices[j];
        i += i < a.count && a.indices[i] == out[count];
        j += !from_a;
    }
    return (index_list){count, out};
}

/* Each round doubles the number of processes whose indices are in the list. */
static bool unite(tkr_run *run, tkr_team *team, index_list *list)
{
    for (int distance = 1; distance < team->link.processes; distance *= 2) {
        index_list heard = {0};
        TKR_TRY(tkr_team_shift(run, team, distance, &list->count, sizeof list->count, &heard.count,
                               sizeof heard.count));
        uint32_t *both = tkr_hold(run, list->count + heard.count, sizeof *both);
        TKR_TRY(both && (heard.indices = tkr_take(run, heard.count, sizeof *both)));
        TKR_TRY(tkr_team_shift(run, team, distance, list->indices, list->count * sizeof *both,
                               heard.indices, heard.count * sizeof *both));
        const uint32_t *old = list->indices;
        *list = merged(*list, heard, both);
        tkr_give(run, old);
        tkr_give(run, heard.indices);
    }
    return true;
}

/* Turns a column that counts the indices in `own` into one that counts those in `all`. */
static bool renumber(tkr_run *run, const uint32_t *own, index_list all, tkr_column *column)
{
    uint32_t *table = (uint32_t *)column->map;
    uint32_t *map = table ? table : tkr_hold(run, column->dimension, sizeof *map);
    TKR_TRY(map);
    uint32_t position = 0;
    for (int64_t i = 0; i < column->dimension; i++) {
        while (all.indices[position] != own[i])
            position++;
        map[table ? own[i] : i] = position;
    }
    *column = (tkr_column){column->indices, map, all.count};
    return true;
}

/* tkr_squeeze over all the shards. */
static bool squeeze(tkr_run *run, tkr_team *team, const tkr_tensor *part, int mode,
                    tkr_column *column, const uint32_t **used)
{
    const uint32_t *own = NULL;
    TKR_TRY(tkr_continue(run) && tkr_squeeze(run, part, mode, column, &own));
    index_list all = {column->dimension, tkr_hold(run, column->dimension, sizeof(uint32_t))};
    TKR_TRY(all.indices);
    for (int64_t i = 0; i < all.count; i++)
        all.indices[i] = own ? own[i] : (uint32_t)i;
    TKR_TRY(unite(run, team, &all));
    *used = all.count < part->shape[mode] ? all.indices : NULL;
    if (!*used) {
        tkr_give(run, all.indices);
        tkr_give(run, column->map);
        tkr_give(run, column->indices == part->indices[mode] ? NULL : column->indices);
        *column = (tkr_column){.indices = part->indices[mode], .dimension = all.count};
    } else if (own) {
        TKR_TRY(renumber(run, own, all, column));
    }
    tkr_give(run, own);
    return true;
}

/* ---- Whole fibres on each process ---- */

/* Where each entry goes. Entries keep their order, and so do processes, so they arrive sorted. */
typedef struct {
    uint32_t *owners;
    int64_t *sent_starts;
    int64_t *received_starts;
    int64_t *next;
    void *outbox;
} routes;

static void find_owners(tkr_run *run, const tkr_entries *entries, int mode, int processes,
                        uint32_t *owners)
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
                        (hash[e] ^ hash[e] >> 29 ^ tkr_column_index(&entries->columns[n], at + e)) *
                        UINT64_C(0x9e3779b97f4a7c15);
            }
            for (int64_t e = 0; e < count; e++)
                owners[at + e] = (uint32_t)((hash[e] >> 32) * processes >> 32);
        }
    }
}

static bool plan_routes(tkr_run *run, const sparse_term *s, int mode, routes *r)
{
    const int processes = s->team->link.processes;
    const int64_t count = s->entries.count;
    int64_t *tables = tkr_take(run, 3 * (processes + 1), sizeof *tables);
    TKR_TRY(tables && (r->owners = tkr_take(run, count, sizeof *r->owners)) &&
            (r->outbox = tkr_take(run, count, sizeof(double))));
    memset(tables, 0, 3 * (processes + 1) * sizeof *tables);
    r->sent_starts = tables;
    r->received_starts = r->sent_starts + processes + 1;
    r->next = r->received_starts + processes + 1;
    find_owners(run, &s->entries, mode, processes, r->owners);
    for (int64_t e = 0; e < count; e++)
        r->sent_starts[r->owners[e] + 1]++;
    for (int p = 0; p <= processes; p++)
        r->next[p] = p;
    TKR_TRY(tkr_team_deal(run, s->team, sizeof *tables, r->sent_starts + 1, r->next,
                          r->received_starts + 1, r->next));
    for (int p = 0; p < processes; p++) {
        r->sent_starts[p + 1] += r->sent_starts[p];
        r->received_starts[p + 1] += r->received_starts[p];
    }
    return true;
}

/* Deals out one mode's indices, or the values if `column` is NULL. What arrives is scratch. */
static void *deal(tkr_run *run, const sparse_term *s, const routes *r, const tkr_column *column)
{
    const int processes = s->team->link.processes;
    const int64_t count = s->entries.count;
    const uint32_t *restrict owners = r->owners;
    int64_t *restrict next = memcpy(r->next, r->sent_starts, processes * sizeof *next);
    for (int64_t e = 0; column && e < count; e++)
        ((uint32_t *)r->outbox)[next[owners[e]]++] = tkr_column_index(column, e);
    for (int64_t e = 0; !column && e < count; e++)
        ((double *)r->outbox)[next[owners[e]]++] = s->entries.values[e];
    const size_t size = column ? sizeof(uint32_t) : sizeof(double);
    void *inbox = tkr_take(run, r->received_starts[processes], size);
    if (!inbox ||
        !tkr_team_deal(run, s->team, size, r->outbox, r->sent_starts, inbox, r->received_starts))
        return NULL;
    return inbox;
}

static bool collect_fibres(tkr_run *run, sparse_term *s, int mode)
{
    const uint64_t mark = tkr_mark(run);
    tkr_give_tree(run, &s->fibres);
    routes r;
    TKR_TRY(plan_routes(run, s, mode, &r));
    tkr_entries dealt = {.order = s->entries.order,
                         .count = r.received_starts[s->team->link.processes]};
    for (int n = 0; n < dealt.order; n++) {
        dealt.columns[n].dimension = s->entries.columns[n].dimension;
        TKR_TRY(dealt.columns[n].indices = deal(run, s, &r, &s->entries.columns[n]));
    }
    TKR_TRY(dealt.values = deal(run, s, &r, NULL));
    tkr_give(run, r.owners);
    tkr_give(run, r.outbox);
    int modes[TKR_MAX_ORDER];
    tkr_order_modes(&dealt, s->ranks, mode, modes);
    TKR_TRY(dealt.count == 0 || tkr_build_tree(run, &dealt, modes, &s->fibres));
    s->fibre_mode = mode;
    return tkr_release(run, mark);
}

/* ---- The products ---- */

static bool project(tkr_run *run, tkr_operator *a, const tkr_matrix *factors, tkr_array *core)
{
    sparse_term *s = a->state;
    return s->entries.count > 0 ? s->local.project(run, &s->local, factors, core)
                                : tkr_hold_zero_core(run, a->order, factors, core);
}

static bool expand(tkr_run *run, tkr_operator *a, int mode, const tkr_matrix *factors,
                   const tkr_array *core, double *out)
{
    sparse_term *s = a->state;
    if (s->entries.count > 0)
        return s->local.expand(run, &s->local, mode, factors, core, out);
    memset(out, 0, a->dims[mode] * core->shape[mode] * sizeof *out);
    return true;
}

static bool gram(tkr_run *run, tkr_operator *a, int mode, tkr_matrix x, double *out)
{
    sparse_term *s = a->state;
    TKR_TRY(s->fibre_mode == mode || collect_fibres(run, s, mode));
    if (s->fibres.values)
        return tkr_tree_gram(run, &s->fibres, x, out);
    memset(out, 0, x.rows * x.cols * sizeof *out);
    return true;
}

bool tkr_open_sparse_term(tkr_run *run, tkr_team *team, const tkr_tensor *part,
                          const int64_t *ranks, tkr_operator *term)
{
    sparse_term *s = tkr_hold(run, 1, sizeof *s);
    TKR_TRY(s);
    *s = (sparse_term){
        .team = team,
        .entries = {.order = part->order, .count = part->count, .values = part->values},
        .fibre_mode = -1,
    };
    memcpy(s->ranks, ranks, sizeof s->ranks);
    *term = (tkr_operator){.layout = TKR_SPARSE,
                           .order = part->order,
                           .state = s,
                           .project = project,
                           .expand = expand,
                           .gram = gram};
    for (int n = 0; n < part->order; n++) {
        TKR_TRY(squeeze(run, team, part, n, &s->entries.columns[n], &term->used[n]));
        term->dims[n] = s->entries.columns[n].dimension;
    }
    return part->count == 0 || tkr_entries_operator(run, &s->entries, ranks, &s->local);
}
