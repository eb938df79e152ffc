/* Putting a mode's labels in order. */
#ifndef API_FORMATS_TABLE_LABEL_ORDER_H
#define API_FORMATS_TABLE_LABEL_ORDER_H

#include "api/formats/table/spelling.h"

/* Fills `order` with the candidates' positions: by their number, and then by code point. */
bool order_candidates(reader *r, const candidate *candidates, int64_t count, uint32_t *order);

#endif
