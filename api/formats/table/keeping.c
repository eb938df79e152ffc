#include "api/formats/table/keeping.h"

#include <math.h>
#include <stdlib.h>

#include "api/formats/entries/backlog.h"
#include "api/formats/entries/batches.h"
#include "api/formats/entries/numbers.h"
#include "api/formats/table/spelling.h"

typedef struct {
    table *t;
    reader *r;
    int mode;
    bool *is_recent;             /* for each cell of the time mode */
    bool *is_kept;               /* for each new row */
    bool *in_use[TKR_MAX_ORDER]; /* for each earlier index: whether an entry that stays has it */
    uint32_t *numbers[TKR_MAX_ORDER]; /* for each cell: DROPPED until an entry that stays has it */
} keeper;

static mode_column *column_of(const keeper *k, int mode)
{
    return &k->t->modes[k->t->modes[mode].shares];
}

static uint32_t *numbers_of(const keeper *k, int mode)
{
    return k->numbers[k->t->modes[mode].shares];
}

/* ---- Which periods stay ---- */

static bool period_of_label(const keeper *k, span label, double *period)
{
    const earlier_tensor *earlier = k->r->request->earlier;
    const mode_kind *kind = &earlier->kinds[k->mode];
    if (kind->type == MODE_NUMBERS) {
        const bool is_number = parse_real(label, period) && isfinite(*period);
        *period = kind->width > 0 ? round(*period / kind->width) : *period;
        return is_number;
    }
    int64_t number = 0;
    const bool is_period =
        parse_period(earlier->keep_unit ? earlier->keep_unit : kind->unit, label, &number);
    *period = (double)number;
    return is_period;
}

/* Periods count back from the newest, whether or not they have rows. */
static bool mark_recent(keeper *k, candidate *candidates, int64_t count)
{
    double newest = -INFINITY;
    for (int64_t i = 0; i < count; i++) {
        if (!period_of_label(k, candidates[i].text, &candidates[i].number))
            return refuse_cell(k->r, column_of(k, k->mode), i, "invalid_date",
                               "is not a period like the tensor's, which keep= needs");
        newest = fmax(newest, candidates[i].number);
    }
    for (int64_t i = 0; i < count; i++)
        k->is_recent[i] =
            newest - candidates[i].number < (double)k->r->request->earlier->keep_count;
    return true;
}

static bool find_recent(keeper *k)
{
    const mode_column *column = column_of(k, k->mode);
    const int64_t count = column->cells.texts.count;
    spelling spelled = {0};
    if (!resize(k->r, &k->is_recent, 0, count, sizeof *k->is_recent))
        return false;
    bool ok = spell_labels(k->t, column, &spelled);
    if (ok)
        ok = mark_recent(k, spelled.candidates, count);
    free_spelling(k->r, &spelled, count);
    return ok;
}

/* ---- Which cells they have ---- */

/* An edit of one mode of the new rows. */
typedef struct {
    const keeper *k;
    uint32_t *numbers;
} row_edit;

static void judge_rows(const void *context, void *items, int64_t first, int64_t count)
{
    const keeper *k = context;
    const uint32_t *cells = items;
    for (int64_t e = 0; e < count; e++)
        k->is_kept[first + e] = k->is_recent[cells[e]];
}

static void mark_cells(const void *context, void *items, int64_t first, int64_t count)
{
    const row_edit *edit = context;
    const uint32_t *cells = items;
    for (int64_t e = 0; e < count; e++) {
        if (edit->k->is_kept[first + e])
            __atomic_store_n(&edit->numbers[cells[e]], 0, __ATOMIC_RELAXED);
    }
}

static bool mark_new_rows(keeper *k)
{
    if (!resize(k->r, &k->is_kept, 0, entry_total(k->r), sizeof *k->is_kept))
        return false;
    bool ok = edit_entries(k->r, k->mode, judge_rows, k);
    for (int mode = 0; ok && mode < k->r->out->tensor.order; mode++)
        ok = edit_entries(k->r, mode, mark_cells, &(row_edit){k, numbers_of(k, mode)});
    return ok;
}

/* `stays` is room for a flag an entry. Recent and older
 * entries alternate at random, so nothing here branches on which one is. */
static void flag_indices(const keeper *k, const tkr_tensor *batch, bool *restrict stays)
{
    const uint32_t *time_cells = k->r->earlier_maps[k->mode].places;
    const int64_t count = batch->count;
    for (int64_t e = 0; e < count; e++)
        stays[e] = k->is_recent[time_cells[batch->indices[k->mode][e]]];
    for (int mode = 0; mode < batch->order; mode++) {
        const uint32_t *indices = batch->indices[mode];
        bool *restrict flags = k->in_use[mode];
        for (int64_t e = 0; e < count; e++)
            flags[indices[e]] |= stays[e];
    }
}

static bool flag_earlier_indices(const keeper *k)
{
    entry_batch batch;
    bool *stays = NULL;
    bool ok = open_batch(k->r, k->r->request->earlier->outline.count, INDICES_ONLY, &batch);
    if (ok)
        ok = resize(k->r, &stays, 0, batch.capacity, sizeof *stays);
    while (ok && has_more_earlier(k->r, &batch)) {
        ok = read_earlier(k->r, &batch);
        if (ok)
            flag_indices(k, &batch.entries, stays);
    }
    discard(k->r, &stays, batch.capacity, sizeof *stays);
    close_batch(k->r, &batch);
    return ok;
}

static bool mark_earlier_entries(keeper *k)
{
    const mode_map *maps = k->r->earlier_maps;
    const int order = k->r->out->tensor.order;
    for (int mode = 0; mode < order; mode++) {
        if (!resize(k->r, &k->in_use[mode], 0, maps[mode].count, sizeof(bool)))
            return false;
        memset(k->in_use[mode], 0, (size_t)maps[mode].count * sizeof(bool));
    }
    if (!flag_earlier_indices(k))
        return false;
    for (int mode = 0; mode < order; mode++) {
        for (int64_t i = 0; i < maps[mode].count; i++) {
            if (k->in_use[mode][i])
                numbers_of(k, mode)[maps[mode].places[i]] = 0;
        }
    }
    return true;
}

/* ---- Removing the others ---- */

static void close_ranks(dictionary *cells, uint32_t *numbers)
{
    label_list *texts = &cells->texts;
    uint32_t kept = 0;
    uint64_t end = 0;
    for (int64_t i = 0; i < texts->count; i++) {
        if (numbers[i] == DROPPED)
            continue;
        const span text = label_span(texts, i);
        memmove(texts->text + end, text.text, text.length + 1);
        texts->offsets[kept] = end;
        cells->first_lines[kept] = cells->first_lines[i];
        end += text.length + 1;
        numbers[i] = kept++;
    }
    texts->offsets[kept] = end;
    texts->count = kept;
}

static void renumber_rows(const void *context, void *items, int64_t first, int64_t count)
{
    const row_edit *edit = context;
    uint32_t *cells = items;
    for (int64_t e = 0; e < count; e++)
        cells[e] = edit->k->is_kept[first + e] ? edit->numbers[cells[e]] : 0;
}

static void strike_rows(const void *context, void *items, int64_t first, int64_t count)
{
    const keeper *k = context;
    double *values = items;
    for (int64_t e = 0; e < count; e++)
        values[e] = k->is_kept[first + e] ? values[e] : NAN;
}

static bool remove_unmarked(const keeper *k)
{
    for (int mode = 0; mode < k->r->out->tensor.order; mode++) {
        uint32_t *numbers = numbers_of(k, mode);
        if (k->numbers[mode])
            close_ranks(&k->t->modes[mode].cells, numbers);
        follow_places(&k->r->earlier_maps[mode], numbers);
        if (!edit_entries(k->r, mode, renumber_rows, &(row_edit){k, numbers}))
            return false;
    }
    return edit_entries(k->r, VALUE_COLUMN, strike_rows, k);
}

static bool keep(keeper *k)
{
    for (int mode = 0; mode < k->r->out->tensor.order; mode++) {
        const int64_t count = k->t->modes[mode].cells.texts.count;
        if (k->t->modes[mode].shares != mode)
            continue;
        if (!resize(k->r, &k->numbers[mode], 0, count, sizeof(uint32_t)))
            return false;
        memset(k->numbers[mode], 0xFF, (size_t)count * sizeof(uint32_t));
    }
    if (!find_recent(k))
        return false;
    if (!mark_new_rows(k))
        return false;
    if (!mark_earlier_entries(k))
        return false;
    return remove_unmarked(k);
}

bool keep_last_periods(table *t)
{
    keeper k = {.t = t, .r = t->r, .mode = t->r->request->earlier->keep_mode};
    const bool ok = keep(&k);
    free(k.is_recent);
    free(k.is_kept);
    for (int mode = 0; mode < TKR_MAX_ORDER; mode++) {
        free(k.in_use[mode]);
        free(k.numbers[mode]);
    }
    return ok;
}
