/* The threads first take a column each, to decode it, and then a block of rows each. */
#include <omp.h>
#include <pthread.h>

#include "api/formats/parquet/rows.h"

enum { ROWS_FOR_THREADS = 2 * BLOCK_ROWS };

/* ---- Decoding ---- */

/* A thread has a reader of its own, for its own problem, and asks the upload's for memory. */
typedef struct {
    reader *owner;
    pthread_mutex_t *lock;
    uint64_t granted;
} borrower;

static bool borrow_memory(void *context, uint64_t total_bytes, problem *why)
{
    borrower *b = context;
    if (total_bytes <= b->granted)
        return true;
    pthread_mutex_lock(b->lock);
    const bool ok = reserve(b->owner, total_bytes - b->granted);
    if (!ok)
        *why = *b->owner->why;
    pthread_mutex_unlock(b->lock);
    b->granted = total_bytes;
    return ok;
}

static bool decode_column(reader *r, pthread_mutex_t *lock, table_column *column, int count,
                          problem *why)
{
    borrower b = {r, lock, 0};
    const upload request = {.limits = r->request->limits, .reserve = borrow_memory, .context = &b};
    reader own = {.request = &request, .why = why};
    return read_slice(&own, &column->reader, count);
}

bool read_slices(parquet_table *p, int count)
{
    reader *r = p->table.r;
    pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    int first_failed = p->column_count;
    problem first_problem = {0};
#pragma omp parallel for schedule(dynamic)                                                         \
    num_threads(reader_threads(r)) if (count > ROWS_FOR_THREADS)
    for (int c = 0; c < p->column_count; c++) {
        problem why;
        why.status = 0;
        if (!p->columns[c].wanted || decode_column(r, &lock, &p->columns[c], count, &why))
            continue;
        pthread_mutex_lock(&lock);
        if (c < first_failed) {
            first_failed = c;
            first_problem = why;
        }
        pthread_mutex_unlock(&lock);
    }
    pthread_mutex_destroy(&lock);
    *r->why = first_problem;
    return !has_failed(r);
}

/* ---- Plain rows ---- */

static void mark_nulls(const parquet_table *p, int column, int first, bool odd_if_null, lane *l)
{
    const uint32_t *codes = p->columns[column].reader.codes + first;
    for (int row = 0; row < l->count; row++)
        l->odd[row] |= (codes[row] == NULL_CODE) == odd_if_null;
}

static void take_amounts(const parquet_table *p, int first, lane *l)
{
    const table_column *column = &p->columns[p->table.value_column];
    const bool is_text = holds_text(column->schema);
    mark_nulls(p, p->table.value_column, first, true, l);
    for (int row = 0; row < l->count; row++) {
        if (l->odd[row])
            continue;
        const parquet_value value =
            value_of_code(&column->reader, column->reader.codes[first + row]);
        if (is_text)
            l->cells[VALUE_COLUMN][row] = value.bytes;
        else
            l->odd[row] = !value_as_number(column->schema, value, &l->values[row]);
    }
    if (is_text)
        read_plain_values(l);
}

static void take_cell(const table_column *column, uint32_t code, int mode, int row, lane *l)
{
    const parquet_value value = value_of_code(&column->reader, code);
    const time_unit unit = l->t->modes[mode].bucket.unit;
    int64_t instant = 0;
    if (holds_text(column->schema)) {
        l->cells[mode][row] = value.bytes;
    } else if (unit && value_as_instant(column->schema, value, &instant)) {
        l->zoned[row] |= column->schema->in_utc;
        look_up_period(l, mode, row, period_at(unit, instant));
    } else if (lane_room(l, CELL_TEXT_SIZE)) {
        char *room = lane_room(l, CELL_TEXT_SIZE);
        l->cells[mode][row] = column->may_be_value ? spell_amount(column->schema, value, room)
                                                   : spell_value(column->schema, value, room);
        l->text_length += l->cells[mode][row].length;
    } else {
        l->odd[row] = true;
    }
}

static void take_labels(const parquet_table *p, int mode, int first, lane *l)
{
    const table_column *column = &p->columns[p->table.modes[mode].column];
    const uint32_t *codes = column->reader.codes + first;
    const int64_t dictionary_size = column->reader.dictionary.count;
    uint32_t *known = p->label_numbers[mode];
    uint32_t *numbers = l->numbers[mode];
    int unknown[BATCH_ROWS] = {0};
    int unknown_count = 0;
    mark_nulls(p, p->table.modes[mode].column, first, true, l);
    for (int row = 0; row < l->count; row++) {
        if (codes[row] < dictionary_size)
            numbers[row] = __atomic_load_n(&known[codes[row]], __ATOMIC_RELAXED) - 1;
    }
    for (int row = 0; row < l->count; row++) {
        unknown[unknown_count] = row;
        unknown_count += numbers[row] == NO_NUMBER && !l->odd[row];
    }
    for (int i = 0; i < unknown_count; i++)
        take_cell(column, codes[unknown[i]], mode, unknown[i], l);
    group_cells(l, mode);
    look_up_cells(l, mode);
    for (int i = 0; i < unknown_count; i++) {
        const int row = unknown[i];
        /* The first time with a zone must reach the table, whichever thread meets it first. */
        if (codes[row] < dictionary_size && (p->table.zoned || !l->zoned[row]))
            __atomic_store_n(&known[codes[row]], numbers[row] + 1, __ATOMIC_RELAXED);
    }
}

static void read_block(const parquet_table *p, int first, int end, plain_block *block, lane *l)
{
    const table *t = &p->table;
    for (; first < end; first += BATCH_ROWS) {
        begin_batch(l);
        l->count = (int)smaller(BATCH_ROWS, end - first);
        memset(l->odd, 0, sizeof l->odd);
        for (int row = 0; row <= l->count; row++)
            l->places[row] = first + row;
        for (int i = 0; i < t->odd.idle_count; i++) {
            if (p->columns[t->odd.idle_columns[i]].wanted)
                mark_nulls(p, t->odd.idle_columns[i], first, false, l);
        }
        if (t->value_column == UNSET)
            read_plain_values(l);
        else
            take_amounts(p, first, l);
        for (int mode = 0; mode < t->r->out->tensor.order; mode++)
            take_labels(p, mode, first, l);
        if (!keep_plain_rows(l, block))
            return;
    }
}

/* Each row group has dictionaries of its own. */
static bool forget_label_numbers(parquet_table *p)
{
    reader *r = p->table.r;
    for (int mode = 0; mode < r->out->tensor.order; mode++) {
        const int64_t count = p->columns[p->table.modes[mode].column].reader.dictionary.count;
        if (!make_room(r, &p->label_numbers[mode], &p->label_capacities[mode], count + 1,
                       sizeof(uint32_t)))
            return false;
        memset(p->label_numbers[mode], 0, (size_t)count * sizeof(uint32_t));
    }
    p->labels_are_current = true;
    return true;
}

bool find_plain_rows(parquet_table *p, int count)
{
    if (!p->labels_are_current && !forget_label_numbers(p))
        return false;
#pragma omp parallel for schedule(dynamic)                                                         \
    num_threads(p->team.lane_count) if (count > ROWS_FOR_THREADS)
    for (int first = 0; first < count; first += BLOCK_ROWS)
        read_block(p, first, (int)smaller(count, first + BLOCK_ROWS),
                   begin_block(&p->team, first / BLOCK_ROWS), &p->team.lanes[omp_get_thread_num()]);
    return true;
}
