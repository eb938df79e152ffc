/* Filling in the reader's tensor. */
#ifndef API_FORMATS_ENTRIES_BUILDING_H
#define API_FORMATS_ENTRIES_BUILDING_H

#include "api/formats/entries/backlog.h"

/* Each fails past the limits. */
bool set_order(reader *r, int64_t order);
bool check_dimension(reader *r, int mode, int64_t size);
/* Also fails if the `shape` parameter says otherwise. */
bool set_shape(reader *r, int64_t order, const int64_t *shape);

/* Makes the tensor dense and gives its number of cells. Allocates nothing on a header's word. */
bool begin_dense(reader *r, int64_t order, const int64_t *shape, int64_t *cells);
/* For values that were read with the first index fastest. */
bool reverse_axes(reader *r);

/* "(3, 1, 4)", for the cell at this position when the first or the last index is fastest. */
const char *cell_place(int order, const int64_t *shape, int64_t position, bool first_fastest,
                       char *text, size_t size);

#endif
