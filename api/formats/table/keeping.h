/* keep=: only the last periods of a time mode outlast an append. */
#ifndef API_FORMATS_TABLE_KEEPING_H
#define API_FORMATS_TABLE_KEEPING_H

#include "api/formats/table/table.h"

/* Once the earlier labels are among the cells. Removes the cells that only the older periods have.
 * The maps get DROPPED for them, and a new row of such a period the value NaN. */
bool keep_last_periods(table *t);

#endif
