/* Entries held a batch at a time, and reading those of the tensor that is appended to. */
#ifndef API_FORMATS_ENTRIES_BATCHES_H
#define API_FORMATS_ENTRIES_BATCHES_H

#include "api/formats/stream/reader.h"

typedef enum { INDICES_ONLY, WITH_VALUES, WITH_TALLIES } batch_parts;

typedef struct {
    tkr_tensor entries;
    tally *tallies;
    int64_t capacity;
    int64_t read; /* how many of the earlier entries have been */
} entry_batch;

/* For `total` entries in all. The caller closes it, also on failure. */
bool open_batch(reader *r, int64_t total, batch_parts parts, entry_batch *out);
void close_batch(reader *r, entry_batch *batch);

static inline bool has_more_earlier(const reader *r, const entry_batch *batch)
{
    return batch->read < r->request->earlier->outline.count;
}

/* The next earlier entries, with their indices as stored. */
bool read_earlier(reader *r, entry_batch *batch);
/* The same, as the reader's maps move or drop them. */
bool read_earlier_moved(reader *r, entry_batch *batch);

/* Copies `count` entries from number `first` on to the end of `to`. */
void copy_entries(entry_batch *to, const entry_batch *from, int64_t first, int64_t count);

#endif
