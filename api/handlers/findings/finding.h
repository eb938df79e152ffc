/* What the handlers of findings share. */
#ifndef API_HANDLERS_FINDINGS_FINDING_H
#define API_HANDLERS_FINDINGS_FINDING_H

#include "api/handlers/queries/query.h"

/* About what one number or label of a long list takes, in jansson's tree and then as text. */
#define NUMBER_BYTES 128.0

/* query_load with the memory that a finding needs. `periods` is as tkr_count_periods gives it. */
bool finding_load(query *q, tkr_finding finding, named_tensor *data, int64_t periods,
                  double reply_bytes);

bool need_all_labels(query *q);

/* UNIT_NONE unless the mode's labels are periods. */
time_unit unit_of_mode(const query *q, int mode);

#endif
