/* The last step of reading a sparse tensor. */
#ifndef API_FORMATS_ENTRIES_MERGING_H
#define API_FORMATS_ENTRIES_MERGING_H

#include "api/formats/stream/reader.h"

/* Sorts the entries and merges those at equal indices, as `duplicates` says. By now the reader must
 * hold no memory but the dataset's. */
bool merge_entries(reader *r);

#endif
