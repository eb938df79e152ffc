/* What to expect of each period of a series, from the other periods that are like it. */
#ifndef TKR_SEASONS_H
#define TKR_SEASONS_H

#include "core/findings/calendar.h"
#include "core/findings/noise.h"

typedef struct {
    int64_t season;   /* in slots */
    double *expected; /* never from the period's own value */
    bool *is_odd;     /* so far from that, that no other period is compared with it */
} tkr_forecast;

/* `values` has one a slot, or NaN. The forecast's arrays are scratch. */
bool tkr_forecast_series(tkr_run *run, const tkr_calendar *calendar, const double *values,
                         tkr_value_scale scale, tkr_forecast *forecast);

/* The mean of 1 to TKR_MOST_LIKES values without their outliers. Reorders them. */
double tkr_mean_of_likes(double *values, int count, tkr_value_scale scale);

#endif
