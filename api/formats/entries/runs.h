/* Sorting more entries than the memory holds. */
#ifndef API_FORMATS_ENTRIES_RUNS_H
#define API_FORMATS_ENTRIES_RUNS_H

#include "api/formats/stream/reader.h"

/* Sorts the backlog, merges its duplicates and hands the entries to the upload's disk. The tensor
 * is left with their count and no arrays. */
bool merge_backlog(reader *r, tkr_merge_report *report);

/* The reader's entries in order and unmerged, for a caller that merges them itself. */
typedef struct sorted_runs sorted_runs;

/* Leaves the reader without entries, of which it must have some. Close `*out` also on failure. */
bool open_sorted(reader *r, sorted_runs **out);
/* After the last entry it sets `*ended` and nothing else. */
bool next_sorted(sorted_runs *s, uint32_t *indices, double *value, bool *ended);
/* Takes NULL too. */
void close_sorted(sorted_runs *s);

#endif
