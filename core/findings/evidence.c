/* Three things can be wrong with a slice.
 *
 *   total   a period's is far from its like's; any other slice's is far beyond all the others'
 *   mix     its cells miss their expectations by more than those of slices of its size do; or the
 *           model, having bent to fit it, gives it a profile unlike its like's or any other
 * slice's; or, in a period, one item's sum is far from its like's cell    one cell is surprising
 */
#include "core/findings/evidence.h"

#include <float.h>
#include <math.h>

#include "core/findings/peers.h"
#include "core/findings/profiles.h"
#include "core/findings/statistics.h"
#include "core/known/factored.h"

/* Where like periods have had no event, this many are expected all the same. */
#define FEWEST_EVENTS 0.125
/* One cell is evidence of its own, so it adds no more than this to its slice's misfit. */
#define CLIPPED_DEVIANCE 25.0
/* These are added to a mean deviance, and to a squared sine, as the least that matters. */
#define SLIGHT_MISFIT 0.1
#define SLIGHT_TURN 2e-3
#define SLIGHT_ISOLATION 0.1
#define MISFIT_SPREAD 0.03
#define PROFILE_SPREAD 0.2
/* Totals of events that are within a factor of e to this are alike. */
#define LEAST_LOG_SCALE 0.15
/* The search for each slice's nearest makes about this many multiplications at most. */
#define NEAREST_WORK 1e9

enum { FEWEST_COMPARED = 64, STOP_CHECK_SLICES = 256 };

static bool begin_evidence(tkr_run *run, const tkr_survey *s, int mode, tkr_evidence *e)
{
    const int64_t count = tkr_place_count(s, mode);
    *e = (tkr_evidence){.mode = mode, .count = count};
    double **arrays[] = {&e->actual,       &e->expected,     &e->cells,
                         &e->surprises[0], &e->surprises[1], &e->surprises[2]};
    for (size_t k = 0; k < sizeof arrays / sizeof *arrays; k++) {
        *arrays[k] = tkr_take_zeros(run, count, sizeof(double));
        TKR_TRY(*arrays[k]);
    }
    return true;
}

static bool judge_cells(tkr_run *run, const tkr_survey *s, tkr_evidence *e)
{
    double *misfits = tkr_take_zeros(run, e->count, sizeof *misfits);
    TKR_TRY(misfits);
    double *worst = e->surprises[TKR_ODD_CELL];
    for (int64_t cell = 0; cell < s->count; cell++) {
        const int64_t place = tkr_cell_place(s, cell, e->mode);
        e->actual[place] += tkr_cell_actual(s, cell);
        e->expected[place] += s->expected[cell];
        e->cells[place]++;
        misfits[place] += fmin(s->deviances[cell], CLIPPED_DEVIANCE);
        worst[place] = fmax(worst[place], s->surprises[cell]);
    }
    for (int64_t i = 0; i < e->count; i++)
        misfits[i] = e->cells[i] > 0 ? misfits[i] / e->cells[i] + SLIGHT_MISFIT : NAN;
    const tkr_peer_test test = {e->count, e->cells, misfits, MISFIT_SPREAD};
    return tkr_compare_with_peers(run, test, e->surprises[TKR_ODD_MIX]);
}

/* ---- Totals ---- */

/* Only for the periods that `counted` marks with a 0, unless it is NULL. */
static bool judge_series(tkr_run *run, tkr_pairs pairs, tkr_value_scale scale,
                         const double *counted, double *surprises)
{
    tkr_noise noise;
    TKR_TRY(tkr_fit_noise(run, pairs, scale, &noise));
    for (int64_t slot = 0; slot < pairs.count; slot++) {
        if (isnan(pairs.actual[slot]) || (counted && counted[slot] > 0))
            continue;
        const double least = scale.events ? FEWEST_EVENTS * scale.unit : -INFINITY;
        surprises[slot] = tkr_surprise(
            tkr_deviance(&noise, pairs.actual[slot], fmax(least, pairs.expected[slot])));
    }
    return true;
}

static bool judge_period_totals(tkr_run *run, const tkr_survey *s, tkr_evidence *e)
{
    e->actual = s->totals;
    e->expected = s->expected_totals;
    double *surprises = e->surprises[TKR_ODD_TOTAL];
    TKR_TRY(judge_series(run, (tkr_pairs){e->count, e->actual, e->expected, false, 0}, s->scale,
                         NULL, surprises));
    if (!tkr_has_unknowns(&s->untransformed))
        return true;
    /* A period of which nothing is known is judged by how many cells its like have. */
    const tkr_value_scale counts = {.events = true, .never_negative = true, .unit = 1};
    tkr_forecast coverage;
    TKR_TRY(tkr_forecast_series(run, &s->calendar, s->known_cells, counts, &coverage));
    return judge_series(run, (tkr_pairs){e->count, s->known_cells, coverage.expected, false, 0},
                        counts, s->known_cells, surprises);
}

/* The model's sum over each whole slice, where the survey has only some of its cells. */
static bool sum_model_slices(tkr_run *run, const tkr_survey *s, tkr_evidence *e)
{
    const tkr_listing *list = &s->list;
    tkr_array sums = list->core;
    for (int level = 0; level < list->order; level++) {
        const tkr_matrix factor = tkr_kept_rows(&s->model->factors[list->modes[level]]);
        if (list->modes[level] == e->mode)
            continue;
        tkr_matrix column = {factor.cols, 1, NULL};
        if (factor.data)
            TKR_TRY(column.data = tkr_column_sums(run, factor));
        else
            TKR_TRY(tkr_take_matrix(run, factor.cols, 1, &column));
        for (int64_t j = 0; !factor.data && j < factor.cols; j++)
            column.data[j] = 1;
        const tkr_array before = sums;
        TKR_TRY(tkr_mode_reduce(run, &before, level, column, &sums));
    }
    const tkr_factor *factor = &s->model->factors[e->mode];
    for (int64_t i = 0; i < e->count; i++) {
        const int64_t row = list->rows[e->mode][i];
        if (row < 0)
            continue;
        const double sum = factor->rows
                               ? tkr_dot(factor->rows + row * factor->rank, sums.data, factor->rank)
                               : sums.data[row];
        e->expected[i] = s->scale.never_negative ? fmax(0, sum) : sum;
    }
    return true;
}

/* The model fits any slice's size, so a size is judged by the other slices' alone. Where it is out
 * of all proportion, what was expected is the usual size. */
static bool judge_sizes(tkr_run *run, const tkr_survey *s, tkr_evidence *e)
{
    if (!tkr_has_unknowns(&s->untransformed) && s->model->objective.transform == TKR_UNTRANSFORMED)
        TKR_TRY(sum_model_slices(run, s, e));
    double *sizes = tkr_take(run, e->count, sizeof *sizes);
    TKR_TRY(sizes);
    const bool events = s->scale.events;
    for (int64_t i = 0; i < e->count; i++)
        sizes[i] = events ? e->actual[i] : e->actual[i] / e->cells[i];
    const double usual = e->count > 0 ? tkr_quantile(sizes, e->count, 0.5) : 0;
    for (int64_t i = 0; i < e->count; i++) {
        /* A mean of few cells is drawn toward the usual one. */
        const double off = fabs(e->actual[i] - usual * e->cells[i]) / (e->cells[i] + 5);
        sizes[i] = events ? log(e->actual[i] / s->scale.unit + 5) : off;
    }
    double *surprises = e->surprises[TKR_ODD_TOTAL];
    const double least = events ? LEAST_LOG_SCALE : fmax(DBL_MIN, 1e-4 * s->mean_entry);
    TKR_TRY(tkr_compare_with_tail(run, e->count, sizes, least, surprises));
    for (int64_t i = 0; i < e->count; i++) {
        if (tkr_score_of(surprises[i], (double)e->count) >= TKR_ANOMALY_THRESHOLD)
            e->expected[i] = events ? usual : usual * e->cells[i];
    }
    return true;
}

/* ---- Profiles ---- */

typedef struct {
    tkr_matrix rows; /* at unit length */
    int64_t *row_of; /* by place, or -1 where the model holds nothing */
    double *sizes;   /* by place */
} directions;

static bool find_directions(tkr_run *run, const tkr_survey *s, const tkr_evidence *e, directions *d)
{
    TKR_TRY(tkr_slice_profiles(run, s->model, e->mode, &d->rows));
    d->row_of = tkr_take(run, e->count, sizeof *d->row_of);
    d->sizes = tkr_take_zeros(run, e->count, sizeof *d->sizes);
    TKR_TRY(d->row_of && d->sizes);
    for (int64_t i = 0; i < e->count; i++) {
        const int64_t index = tkr_index_of_place(s, e->mode, i);
        const bool held = index >= 0 && e->cells[i] > 0;
        d->row_of[i] = held ? tkr_row_of_index(&s->model->factors[e->mode], index) : -1;
        if (d->row_of[i] < 0)
            continue;
        double *row = d->rows.data + d->row_of[i] * d->rows.cols;
        d->sizes[i] = sqrt(tkr_dot(row, row, d->rows.cols));
        if (d->sizes[i] <= TKR_NEGLIGIBLE)
            d->row_of[i] = -1;
        for (int64_t j = 0; d->row_of[i] >= 0 && j < d->rows.cols; j++)
            row[j] /= d->sizes[i];
    }
    return true;
}

/* The largest squared cosine between a slice and those others, or NaN without any. */
static double closeness(const directions *d, int64_t place, const int64_t *others, int64_t count)
{
    const int64_t width = d->rows.cols;
    double closest = -1;
    for (int64_t k = 0; d->row_of[place] >= 0 && k < count; k++) {
        if (others[k] == place || d->row_of[others[k]] < 0)
            continue;
        const double cosine = tkr_dot(d->rows.data + d->row_of[place] * width,
                                      d->rows.data + d->row_of[others[k]] * width, width);
        closest = cosine * cosine > closest ? cosine * cosine : closest;
    }
    return closest < 0 ? NAN : closest > 1 ? 1 : closest;
}

static bool judge_profiles(tkr_run *run, const tkr_survey *s, tkr_evidence *e)
{
    directions d;
    TKR_TRY(find_directions(run, s, e, &d));
    const double affordable = NEAREST_WORK / fmax(1, (double)(e->count * d.rows.cols));
    const int64_t compared = tkr_min(e->count, (int64_t)fmax(FEWEST_COMPARED, affordable));
    int64_t *others = tkr_take(run, compared, sizeof *others);
    double *turns = tkr_take(run, e->count, sizeof *turns);
    TKR_TRY(others && turns);
    for (int64_t k = 0; k < compared; k++)
        others[k] = k * e->count / compared;
    const int parts = tkr_parts(run, (double)e->count * (double)(compared * d.rows.cols));
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        const int64_t end = tkr_part_start(e->count, part + 1, parts);
        for (int64_t i = tkr_part_start(e->count, part, parts); i < end; i++) {
            if (i % STOP_CHECK_SLICES == 0 && tkr_stop_requested(run))
                break;
            if (!s->timeline) {
                turns[i] = 1 - closeness(&d, i, others, compared) + SLIGHT_ISOLATION;
                continue;
            }
            int64_t likes[TKR_MOST_LIKES];
            const int count = tkr_like_slots(e->count, s->forecast.season, i, likes);
            turns[i] = 1 - closeness(&d, i, likes, count) + SLIGHT_TURN;
        }
    }
    TKR_TRY(tkr_continue(run));
    const tkr_peer_test test = {e->count, d.sizes, turns, PROFILE_SPREAD};
    return tkr_compare_with_peers(run, test, e->surprises[TKR_ODD_MIX]);
}

bool tkr_gather_evidence(tkr_run *run, const tkr_survey *s, int mode, tkr_evidence *e)
{
    TKR_TRY(begin_evidence(run, s, mode, e));
    TKR_TRY(judge_cells(run, s, e));
    if (s->timeline) {
        TKR_TRY(judge_period_totals(run, s, e));
        TKR_TRY(tkr_judge_margins(run, s, e->surprises[TKR_ODD_MIX]));
    } else {
        TKR_TRY(judge_sizes(run, s, e));
    }
    return judge_profiles(run, s, e);
}
