/* The items that a lesson's answers must beat. A softmax over all of them would cost too much, so
 * each batch draws some, the popular ones more often, and counts each for 1 / its chance. */
#ifndef TKR_RIVALS_H
#define TKR_RIVALS_H

#include "core/base/run.h"

typedef struct {
    int64_t rows;
    double *reach;      /* the sum of the chances up to and with each row */
    float *log_chances; /* of being drawn */
    int64_t count;      /* of those drawn last */
    uint32_t *drawn;    /* ascending */
    int32_t *places;    /* each row's position among them, or -1 */
} tkr_rivals;

/* For draws of at most `most`, with a weight for each row. The arrays are scratch. */
bool tkr_plan_rivals(tkr_run *run, const float *weights, int64_t rows, int64_t most,
                     tkr_rivals *rivals);
void tkr_draw_rivals(tkr_run *run, int64_t most, tkr_rivals *rivals);

#endif
