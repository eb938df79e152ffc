#include "core/findings/calendar.h"

#include <inttypes.h>

#include "core/queries/query.h"

/* A timeline with more empty periods than this is taken as a plain sequence. */
#define MOST_EMPTY_PERIODS (INT64_C(1) << 20)
#define FARTHEST_PERIOD (INT64_C(1) << 60)

static int64_t common_divisor(int64_t a, int64_t b)
{
    while (b != 0) {
        const int64_t rest = a % b;
        a = b;
        b = rest;
    }
    return a;
}

/* The longest step that meets every period, or 0 for a plain sequence. */
static int64_t find_step(const int64_t *periods, int64_t dimension)
{
    int64_t step = 0;
    for (int64_t i = 1; i < dimension; i++) {
        if (periods[i] <= periods[i - 1] || periods[i] > FARTHEST_PERIOD ||
            periods[i - 1] < -FARTHEST_PERIOD)
            return 0;
        step = common_divisor(periods[i] - periods[i - 1], step);
    }
    if (step == 0)
        return 0;
    const int64_t slots = (periods[dimension - 1] - periods[0]) / step + 1;
    return slots - dimension > MOST_EMPTY_PERIODS ? 0 : step;
}

int64_t tkr_count_periods(const tkr_timeline *timeline, int64_t dimension)
{
    const int64_t *periods = timeline->periods;
    const int64_t step = find_step(periods, dimension);
    return step == 0 ? dimension : (periods[dimension - 1] - periods[0]) / step + 1;
}

static bool check_timeline(tkr_run *run, const tkr_model *model, const tkr_timeline *timeline)
{
    TKR_TRY(tkr_check_mode(run, model, timeline->mode));
    if (!timeline->periods)
        return tkr_fail(run, TKR_INVALID, "timeline: it has no periods");
    for (int64_t i = 1; i < model->factors[timeline->mode].dimension; i++) {
        if (timeline->periods[i] <= timeline->periods[i - 1])
            return tkr_fail(run, TKR_INVALID,
                            "timeline: period %" PRId64 " is not after the one before it", i);
    }
    return true;
}

bool tkr_open_calendar(tkr_run *run, const tkr_model *model, const tkr_timeline *timeline,
                       tkr_calendar *calendar)
{
    TKR_TRY(check_timeline(run, model, timeline));
    const int64_t dimension = model->factors[timeline->mode].dimension;
    const int64_t *periods = timeline->periods;
    const int64_t step = find_step(periods, dimension);
    const int64_t count = tkr_count_periods(timeline, dimension);
    *calendar = (tkr_calendar){.mode = timeline->mode,
                               .count = count,
                               .step = tkr_max(1, step),
                               .periods = tkr_take(run, count, sizeof(int64_t)),
                               .indices = tkr_take(run, count, sizeof(int64_t)),
                               .slots = tkr_take(run, dimension, sizeof(int64_t)),
                               .season_count = 1,
                               .seasons = {1}};
    TKR_TRY(calendar->periods && calendar->indices && calendar->slots);
    for (int64_t slot = 0; slot < count; slot++) {
        calendar->periods[slot] = step == 0 ? periods[slot] : periods[0] + slot * step;
        calendar->indices[slot] = -1;
    }
    for (int64_t i = 0; i < dimension; i++) {
        calendar->slots[i] = step == 0 ? i : (periods[i] - periods[0]) / step;
        calendar->indices[calendar->slots[i]] = i;
    }
    for (int k = 0; step > 0 && k < TKR_MAX_SEASONS; k++) {
        const int64_t season = timeline->seasons[k] / step;
        if (season > 1 && timeline->seasons[k] % step == 0 && season <= count / 2)
            calendar->seasons[calendar->season_count++] = season;
    }
    return true;
}
