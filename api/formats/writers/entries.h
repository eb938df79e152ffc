/* The entries of a tensor of any layout, in order, a block at a time. Dense and canonical tensors
 * give their cells that are not zero or, if absent entries are unknown, those that are known. */
#ifndef API_FORMATS_WRITERS_ENTRIES_H
#define API_FORMATS_WRITERS_ENTRIES_H

#include "api/formats/writers/arrays.h"

#define ENTRY_BLOCK 1024

/* Start from all zero but `tensor`. */
typedef struct {
    tensor_view tensor;
    int count; /* entries in the block, which may be none */
    uint32_t indices[TKR_MAX_ORDER][ENTRY_BLOCK];
    double values[ENTRY_BLOCK];

    bool finished; /* this block is the last */
    int64_t position;
    uint32_t next_cell[TKR_MAX_ORDER];
    double *terms; /* canonical: the weights times the rows of all modes but the last, then a row */
} entry_cursor;

bool entries_next_block(entry_cursor *cursor);

/* Takes any state that starts with an entry_cursor. */
void entries_release(void *cursor);

#endif
