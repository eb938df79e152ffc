/* Room for the entries that a reader finds. They gather in the tensor's arrays while the memory
 * would also do for sorting them. Past that they move to the backlog, a temporary file for each
 * array, and the arrays hold only the newest. So a reader never reads its entries back. */
#ifndef API_FORMATS_ENTRIES_BACKLOG_H
#define API_FORMATS_ENTRIES_BACKLOG_H

#include "api/formats/stream/scratch.h"

/* An entry's columns are its modes, and this. */
enum { VALUE_COLUMN = TKR_MAX_ORDER };

struct backlog {
    int64_t count;
    scratch_file columns[VALUE_COLUMN + 1];
};

/* How many entries have been added, on disk and in memory. */
static inline int64_t entry_total(const reader *r)
{
    return (r->backlog ? r->backlog->count : 0) + r->out->tensor.count;
}

/* Makes the arrays hold `capacity` values and, in a sparse tensor, their indices. */
bool resize_entries(reader *r, int64_t capacity);
/* Room for `more` entries after the tensor's `count`, which this may set back to 0. */
bool room_for_entries(reader *r, int64_t more);

static inline bool room_for_entry(reader *r)
{
    return r->out->tensor.count < r->capacity || room_for_entries(r, 1);
}

/* Changes `count` items of one column, of which the first is that of entry number `first`. */
typedef void column_edit(const void *context, void *items, int64_t first, int64_t count);
/* Applies `edit` to all of a column, in pieces and on several threads. */
bool edit_entries(reader *r, int column, column_edit *edit, const void *context);

/* Whether entries may go to disk at all. */
bool can_spill(const reader *r);
/* What is left of the memory that an upload with a disk may plan on. */
int64_t spare_memory(const reader *r);
/* Moves the entries in memory to the end of the backlog. */
bool spill_entries(reader *r);
/* Reads `count` entries from number `first` on into the arrays, and gives up their disk. */
bool recall_entries(reader *r, int64_t first, int64_t count);
void free_backlog(reader *r);

#endif
