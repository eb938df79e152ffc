/* Fetching the numbers behind a view, a block at a time. */
#ifndef API_FORMATS_WRITERS_ARRAYS_H
#define API_FORMATS_WRITERS_ARRAYS_H

#include "api/formats/writers/output.h"
#include "api/formats/writers/piece.h"

bool source_read(array_source source, int64_t first, int64_t count, size_t item_size, void *into);

int64_t array_row_length(const array_view *array);
int64_t array_cell_count(const array_view *array);

/* `count` cells of the view, from its cell `first`. */
bool array_read(const array_view *array, int64_t first, int64_t count, double *into);

static inline int64_t range_at(index_range range, int64_t position)
{
    return range.indices ? range.indices[range.first + position] : range.first + position;
}

static inline int64_t at_most(int64_t count, int64_t bound)
{
    return count < bound ? count : bound;
}

static inline bool has_labels(const label_list *labels)
{
    return labels && labels->count > 0;
}

#endif
