/* The last step of an append. */
#ifndef API_FORMATS_ENTRIES_WEAVING_H
#define API_FORMATS_ENTRIES_WEAVING_H

#include "api/formats/stream/reader.h"

/* Hands the earlier tensor's entries and the reader's, sorted and merged, to the upload's disk. An
 * entry of the reader's whose value is NaN is left out. The tensor is left without arrays. */
bool weave_entries(reader *r, tkr_merge_report *report);

#endif
