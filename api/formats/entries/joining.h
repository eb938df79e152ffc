/* Whether appended rows fit the earlier tensor, and what the two make together. */
#ifndef API_FORMATS_ENTRIES_JOINING_H
#define API_FORMATS_ENTRIES_JOINING_H

#include "api/formats/stream/reader.h"

/* Once the new rows' modes have their names. */
bool check_earlier_modes(reader *r);

/* Once the new rows are read. A table has set the shape and the maps; for a file of indices this
 * does. */
bool join_earlier(reader *r);

#endif
