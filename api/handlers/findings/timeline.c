#include "api/handlers/findings/timeline.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* After how many periods of each unit the data may repeat. */
static const int64_t SEASONS[UNIT_COUNT][TKR_MAX_SEASONS] = {
    [UNIT_MINUTE] = {60, 1440, 10080}, /* an hour, a day, a week */
    [UNIT_HOUR] = {24, 168},           /* a day, a week */
    [UNIT_DAY] = {7},                  /* a week */
    [UNIT_WEEK] = {52},                /* a year, as are the rest */
    [UNIT_MONTH] = {12},
    [UNIT_QUARTER] = {4},
};

static bool runs_through_time(const query *q, int mode)
{
    const time_unit unit = unit_of_mode(q, mode);
    return unit != UNIT_NONE && !unit_comes_round(unit);
}

static int longest_time_mode(const query *q)
{
    const tkr_tensor *outline = &q->job->tensor.outline;
    int longest = -1;
    for (int mode = 0; mode < outline->order; mode++) {
        if (runs_through_time(q, mode) &&
            (longest < 0 || outline->shape[mode] > outline->shape[longest]))
            longest = mode;
    }
    return longest;
}

bool read_timeline(query *q, int mode, timeline *out)
{
    *out = (timeline){.unit = UNIT_NONE};
    mode = mode < 0 ? longest_time_mode(q) : mode;
    if (mode < 0 || !runs_through_time(q, mode))
        return true;
    const time_unit unit = unit_of_mode(q, mode);
    const int64_t dimension = q->job->tensor.outline.shape[mode];
    /* These are smaller than the labels, which the budget has counted. */
    int64_t *periods = malloc(dimension * sizeof *periods);
    if (!periods)
        return problem_no_memory(q->why);
    output_own(q->out, free, periods);
    if (output_failed(q->out))
        return problem_no_memory(q->why);
    for (int64_t i = 0; i < dimension; i++) {
        /* Times that are finer than a minute share periods, and so make no timeline. */
        if (!parse_period(unit, span_of(label_of(&q->tensor, mode, i)), &periods[i]) ||
            (i > 0 && periods[i] <= periods[i - 1]))
            return true;
    }
    *out = (timeline){.unit = unit, .line = {.mode = mode, .periods = periods}};
    memcpy(out->line.seasons, SEASONS[unit], sizeof out->line.seasons);
    out->period_count = tkr_count_periods(&out->line, dimension);
    return true;
}

void name_period(const query *q, const timeline *t, int64_t period, char *text)
{
    const char *label = label_of(&q->tensor, t->line.mode, 0);
    const int64_t first = t->line.periods[0];
    char plain[PERIOD_TEXT_SIZE];
    print_period(t->unit, first, plain);
    print_period(t->unit, period, text);
    int64_t instant = 0;
    if (strcmp(plain, label) == 0 || !parse_iso_label(span_of(label), &instant))
        return;
    /* A column that was not bucketed names a month by a day, or an hour down to its seconds. */
    instant += period_start(t->unit, period) - period_start(t->unit, first);
    if (period_at(t->unit, instant) != period)
        return;
    print_instant(instant, plain);
    const int shared = (int)strnlen(plain, strlen(label));
    snprintf(text, PERIOD_TEXT_SIZE, "%.*s%s", shared, plain, label + shared);
}
