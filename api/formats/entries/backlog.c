#include "api/formats/entries/backlog.h"

#include <stdlib.h>

enum {
    FIRST_ENTRIES = 1024,
    /* Once there is a backlog the arrays are only its buffer, and labels can use the memory. */
    BUFFERED_ENTRIES = 1 << 16,
    EDITED_AT_ONCE = 1 << 14,
    /* Two records of a 64-bit key and a value. */
    SORT_BYTES_AN_ENTRY = 32
};

static size_t item_size(int column)
{
    return column == VALUE_COLUMN ? sizeof(double) : sizeof(uint32_t);
}

static bool has_column(const tkr_tensor *t, int column)
{
    return column < t->order || column == VALUE_COLUMN;
}

static char *items_of(const tkr_tensor *t, int column)
{
    return column == VALUE_COLUMN ? (char *)t->values : (char *)t->indices[column];
}

bool resize_entries(reader *r, int64_t capacity)
{
    tkr_tensor *t = &r->out->tensor;
    for (int mode = 0; t->layout == TKR_SPARSE && mode < t->order; mode++) {
        if (!resize(r, &t->indices[mode], r->capacity, capacity, sizeof **t->indices))
            return false;
    }
    if (!resize(r, &t->values, r->capacity, capacity, sizeof *t->values))
        return false;
    r->capacity = capacity;
    return true;
}

bool can_spill(const reader *r)
{
    return r->request->disk && r->out->tensor.layout == TKR_SPARSE;
}

int64_t spare_memory(const reader *r)
{
    return (int64_t)r->request->disk->plan_memory(r->request->context) - (int64_t)r->reserved;
}

bool spill_entries(reader *r)
{
    tkr_tensor *t = &r->out->tensor;
    if (!r->backlog)
        r->backlog = calloc(1, sizeof *r->backlog);
    if (!r->backlog)
        return problem_no_memory(r->why);
    for (int column = 0; column <= VALUE_COLUMN; column++) {
        if (!has_column(t, column))
            continue;
        size_t size = (size_t)t->count * item_size(column);
        if (!scratch_append(r, &r->backlog->columns[column], items_of(t, column), size))
            return false;
    }
    r->backlog->count += t->count;
    t->count = 0;
    return true;
}

/* As many as could be held and sorted. */
static int64_t entries_that_fit(const reader *r)
{
    int64_t each = (int64_t)(sizeof(double) + r->out->tensor.order * sizeof(uint32_t));
    int64_t fitting = (spare_memory(r) + r->capacity * each) / (each + SORT_BYTES_AN_ENTRY);
    return larger(fitting, FIRST_ENTRIES);
}

bool room_for_entries(reader *r, int64_t more)
{
    int64_t needed = r->out->tensor.count + more;
    if (needed <= r->capacity)
        return true;
    int64_t grown = needed + r->capacity / 2 + FIRST_ENTRIES;
    if (!can_spill(r))
        return resize_entries(r, grown);
    int64_t most = entries_that_fit(r);
    if (!r->backlog && needed <= most)
        return resize_entries(r, smaller(most, grown));
    if (!spill_entries(r))
        return false;
    return resize_entries(r, larger(more, smaller(most, BUFFERED_ENTRIES)));
}

static void edit_in_memory(const reader *r, int column, int64_t first, int64_t count,
                           column_edit *edit, const void *context)
{
    char *items = items_of(&r->out->tensor, column);
#pragma omp parallel for num_threads(reader_threads(r)) if (count > 4 * EDITED_AT_ONCE)
    for (int64_t done = 0; done < count; done += EDITED_AT_ONCE)
        edit(context, items + done * item_size(column), first + done,
             smaller(EDITED_AT_ONCE, count - done));
}

bool edit_entries(reader *r, int column, column_edit *edit, const void *context)
{
    tkr_tensor *t = &r->out->tensor;
    if (!r->backlog) {
        edit_in_memory(r, column, 0, t->count, edit, context);
        return true;
    }
    if (!spill_entries(r))
        return false;
    scratch_file *file = &r->backlog->columns[column];
    for (int64_t first = 0; first < r->backlog->count; first += r->capacity) {
        int64_t count = smaller(r->capacity, r->backlog->count - first);
        int64_t offset = first * (int64_t)item_size(column);
        size_t size = (size_t)count * item_size(column);
        if (!scratch_read(r, file, offset, items_of(t, column), size))
            return false;
        edit_in_memory(r, column, first, count, edit, context);
        if (!scratch_write(r, file, offset, items_of(t, column), size))
            return false;
    }
    return true;
}

bool recall_entries(reader *r, int64_t first, int64_t count)
{
    tkr_tensor *t = &r->out->tensor;
    for (int column = 0; column <= VALUE_COLUMN; column++) {
        if (!has_column(t, column))
            continue;
        const scratch_file *file = &r->backlog->columns[column];
        int64_t offset = first * (int64_t)item_size(column);
        size_t size = (size_t)count * item_size(column);
        if (!scratch_read(r, file, offset, items_of(t, column), size))
            return false;
        scratch_discard(file, offset, size);
    }
    t->count = count;
    return true;
}

void free_backlog(reader *r)
{
    for (int column = 0; r->backlog && column <= VALUE_COLUMN; column++)
        scratch_close(&r->backlog->columns[column]);
    free(r->backlog);
    r->backlog = NULL;
}
