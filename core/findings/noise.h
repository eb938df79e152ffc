/* How far values stray from what is expected of them, learnt from the values themselves. */
#ifndef TKR_NOISE_H
#define TKR_NOISE_H

#include "core/base/run.h"

/* In a mean of like periods, the model counts as this many events. */
#define TKR_PRIOR_EVENTS 4.0

enum { TKR_NOISE_BANDS = 64 };

/* What is known of the values beforehand. */
typedef struct {
    bool events;
    bool never_negative;
    double unit; /* one event; in measurements the step between values, or 0 */
} tkr_value_scale;

typedef struct {
    int64_t count;
    const double *actual; /* a NaN is passed over */
    const double *expected;
    bool omits_zeros; /* events: the cells that hold none are not among these */
    double likes;     /* how many values each expected one is a mean of; 0 if it is a model's */
} tkr_pairs;

typedef struct {
    double level;      /* the mean size of the expected values */
    double dispersion; /* there: the variance, or for events its ratio to the mean */
    double freedom;
} tkr_noise_band;

typedef struct {
    tkr_value_scale scale;
    double divisor; /* values are divided by this */
    double likes;
    int top_octave;
    tkr_noise_band bands[TKR_NOISE_BANDS];
} tkr_noise;

bool tkr_fit_noise(tkr_run *run, tkr_pairs pairs, tkr_value_scale scale, tkr_noise *noise);

/* The square of the standard normal number that is as unlikely as this value. */
double tkr_deviance(const tkr_noise *noise, double actual, double expected);

#endif
