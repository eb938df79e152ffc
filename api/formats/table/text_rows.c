/* The text is read in rounds. A round cuts the window into blocks at line feeds, on the guess that
 * each starts a row. A run is used only if the serial reader arrives at exactly its start, so a
 * wrong guess, as inside a quoted cell, costs only time. */
#include "api/formats/table/text_rows.h"

#include <omp.h>

enum {
    /* The last rows may be totals or notes, so they are left to the serial reader. */
    TAIL_BYTES = 32 << 10,
    LEAST_ROUND = 64 << 10,
    SMALLEST_BLOCK = 8 << 10,
    LARGEST_BLOCK = 256 << 10,
    MEASURED_BYTES = 16 << 10
};

typedef struct {
    table *t;
    const text_format *format;
    plain_team team;
    /* The round: its text, which lasts until the window moves, and where that is cut. */
    const char *text;
    int64_t moves;
    int block_count;
    int64_t cuts[MOST_BLOCKS + 1];
} rounds;

static int64_t block_bytes_for(span text)
{
    int64_t lines = 1;
#pragma omp simd reduction(+ : lines)
    for (size_t i = 0; i < MEASURED_BYTES; i++)
        lines += text.text[i] == '\n';
    return larger(SMALLEST_BLOCK, smaller(LARGEST_BLOCK, BLOCK_ROWS * MEASURED_BYTES / lines));
}

/* Returns how many bytes the round covers. A block without a line feed is the last. */
static int64_t cut_blocks(rounds *all, span text, int64_t block_bytes)
{
    all->cuts[0] = 0;
    for (all->block_count = 0; all->block_count < all->team.block_count; all->block_count++) {
        const int64_t start = all->cuts[all->block_count];
        const int64_t length = smaller(block_bytes, (int64_t)text.length - start);
        const char *last = memrchr(text.text + start, '\n', (size_t)length);
        if (!last)
            return start + length;
        all->cuts[all->block_count + 1] = last + 1 - text.text;
    }
    return all->cuts[all->block_count];
}

static void read_block(const rounds *all, int number, lane *l)
{
    const int order = all->t->r->out->tensor.order;
    const int64_t end = all->cuts[number + 1];
    plain_block *block = begin_block(&all->team, number);
    for (int64_t place = all->cuts[number]; place < end; place = l->places[l->count]) {
        begin_batch(l);
        all->format->split_rows(all->format->context, all->text, place, end, l);
        read_plain_values(l);
        for (int mode = 0; mode < order; mode++) {
            group_cells(l, mode);
            look_up_cells(l, mode);
        }
        if (!keep_plain_rows(l, block))
            return;
    }
}

/* The reader's thread first fetches the next round's text, and then joins the others. */
static bool read_blocks(const rounds *all, int64_t next_round_bytes)
{
    reader *r = all->t->r;
    bool ok = true;
#pragma omp parallel num_threads(reader_threads(r))
    {
        if (omp_get_thread_num() == 0)
            ok = input_read_ahead(r, &r->in, (size_t)next_round_bytes);
#pragma omp for schedule(dynamic) nowait
        for (int number = 0; number < all->block_count; number++)
            read_block(all, number, &all->team.lanes[omp_get_thread_num()]);
    }
    return ok;
}

/* In the round's text; past its end once the window has moved. */
static int64_t place_of(const rounds *all)
{
    const input *in = &all->t->r->in;
    return in->moves == all->moves ? in->data + in->begin - all->text : INT64_MAX;
}

static bool read_serially_to(const rounds *all, int64_t place)
{
    while (place_of(all) < place) {
        if (!all->format->read_row(all->format->context))
            return false;
    }
    return true;
}

static bool add_block(const rounds *all, plain_block *block)
{
    reader *r = all->t->r;
    for (const plain_run *run = block->runs; run < block->runs + block->run_count; run++) {
        if (!read_serially_to(all, run->start))
            return false;
        if (place_of(all) != run->start || all->t->serial_only)
            continue;
        const int64_t line = r->line;
        if (!add_plain_run(all->t, block, run, line + all->format->line_lag))
            return false;
        r->line = line + run->count;
        r->in.begin += (size_t)(run->end - run->start);
    }
    return true;
}

static bool read_round(rounds *all)
{
    reader *r = all->t->r;
    if (!all->team.t && !open_team(all->t, &all->team))
        return false;
    span text = input_window(&r->in);
    text.length -= TAIL_BYTES;
    all->text = text.text;
    all->moves = r->in.moves;
    const int64_t block_bytes = block_bytes_for(text);
    const int64_t covered = cut_blocks(all, text, block_bytes);
    if (!read_blocks(all, (all->team.block_count - 1) * block_bytes))
        return false;
    for (int number = 0; number < all->block_count; number++) {
        if (!add_block(all, block_at(&all->team, number)))
            return false;
    }
    return read_serially_to(all, covered);
}

static bool read_rounds(rounds *all)
{
    reader *r = all->t->r;
    for (;;) {
        if (!input_fill(r, &r->in, TAIL_BYTES + LEAST_ROUND))
            return false;
        const size_t length = input_window(&r->in).length;
        if (length == 0)
            return true;
        const bool in_bulk =
            all->t->planned && !all->t->serial_only && length >= TAIL_BYTES + LEAST_ROUND;
        if (!(in_bulk ? read_round(all) : all->format->read_row(all->format->context)))
            return false;
    }
}

bool read_text_rows(table *t, const text_format *format)
{
    rounds all = {.t = t, .format = format};
    const bool ok = read_rounds(&all);
    close_team(&all.team);
    if (ok)
        input_release(t->r);
    return ok;
}
