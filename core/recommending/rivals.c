#include "core/recommending/rivals.h"

#include <math.h>
#include <string.h>

/* Rounds of scaling the chances up, after those past 1 were cut. Few are needed. */
enum { ROUNDS = 12 };

bool tkr_plan_rivals(tkr_run *run, const float *weights, int64_t rows, int64_t most,
                     tkr_rivals *rivals)
{
    *rivals = (tkr_rivals){.rows = rows};
    TKR_TRY(rivals->reach = tkr_take(run, rows, sizeof *rivals->reach));
    TKR_TRY(rivals->log_chances = tkr_take(run, rows, sizeof *rivals->log_chances));
    TKR_TRY(rivals->drawn = tkr_take(run, most, sizeof *rivals->drawn));
    TKR_TRY(rivals->places = tkr_take(run, rows, sizeof *rivals->places));
    memset(rivals->places, -1, rows * sizeof *rivals->places);
    double *chances = rivals->reach;
    double sum = 0;
    for (int64_t row = 0; row < rows; row++) {
        chances[row] = sqrt(weights[row] + 1.0);
        sum += chances[row];
    }
    for (int round = 0; round < ROUNDS; round++) {
        const double scale = (double)most / sum;
        sum = 0;
        for (int64_t row = 0; row < rows; row++) {
            chances[row] = rows <= most || chances[row] * scale > 1 ? 1 : chances[row] * scale;
            sum += chances[row];
        }
    }
    for (int64_t row = 0; row < rows; row++) {
        rivals->log_chances[row] = (float)log(chances[row]);
        rivals->reach[row] += row > 0 ? rivals->reach[row - 1] : 0;
    }
    return true;
}

/* Systematic sampling: points one apart fall on the line of chances, so no row is drawn twice. */
void tkr_draw_rivals(tkr_run *run, int64_t most, tkr_rivals *rivals)
{
    while (rivals->count > 0)
        rivals->places[rivals->drawn[--rivals->count]] = -1;
    double offset = 0;
    tkr_random_fill(run, &offset, 1);
    for (int64_t low = 0; rivals->count < most; low++) {
        const double point = fabs(offset) + (double)rivals->count;
        for (int64_t high = rivals->rows; low < high;) {
            const int64_t middle = low + (high - low) / 2;
            if (rivals->reach[middle] <= point)
                low = middle + 1;
            else
                high = middle;
        }
        if (low >= rivals->rows)
            return;
        rivals->places[low] = (int32_t)rivals->count;
        rivals->drawn[rivals->count++] = (uint32_t)low;
    }
}
