/* The evidence against each slice of a survey. */
#ifndef TKR_EVIDENCE_H
#define TKR_EVIDENCE_H

#include "core/findings/survey.h"

/* Each array has a number for every place of the mode, and is scratch. */
typedef struct {
    int mode;
    int64_t count;
    double *actual;
    double *expected;
    double *cells;                       /* how many the survey has */
    double *surprises[TKR_ODD_CELL + 1]; /* by tkr_oddity */
} tkr_evidence;

/* The survey's cells have been judged. If it has a calendar, `mode` is that one's. */
bool tkr_gather_evidence(tkr_run *run, const tkr_survey *s, int mode, tkr_evidence *e);

#endif
