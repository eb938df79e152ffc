/* A period is expected to be the mean of the nearest periods that are whole seasons away. Where the
 * series grows or drifts, each of those is first brought to the period's own level, which is a
 * moving mean over whole seasons. Every season is tried with and without levels, and the one with
 * the least absolute error is kept. Odd periods are found in a first round and left out of a
 * second, so that one of them does not make its like look odd too. */
#include "core/findings/seasons.h"

#include <math.h>
#include <string.h>

#define ODD_DEVIANCE 16.0
/* A like further than so many deviations from the median is left out; fewer likes get fewer. A
 * deviation is 1.48 times the median distance. */
#define FAR_DEVIATIONS 5.0
/* A season is given this much grace against none: single cells may follow it when sums hardly do.
 */
#define SEASON_GRACE 1.05

enum { SHORTEST_WINDOW = 8, FEW_LIKES = 3 };

typedef struct {
    int64_t count;
    const double *values;
    tkr_value_scale scale;
    tkr_forecast trial;
    double *levels; /* NULL for none */
    double *sums;   /* running, count + 1 of them */
} series;

static double sorted_median(double *values, int count)
{
    for (int i = 1; i < count; i++) {
        const double value = values[i];
        int at = i;
        for (; at > 0 && values[at - 1] > value; at--)
            values[at] = values[at - 1];
        values[at] = value;
    }
    return (values[(count - 1) / 2] + values[count / 2]) / 2;
}

double tkr_mean_of_likes(double *values, int count, tkr_value_scale scale)
{
    const double median = sorted_median(values, count);
    double distances[TKR_MOST_LIKES] = {0};
    for (int i = 0; i < count; i++)
        distances[i] = fabs(values[i] - median);
    const double least = scale.events ? sqrt(scale.unit) * sqrt(median + scale.unit) : scale.unit;
    const double deviation = 1.48 * sorted_median(distances, count);
    const double reach = fmax(FAR_DEVIATIONS * least, fmin(FAR_DEVIATIONS, count - 1) * deviation);
    double sum = 0, kept = 0;
    for (int i = 0; i < count; i++) {
        if (fabs(values[i] - median) > reach)
            continue;
        sum += values[i];
        kept++;
    }
    return kept > 0 ? sum / kept : median;
}

/* A like's value at another slot's level, or NaN. */
static double levelled(const series *s, int64_t like, int64_t slot)
{
    if (!s->levels)
        return s->values[like];
    if (!s->scale.never_negative)
        return s->values[like] + s->levels[slot] - s->levels[like];
    return s->levels[like] > 0 ? s->values[like] * (s->levels[slot] / s->levels[like]) : NAN;
}

static double expect_slot(const series *s, int64_t season, int64_t slot, bool skips_odd)
{
    int64_t likes[TKR_MOST_LIKES];
    double values[TKR_MOST_LIKES];
    int count = 0;
    for (int k = tkr_like_slots(s->count, season, slot, likes) - 1; k >= 0; k--) {
        values[count] = levelled(s, likes[k], slot);
        count += !isnan(values[count]) && !(skips_odd && s->trial.is_odd[likes[k]]);
    }
    return count > 0 ? tkr_mean_of_likes(values, count, s->scale) : NAN;
}

static bool expect_all(tkr_run *run, const series *s)
{
    const int parts = tkr_parts(run, 100.0 * (double)s->count);
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        const int64_t end = tkr_part_start(s->count, part + 1, parts);
        for (int64_t slot = tkr_part_start(s->count, part, parts); slot < end; slot++) {
            double expected = expect_slot(s, s->trial.season, slot, true);
            if (isnan(expected))
                expected = expect_slot(s, s->trial.season, slot, false);
            if (isnan(expected))
                expected = expect_slot(s, 1, slot, false);
            /* With nothing to compare it with, a period is as expected. */
            if (isnan(expected))
                expected = isnan(s->values[slot]) ? 0 : s->values[slot];
            s->trial.expected[slot] = expected;
        }
    }
    return tkr_continue(run);
}

static double error_at(const series *s, int64_t slot)
{
    return isnan(s->values[slot]) ? 0 : fabs(s->values[slot] - s->trial.expected[slot]);
}

/* Among a few periods an odd one drags the others' expectations along, so only the worst counts. */
static bool is_to_blame(const series *s, int64_t slot)
{
    int64_t likes[TKR_MOST_LIKES];
    const int count = tkr_like_slots(s->count, s->trial.season, slot, likes);
    for (int k = 0; count <= FEW_LIKES && k < count; k++) {
        if (error_at(s, likes[k]) > error_at(s, slot))
            return false;
    }
    return true;
}

static bool mark_odd(tkr_run *run, const series *s)
{
    tkr_noise noise;
    const tkr_pairs pairs = {s->count, s->values, s->trial.expected, false, 0};
    TKR_TRY(tkr_fit_noise(run, pairs, s->scale, &noise));
    for (int64_t slot = 0; slot < s->count; slot++) {
        const double value = s->values[slot];
        s->trial.is_odd[slot] =
            !isnan(value) && tkr_deviance(&noise, value, s->trial.expected[slot]) > ODD_DEVIANCE &&
            is_to_blame(s, slot);
    }
    return true;
}

static int64_t window_of(int64_t season)
{
    return (SHORTEST_WINDOW + season - 1) / season * season;
}

/* Near an end the window cannot be centred, so the level goes on along its slope. */
static void measure_levels(const series *s)
{
    const int64_t window = window_of(s->trial.season);
    s->sums[0] = 0;
    for (int64_t slot = 0; slot < s->count; slot++) {
        const bool trusted = !isnan(s->values[slot]) && !s->trial.is_odd[slot];
        s->sums[slot + 1] = s->sums[slot] + (trusted ? s->values : s->trial.expected)[slot];
    }
    const int64_t last = s->count - window;
    for (int64_t slot = 0; slot < s->count; slot++) {
        const int64_t wanted = slot - window / 2;
        const int64_t start = tkr_max(0, tkr_min(last, wanted));
        const int64_t inner = wanted < 0 ? tkr_min(window, last) : tkr_max(0, last - window);
        const double mean = (s->sums[start + window] - s->sums[start]) / (double)window;
        s->levels[slot] = mean;
        if (wanted == start)
            continue;
        const double further = (s->sums[inner + window] - s->sums[inner]) / (double)window;
        const double reach = (double)(wanted - start) / (double)(start - inner);
        if (!s->scale.never_negative)
            s->levels[slot] += reach * (mean - further);
        else if (further > 0)
            s->levels[slot] *= pow(fmax(0.25, fmin(4, mean / further)), fmin(reach, 1));
    }
}

static bool try_forecast(tkr_run *run, const series *s, double *error)
{
    memset(s->trial.is_odd, 0, s->count * sizeof(bool));
    for (int round = 0; round < 2; round++) {
        if (s->levels)
            measure_levels(s);
        TKR_TRY(expect_all(run, s));
        if (round == 0)
            TKR_TRY(mark_odd(run, s));
    }
    *error = 0;
    for (int64_t slot = 0; slot < s->count; slot++)
        *error += error_at(s, slot) * (s->trial.season == 1 ? SEASON_GRACE : 1);
    return true;
}

static bool take_forecast(tkr_run *run, int64_t count, tkr_forecast *forecast)
{
    *forecast = (tkr_forecast){.season = 1,
                               .expected = tkr_take(run, count, sizeof(double)),
                               .is_odd = tkr_take(run, count, sizeof(bool))};
    return forecast->expected && forecast->is_odd;
}

bool tkr_forecast_series(tkr_run *run, const tkr_calendar *calendar, const double *values,
                         tkr_value_scale scale, tkr_forecast *forecast)
{
    const int64_t count = calendar->count;
    TKR_TRY(take_forecast(run, count, forecast));
    const uint64_t mark = tkr_mark(run);
    series s = {.count = count, .values = values, .scale = scale};
    TKR_TRY(take_forecast(run, count, &s.trial));
    double *levels = tkr_take(run, count, sizeof *levels);
    s.sums = tkr_take(run, count + 1, sizeof *s.sums);
    TKR_TRY(levels && s.sums);
    double least = INFINITY;
    for (int trial = 0; trial < 2 * calendar->season_count; trial++) {
        s.trial.season = calendar->seasons[trial / 2];
        s.levels = trial % 2 ? levels : NULL;
        if (s.levels && count <= window_of(s.trial.season))
            continue;
        double error = 0;
        TKR_TRY(try_forecast(run, &s, &error));
        if (trial > 0 && error >= least)
            continue;
        least = error;
        forecast->season = s.trial.season;
        memcpy(forecast->expected, s.trial.expected, count * sizeof(double));
        memcpy(forecast->is_odd, s.trial.is_odd, count * sizeof(bool));
    }
    return tkr_release(run, mark);
}
