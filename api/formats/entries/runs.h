/* Sorting more entries than the memory holds. */
#ifndef API_FORMATS_ENTRIES_RUNS_H
#define API_FORMATS_ENTRIES_RUNS_H

#include "api/formats/stream/reader.h"

/* Sorts the backlog, merges its duplicates and hands the entries to the upload's disk. The tensor
 * is left with their count and no arrays. */
bool merge_backlog(reader *r, tkr_merge_report *report);

#endif
