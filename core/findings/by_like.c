/* What like periods expect of a period's total, and of each of its cells.
 *
 * A cell is compared with its own fibre, which a model cannot bend toward it. Only where that has
 * too few events to tell, as in a log of users and items, does the model take over: it is the mean
 * of a gamma prior. */
#include <math.h>

#include "core/findings/survey.h"

static bool sum_periods(tkr_run *run, tkr_survey *s)
{
    s->totals = tkr_take_zeros(run, s->slot_count, sizeof(double));
    s->known_cells = tkr_take_zeros(run, s->slot_count, sizeof(double));
    TKR_TRY(s->totals && s->known_cells);
    for (int64_t e = 0; e < s->list.count; e++) {
        const int64_t slot = tkr_cell_place(s, e, s->last_mode);
        s->totals[slot] += s->list.values[e];
        s->known_cells[slot]++;
    }
    return true;
}

/* For each period, the sum of the means of the fibres that are known in it. Gives the sum of all
 * the fibres' means. */
static double sum_fibre_means(const tkr_survey *s, double *usual, double *fibres)
{
    double all = 0;
    for (int64_t first = 0, end = 0; first < s->list.count; first = end) {
        end = tkr_fibre_end(s, first);
        double mean = 0;
        for (int64_t e = first; e < end; e++)
            mean += s->list.values[e] / (double)(end - first);
        for (int64_t e = first; e < end; e++)
            usual[tkr_cell_place(s, e, s->last_mode)] += mean;
        all += mean;
        ++*fibres;
    }
    return all;
}

/* A total depends on which cells are known. So the series is how the known cells stand to their
 * fibres' means: as a ratio, or as a mean difference where values may be negative. */
static bool forecast_known_totals(tkr_run *run, tkr_survey *s)
{
    double *usual = tkr_take_zeros(run, s->slot_count, sizeof *usual);
    double *levels = tkr_take(run, s->slot_count, sizeof *levels);
    s->expected_totals = tkr_take(run, s->slot_count, sizeof(double));
    TKR_TRY(usual && levels && s->expected_totals);
    double fibres = 0;
    const double all = sum_fibre_means(s, usual, &fibres);
    const bool ratio = s->scale.never_negative;
    for (int64_t slot = 0; slot < s->slot_count; slot++) {
        if (s->known_cells[slot] == 0)
            s->totals[slot] = NAN;
        if (ratio)
            levels[slot] = usual[slot] > 0 ? s->totals[slot] / usual[slot] : NAN;
        else
            levels[slot] = (s->totals[slot] - usual[slot]) / fmax(1, s->known_cells[slot]);
    }
    const tkr_value_scale scale = {.never_negative = ratio};
    TKR_TRY(tkr_forecast_series(run, &s->calendar, levels, scale, &s->forecast));
    for (int64_t slot = 0; slot < s->slot_count; slot++) {
        const bool empty = s->known_cells[slot] == 0;
        const double base = empty ? all : usual[slot];
        const double cells = empty ? fibres : s->known_cells[slot];
        const double level = s->forecast.expected[slot];
        s->expected_totals[slot] = ratio ? base * level : base + cells * level;
    }
    return true;
}

/* A fibre's value in a like period, moved as the forecast moves from there to `slot`; or NaN. */
static double moved_value(const tkr_fibre *fibre, int64_t like, int64_t slot)
{
    const tkr_survey *s = fibre->survey;
    const double *forecast = s->forecast.expected;
    const double value = fibre->values[like];
    if (s->forecast.is_odd[like])
        return NAN;
    if (!s->scale.never_negative) {
        const bool is_level = tkr_has_unknowns(&s->untransformed);
        const double cells = is_level ? 1 : fmax(1, s->known_cells[like]);
        return value == 0 && !is_level ? 0 : value + (forecast[slot] - forecast[like]) / cells;
    }
    return forecast[like] > 0 ? value * fmin(4, forecast[slot] / forecast[like]) : value;
}

/* Gives the number of like periods that the mean is of. */
static int like_mean(const tkr_fibre *fibre, int64_t slot, double *mean)
{
    const tkr_survey *s = fibre->survey;
    int64_t likes[TKR_MOST_LIKES];
    double values[TKR_MOST_LIKES];
    int count = 0;
    bool all_zero = true;
    for (int k = tkr_like_slots(s->slot_count, s->forecast.season, slot, likes) - 1; k >= 0; k--) {
        values[count] = moved_value(fibre, likes[k], slot);
        if (isnan(values[count]))
            continue;
        all_zero &= values[count++] == 0;
    }
    *mean = all_zero ? 0 : tkr_mean_of_likes(values, count, s->scale);
    return count;
}

static double expect_entry(const tkr_fibre *fibre, int64_t slot, double modelled)
{
    const tkr_value_scale scale = fibre->survey->scale;
    double mean = 0;
    const int likes = like_mean(fibre, slot, &mean);
    if (likes == 0)
        return modelled;
    if (!scale.events)
        return mean;
    const double prior = fmax(modelled, mean - scale.unit / likes);
    const double weight = TKR_PRIOR_EVENTS * scale.unit;
    return prior > 0 ? (likes * mean + weight) / (likes + weight / prior) : 0;
}

/* Offers the empty slots that are whole seasons from an entry. Each is offered once: from the
 * entry before it if that is within reach, and otherwise from the entry after it. */
static void offer_holes(tkr_fibre *fibre, int64_t from, int64_t step)
{
    const tkr_survey *s = fibre->survey;
    const int reach = TKR_MOST_LIKES / 2;
    for (int64_t slot = from + step, k = 0; k < reach; slot += step, k++) {
        if (slot < 0 || slot >= s->slot_count || fibre->values[slot] != 0)
            return;
        for (int64_t back = 1; step < 0 && back <= reach && slot + back * step >= 0; back++) {
            if (fibre->values[slot + back * step] != 0)
                return;
        }
        double mean = 0;
        like_mean(fibre, slot, &mean);
        tkr_offer_hole(fibre, slot, mean);
    }
}

static void expect_fibre(tkr_fibre *fibre)
{
    tkr_survey *s = fibre->survey;
    double size = 0;
    for (int64_t e = fibre->first; e < fibre->end; e++)
        size += fabs(s->list.values[e]);
    const bool may_have_holes = !tkr_has_unknowns(&s->untransformed) && size > fibre->least_hole &&
                                fibre->end - fibre->first > 1;
    for (int64_t e = fibre->first; e < fibre->end; e++) {
        const int64_t slot = tkr_cell_place(s, e, s->last_mode);
        s->expected[e] = expect_entry(fibre, slot, s->expected[e]);
        if (!may_have_holes)
            continue;
        offer_holes(fibre, slot, s->forecast.season);
        offer_holes(fibre, slot, -s->forecast.season);
    }
}

static double sum_errors(const tkr_survey *s)
{
    double sum = 0;
    for (int64_t e = 0; e < s->list.count; e++)
        sum += fabs(s->list.values[e] - s->expected[e]);
    return sum;
}

bool tkr_expect_by_like(tkr_run *run, tkr_survey *s)
{
    TKR_TRY(sum_periods(run, s));
    if (tkr_has_unknowns(&s->untransformed)) {
        TKR_TRY(forecast_known_totals(run, s));
    } else {
        TKR_TRY(tkr_forecast_series(run, &s->calendar, s->totals, s->scale, &s->forecast));
        s->expected_totals = s->forecast.expected;
    }
    s->model_error = sum_errors(s);
    TKR_TRY(tkr_visit_fibres(run, s, expect_fibre, NULL));
    s->like_error = sum_errors(s);
    return true;
}
