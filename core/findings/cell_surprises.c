/* From a cell's distance to its surprise, in three steps: the noise at its size, the noise of its
 * slices, and the tail that the tensor's cells really have. */
#include <math.h>

#include "core/findings/statistics.h"
#include "core/findings/survey.h"

/* A cell adds no more than this to its slices' mean deviance, which starts as that of so many
 * ordinary cells. */
#define CLIPPED_DEVIANCE 16.0
#define ORDINARY_CELLS 10.0

enum { EXCUSE_ROUNDS = 2, FAR_ONE_IN = 100, NEAR_TIMES = 8, FEWEST_FAR = 8 };

static bool measure_deviances(tkr_run *run, tkr_survey *s)
{
    tkr_noise noise;
    const int64_t others = s->timeline ? s->slot_count / s->forecast.season - 1 : 0;
    const tkr_pairs pairs = {s->list.count, s->list.values, s->expected, true,
                             (double)tkr_min(others, TKR_MOST_LIKES)};
    TKR_TRY(tkr_fit_noise(run, pairs, s->scale, &noise));
    const int parts = tkr_parts(run, 50.0 * (double)s->count);
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        const int64_t end = tkr_part_start(s->count, part + 1, parts);
        for (int64_t cell = tkr_part_start(s->count, part, parts); cell < end; cell++)
            s->deviances[cell] = tkr_deviance(&noise, tkr_cell_actual(s, cell), s->expected[cell]);
    }
    return tkr_continue(run);
}

/* Tells what is usual in a tensor: not a cell of an odd period. */
static bool is_ordinary(const tkr_survey *s, int64_t cell)
{
    return !s->timeline || !s->forecast.is_odd[tkr_cell_place(s, cell, s->last_mode)];
}

static bool excuse_noisy_slices(tkr_run *run, tkr_survey *s, int mode)
{
    const uint64_t mark = tkr_mark(run);
    double *sums = tkr_take_zeros(run, tkr_place_count(s, mode), sizeof *sums);
    double *counts = tkr_take_zeros(run, tkr_place_count(s, mode), sizeof *counts);
    TKR_TRY(sums && counts);
    for (int64_t cell = 0; cell < s->count; cell++) {
        /* Where events are rare the listed cells are the lucky ones, which says nothing of noise.
         */
        if ((s->scale.events && s->expected[cell] < s->scale.unit) || !is_ordinary(s, cell))
            continue;
        const int64_t place = tkr_cell_place(s, cell, mode);
        sums[place] += fmin(s->deviances[cell], CLIPPED_DEVIANCE);
        counts[place]++;
    }
    for (int64_t cell = 0; cell < s->count; cell++) {
        const int64_t place = tkr_cell_place(s, cell, mode);
        if (sums[place] > counts[place])
            s->deviances[cell] *= (counts[place] + ORDINARY_CELLS) / (sums[place] + ORDINARY_CELLS);
    }
    tkr_release(run, mark);
    return tkr_continue(run);
}

/* True surprises are exponential: one cell in 100 passes log 100. Where the tensor's own tail lies
 * higher or is longer than that, the surprises are shifted and shrunk until it is not. */
static bool calibrate_tail(tkr_run *run, tkr_survey *s)
{
    const uint64_t mark = tkr_mark(run);
    double *ordinary = tkr_take(run, s->count, sizeof *ordinary);
    TKR_TRY(ordinary);
    int64_t count = 0;
    for (int64_t cell = 0; cell < s->count; cell++) {
        if (is_ordinary(s, cell))
            ordinary[count++] = s->surprises[cell];
    }
    const int64_t far = tkr_max(FEWEST_FAR, count / FAR_ONE_IN);
    if (count < 2 * far * NEAR_TIMES)
        return tkr_release(run, mark);
    const double at_near = tkr_select(ordinary, count, count - NEAR_TIMES * far);
    const double at_far = tkr_select(ordinary, count, count - far);
    const double stretch = fmax(1, (at_far - at_near) / log(NEAR_TIMES));
    const double due = fmin(at_far, log((double)count / (double)far));
    for (int64_t cell = 0; cell < s->count; cell++) {
        const double surprise = s->surprises[cell];
        if (surprise >= at_far)
            s->surprises[cell] = due + (surprise - at_far) / stretch;
        else
            s->surprises[cell] = surprise * due / at_far;
    }
    return tkr_release(run, mark);
}

bool tkr_judge_cells(tkr_run *run, tkr_survey *s, int judged_mode)
{
    s->deviances = tkr_take(run, s->count, sizeof(double));
    s->surprises = tkr_take(run, s->count, sizeof(double));
    TKR_TRY(s->deviances && s->surprises);
    TKR_TRY(measure_deviances(run, s));
    for (int step = 0; step < EXCUSE_ROUNDS * s->list.order; step++) {
        const int mode = step % s->list.order;
        if (mode != judged_mode && !(s->timeline && mode == s->last_mode))
            TKR_TRY(excuse_noisy_slices(run, s, mode));
    }
    const int parts = tkr_parts(run, 50.0 * (double)s->count);
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        const int64_t end = tkr_part_start(s->count, part + 1, parts);
        for (int64_t cell = tkr_part_start(s->count, part, parts); cell < end; cell++)
            s->surprises[cell] = tkr_surprise(s->deviances[cell]);
    }
    return calibrate_tail(run, s);
}
