/* A mode of periods as the library takes it. */
#ifndef API_HANDLERS_FINDINGS_TIMELINE_H
#define API_HANDLERS_FINDINGS_TIMELINE_H

#include "api/handlers/findings/finding.h"

typedef struct {
    time_unit unit; /* UNIT_NONE when there is no timeline */
    tkr_timeline line;
    int64_t period_count; /* with those that have no rows */
} timeline;

/* The timeline of `mode` or, if that is -1, of the longest mode that runs through time. The labels
 * are loaded. Its periods last as long as the reply. */
bool read_timeline(query *q, int mode, timeline *out);

/* Names a period that has no rows, in the form of the mode's labels. `text` has PERIOD_TEXT_SIZE.
 */
void name_period(const query *q, const timeline *t, int64_t period, char *text);

static inline const tkr_timeline *line_of(const timeline *t)
{
    return t->unit == UNIT_NONE ? NULL : &t->line;
}

#endif
