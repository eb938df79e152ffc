/* A time such as 01/02/2024 22:59:59 has no period until its whole column is known. It can still
 * lose the digits that no period depends on, so that a log has few distinct times. */
#ifndef API_FORMATS_TABLE_COARSE_TIMES_H
#define API_FORMATS_TABLE_COARSE_TIMES_H

#include "api/formats/text/periods.h"

enum { COARSE_TIME_SIZE = 96 };

/* The cell in its own spelling, at the start of its minute or of its quarter of an hour. That is in
 * `room`, of COARSE_TIME_SIZE bytes. A cell without a clock is returned as it is. */
span coarsen_time(span cell, time_unit unit, char *room);

#endif
