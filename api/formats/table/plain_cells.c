/* A lane's work on a batch: from cells to numbers and values. It goes a column at a time, so that
 * the memory can fetch many of a dictionary's slots at once. */
#include <math.h>

#include "api/formats/table/coarse_times.h"
#include "api/formats/table/plain_rows.h"
#include "api/formats/text/decimal.h"

enum { EXACT_DIGITS = 15, PERIODS_APART = 2053 };

void begin_batch(lane *l)
{
    const size_t order = (size_t)l->t->r->out->tensor.order;
    l->count = 0;
    l->text_length = 0;
    memset(l->zoned, 0, sizeof l->zoned);
    memset(l->numbers, 0xFF, order * sizeof *l->numbers);
}

static inline span trimmed(span cell)
{
    const bool bare =
        cell.length > 0 && (signed char)cell.text[0] > ' ' && (signed char)span_end(cell)[-1] > ' ';
    return bare ? cell : span_trim(cell);
}

/* ---- Values ---- */

/* Digits, perhaps with a minus and with the decimal mark that the column has shown to be its own.
 */
static inline bool read_bare_number(span cell, char mark, double *value)
{
    static const double TENS[EXACT_DIGITS + 1] = {1,   1e1, 1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                                  1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};
    const char *end = span_end(cell);
    const bool negative = cell.length > 0 && cell.text[0] == '-';
    const char *first = cell.text + negative;
    const char *at = first;
    uint64_t digits = 0;
    while (at < end && is_digit(*at))
        digits = 10 * digits + (uint64_t)(*at++ - '0');
    const ptrdiff_t whole = at - first;
    if (whole == 0)
        return false;
    const char *fraction = at < end && mark && *at == mark ? ++at : NULL;
    while (at < end && is_digit(*at))
        digits = 10 * digits + (uint64_t)(*at++ - '0');
    const ptrdiff_t decimals = fraction ? at - fraction : 0;
    if (at < end || whole + decimals > EXACT_DIGITS)
        return mark == '.' && decimal_parse(cell.text, end, value) == end && isfinite(*value);
    /* Both numbers are exact, so their quotient is rounded rightly. */
    const double size = (double)(int64_t)digits / TENS[decimals];
    *value = negative ? -size : size;
    return true;
}

void read_plain_values(lane *l)
{
    const table *t = l->t;
    const char mark = proven_mark(&t->amounts);
    for (int row = 0; row < l->count; row++) {
        l->values[row] = 1;
        if (t->value_column != UNSET && !l->odd[row])
            l->odd[row] =
                !read_bare_number(trimmed(l->cells[VALUE_COLUMN][row]), mark, &l->values[row]);
    }
}

/* ---- Labels ---- */

static const dictionary *labels_of(const table *t, int mode)
{
    return &t->modes[t->modes[mode].shares].cells;
}

void look_up_period(lane *l, int mode, int row, int64_t period)
{
    const uint64_t place = (uint64_t)period + (uint64_t)mode * PERIODS_APART;
    remembered_period *known = &l->periods[place % REMEMBERED_PERIODS];
    if (known->period == period && known->mode_after == mode + 1) {
        l->numbers[mode][row] = known->number;
        return;
    }
    char *room = lane_room(l, PERIOD_TEXT_SIZE);
    if (!room) {
        l->odd[row] = true;
        return;
    }
    print_bucket(l->t->modes[mode].bucket, period, room);
    const span text = span_of(room);
    const dictionary *d = labels_of(l->t, mode);
    const dictionary_slot *slot = slot_of(d, text, key_of(d, text));
    l->cells[mode][row] = text;
    l->text_length += text.length;
    if (slot->tail != 0) {
        *known = (remembered_period){period, slot->number, mode + 1};
        l->numbers[mode][row] = slot->number;
    }
}

static inline bool is_sought(const lane *l, int mode, int row)
{
    return !l->odd[row] && l->numbers[mode][row] == NO_NUMBER;
}

static void coarsen_cell(lane *l, int mode, int row, span cell)
{
    char *room = lane_room(l, COARSE_TIME_SIZE);
    if (!room) {
        l->odd[row] = true;
        return;
    }
    l->cells[mode][row] = coarsen_time(cell, l->t->modes[mode].bucket.unit, room);
    if (l->cells[mode][row].text == room)
        l->text_length += cell.length;
}

void group_cells(lane *l, int mode)
{
    const bucket grouping = l->t->modes[mode].bucket;
    for (int row = 0; is_bucket(grouping) && row < l->count; row++) {
        if (!is_sought(l, mode, row))
            continue;
        const span cell = trimmed(l->cells[mode][row]);
        int64_t period = 0;
        if (plain_period(cell, grouping, &period, &l->zoned[row]))
            look_up_period(l, mode, row, period);
        else
            coarsen_cell(l, mode, row, cell);
    }
}

void look_up_cells(lane *l, int mode)
{
    const table *t = l->t;
    const dictionary d = *labels_of(t, mode);
    const size_t longest = (size_t)t->r->request->limits.max_label_bytes;
    span *cells = l->cells[mode];
    text_key keys[BATCH_ROWS];
    int rows[BATCH_ROWS];
    int sought = 0;
    for (int row = 0; row < l->count; row++) {
        if (!is_sought(l, mode, row))
            continue;
        cells[row] = trimmed(cells[row]);
        keys[sought] = key_of(&d, cells[row]);
        prefetch_slot(&d, keys[sought].hash);
        rows[sought++] = row;
    }
    for (int i = 0; i < sought; i++) {
        const int row = rows[i];
        const dictionary_slot *slot = slot_of(&d, cells[row], keys[i]);
        if (slot->tail == 0)
            l->odd[row] = cells[row].length > longest || !is_plain_label(t, mode, cells[row]);
        else if (slot->tail & SET_ASIDE)
            l->odd[row] = true;
        else
            l->numbers[mode][row] = slot->number;
    }
}

/* ---- Runs ---- */

static bool keep_new_cell(const lane *l, int mode, int row, int entry, plain_block *block)
{
    const span cell = l->cells[mode][row];
    if (block->new_cell_count == BLOCK_ROOM || cell.length > BLOCK_TEXT - block->text_length)
        return false;
    memcpy(block->text + block->text_length, cell.text, cell.length);
    block->new_cells[block->new_cell_count++] =
        (new_cell){key_of(labels_of(l->t, mode), cell).hash, (uint32_t)block->text_length,
                   (uint32_t)cell.length, entry, mode};
    block->text_length += cell.length;
    return true;
}

/* The rows from `first` to before `end`. */
static bool keep_run(const lane *l, int first, int end, plain_block *block)
{
    const int order = l->t->r->out->tensor.order;
    plain_run run = {.start = l->places[first],
                     .end = l->places[end],
                     .first_entry = block->entry_count,
                     .count = end - first,
                     .first_new_cell = block->new_cell_count};
    if (block->run_count == BLOCK_RUNS || run.count > BLOCK_ROOM - block->entry_count)
        return false;
    for (int row = first; row < end; row++) {
        run.value_sum += l->values[row];
        run.zoned |= l->zoned[row];
        for (int mode = 0; mode < order; mode++) {
            if (l->numbers[mode][row] == NO_NUMBER &&
                !keep_new_cell(l, mode, row, run.first_entry + row - first, block))
                return false;
        }
    }
    for (int mode = 0; mode < order; mode++)
        memcpy(&block->numbers[mode][run.first_entry], &l->numbers[mode][first],
               (size_t)run.count * sizeof(uint32_t));
    memcpy(&block->values[run.first_entry], &l->values[first], (size_t)run.count * sizeof(double));
    run.new_cells = block->new_cell_count - run.first_new_cell;
    block->entry_count += run.count;
    block->runs[block->run_count++] = run;
    return true;
}

bool keep_plain_rows(const lane *l, plain_block *block)
{
    for (int first = 0; first < l->count;) {
        const bool *odd = memchr(&l->odd[first], true, (size_t)(l->count - first));
        const int end = odd ? (int)(odd - l->odd) : l->count;
        if (end > first && !keep_run(l, first, end, block))
            return false;
        first = end + 1;
    }
    return true;
}
