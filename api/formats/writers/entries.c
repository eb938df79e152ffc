#include "api/formats/writers/entries.h"

#include <math.h>
#include <stdlib.h>

double tensor_view_cells(const tensor_view *tensor)
{
    double cells = 1;
    for (int n = 0; n < tensor->order; n++)
        cells *= (double)tensor->shape[n];
    return cells;
}

static bool next_sparse_block(entry_cursor *cursor)
{
    const tensor_view *tensor = &cursor->tensor;
    int64_t first = cursor->position;
    cursor->count = (int)at_most(tensor->count - first, ENTRY_BLOCK);
    cursor->position += cursor->count;
    cursor->finished = cursor->position == tensor->count;
    for (int n = 0; n < tensor->order; n++) {
        if (!source_read(tensor->indices[n], first, cursor->count, sizeof(uint32_t),
                         cursor->indices[n]))
            return false;
    }
    return source_read(tensor->values, first, cursor->count, sizeof(double), cursor->values);
}

/* Adds the next cell to the block unless it counts as absent, and moves on. */
static void take_cell(entry_cursor *cursor, double value)
{
    int n = cursor->tensor.order;
    if (cursor->tensor.missing_unknown ? !isnan(value) : value != 0) {
        for (int mode = 0; mode < n; mode++)
            cursor->indices[mode][cursor->count] = cursor->next_cell[mode];
        cursor->values[cursor->count++] = value;
    }
    for (n--; n >= 0; n--) {
        cursor->next_cell[n]++;
        if (cursor->next_cell[n] < cursor->tensor.shape[n])
            break;
        cursor->next_cell[n] = 0;
    }
    cursor->finished = n < 0;
}

static bool next_dense_block(entry_cursor *cursor)
{
    int64_t count = at_most(cursor->tensor.count - cursor->position, ENTRY_BLOCK);
    if (!source_read(cursor->tensor.values, cursor->position, count, sizeof(double),
                     cursor->values))
        return false;
    cursor->position += count;
    for (int64_t i = 0; i < count; i++)
        take_cell(cursor, cursor->values[i]);
    return true;
}

static bool read_factor_row(const entry_cursor *cursor, int mode, double *row)
{
    int64_t terms = cursor->tensor.count;
    return source_read(cursor->tensor.factors[mode], cursor->next_cell[mode] * terms, terms,
                       sizeof *row, row);
}

static bool start_fibre(entry_cursor *cursor, double *row)
{
    const tensor_view *tensor = &cursor->tensor;
    if (!source_read(tensor->values, 0, tensor->count, sizeof(double), cursor->terms))
        return false;
    for (int n = 0; n < tensor->order - 1; n++) {
        if (!read_factor_row(cursor, n, row))
            return false;
        for (int64_t r = 0; r < tensor->count; r++)
            cursor->terms[r] *= row[r];
    }
    return true;
}

static bool next_canonical_block(entry_cursor *cursor)
{
    int64_t terms = cursor->tensor.count;
    int last = cursor->tensor.order - 1;
    if (!cursor->terms)
        cursor->terms = calloc(2 * (size_t)terms + 1, sizeof(double));
    if (!cursor->terms)
        return false;
    double *row = cursor->terms + terms;
    for (int i = 0; i < ENTRY_BLOCK && !cursor->finished; i++) {
        if (cursor->next_cell[last] == 0 && !start_fibre(cursor, row))
            return false;
        if (!read_factor_row(cursor, last, row))
            return false;
        double sum = 0;
        for (int64_t r = 0; r < terms; r++)
            sum += cursor->terms[r] * row[r];
        take_cell(cursor, sum);
    }
    return true;
}

bool entries_next_block(entry_cursor *cursor)
{
    cursor->count = 0;
    switch (cursor->tensor.layout) {
    case TKR_SPARSE:
        return next_sparse_block(cursor);
    case TKR_DENSE:
        return next_dense_block(cursor);
    default:
        return next_canonical_block(cursor);
    }
}

void entries_release(void *cursor)
{
    free(((entry_cursor *)cursor)->terms);
}
