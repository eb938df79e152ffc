#include "api/formats/table/plain_rows.h"

#include <stdlib.h>

enum { FEWEST_BLOCKS = 2, SHARE_OF_MEMORY = 12, PREFETCHED_CELLS = 8 };

bool open_team(table *t, plain_team *team)
{
    reader *r = t->r;
    const int order = r->out->tensor.order;
    const size_t size = sizeof(plain_block) + (size_t)order * sizeof(uint32_t[BLOCK_ROOM]);
    int64_t count = MOST_BLOCKS;
    if (can_spill(r))
        count = smaller(count, spare_memory(r) / SHARE_OF_MEMORY / (int64_t)size);
    count = larger(count, FEWEST_BLOCKS);
    *team = (plain_team){
        .t = t, .lane_count = reader_threads(r), .block_count = (int)count, .block_size = size};
    if (!resize(r, &team->blocks, 0, count, size))
        return false;
    if (!resize(r, &team->lanes, 0, team->lane_count, sizeof *team->lanes))
        return false;
    for (int i = 0; i < team->lane_count; i++) {
        team->lanes[i].t = t;
        memset(team->lanes[i].periods, 0, sizeof team->lanes[i].periods);
    }
    for (int mode = 0; mode < order; mode++) {
        if (!open_dictionary(r, &t->modes[t->modes[mode].shares].cells))
            return false;
    }
    return true;
}

void close_team(plain_team *team)
{
    if (!team->t)
        return;
    discard(team->t->r, &team->blocks, team->block_count, team->block_size);
    discard(team->t->r, &team->lanes, team->lane_count, sizeof *team->lanes);
}

plain_block *begin_block(const plain_team *team, int number)
{
    plain_block *block = block_at(team, number);
    block->entry_count = block->run_count = block->new_cell_count = 0;
    block->text_length = 0;
    return block;
}

static bool number_new_cells(table *t, plain_block *block, const plain_run *run, int64_t first_line)
{
    const int end = run->first_new_cell + run->new_cells;
    for (int i = run->first_new_cell; i < end; i++) {
        const new_cell *cell = &block->new_cells[i];
        const new_cell *later = cell + PREFETCHED_CELLS;
        if (i + PREFETCHED_CELLS < block->new_cell_count)
            prefetch_slot(&t->modes[t->modes[later->mode].shares].cells, later->hash);
        t->r->line = first_line + cell->entry - run->first_entry;
        if (!intern(t->r, &t->modes[t->modes[cell->mode].shares].cells,
                    (span){block->text + cell->start, cell->length},
                    &block->numbers[cell->mode][cell->entry]))
            return false;
    }
    return true;
}

bool add_plain_run(table *t, plain_block *block, const plain_run *run, int64_t first_line)
{
    reader *r = t->r;
    tkr_tensor *tensor = &r->out->tensor;
    const size_t count = (size_t)run->count;
    if (!number_new_cells(t, block, run, first_line))
        return false;
    if (!room_for_entries(r, run->count))
        return false;
    for (int mode = 0; mode < tensor->order; mode++)
        memcpy(tensor->indices[mode] + tensor->count, &block->numbers[mode][run->first_entry],
               count * sizeof(uint32_t));
    memcpy(tensor->values + tensor->count, &block->values[run->first_entry],
           count * sizeof(double));
    tensor->count += run->count;
    t->value_sum += run->value_sum;
    t->zoned |= run->zoned;
    return true;
}
