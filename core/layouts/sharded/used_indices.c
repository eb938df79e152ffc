/* The indices that hold an entry on any process, numbered as one process would number them. */
#include "core/layouts/sharded/entries.h"
#include "core/tensor/squeeze.h"

/* Each round doubles the number of processes whose indices are in the list. */
static bool unite(tkr_run *run, tkr_team *team, tkr_index_list *list)
{
    for (int distance = 1; distance < team->link.processes; distance *= 2) {
        tkr_index_list heard = {0};
        TKR_TRY(tkr_team_shift(run, team, distance, &list->count, sizeof list->count, &heard.count,
                               sizeof heard.count));
        uint32_t *both = tkr_hold(run, list->count + heard.count, sizeof *both);
        TKR_TRY(both);
        uint32_t *received = tkr_take(run, heard.count, sizeof *received);
        TKR_TRY(received);
        heard.indices = received;
        TKR_TRY(tkr_team_shift(run, team, distance, list->indices, list->count * sizeof *both,
                               received, heard.count * sizeof *both));
        const uint32_t *old = list->indices;
        *list = tkr_merge_indices(*list, heard, both);
        tkr_give(run, old);
        tkr_give(run, heard.indices);
    }
    return true;
}

/* Turns a column that counts the indices in `own` into one that counts those in `all`. */
static bool renumber(tkr_run *run, const uint32_t *own, tkr_index_list all, tkr_column *column)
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

bool tkr_squeeze_shards(tkr_run *run, tkr_team *team, const tkr_tensor *part, int mode,
                        tkr_column *column, const uint32_t **used)
{
    const uint32_t *own = NULL;
    TKR_TRY(tkr_continue(run));
    TKR_TRY(tkr_squeeze(run, part, mode, column, &own));
    uint32_t *listed = tkr_hold(run, column->dimension, sizeof *listed);
    TKR_TRY(listed);
    for (int64_t i = 0; i < column->dimension; i++)
        listed[i] = own ? own[i] : (uint32_t)i;
    tkr_index_list all = {column->dimension, listed};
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
