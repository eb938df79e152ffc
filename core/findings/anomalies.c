/* Anomalies: the cells and slices with the highest scores. A score allows for the number of
 * comparisons that were made, so that it means the same in a tensor of any size. */
#include <float.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "core/findings/evidence.h"
#include "core/findings/statistics.h"

/* A slice's total, misfit, profile, margins and worst cell are each a chance to stand out. */
#define SLICE_TESTS 5.0
/* Measurements are judged by the model if its error is under this share of like periods'. */
#define MODEL_ADVANTAGE 0.6

static double unscaled(const tkr_survey *s, double value)
{
    return isnan(value) ? value : fmax(-DBL_MAX, fmin(DBL_MAX, ldexp(value, s->list.exponent)));
}

static tkr_odd_cell export_cell(const tkr_survey *s, int64_t cell)
{
    tkr_odd_cell out = {.actual = unscaled(s, tkr_cell_actual(s, cell)),
                        .expected = unscaled(s, s->expected[cell]),
                        .score = tkr_score_of(s->surprises[cell], (double)s->count)};
    for (int n = 0; n < s->list.order; n++)
        out.indices[n] = tkr_index_of_place(s, n, tkr_cell_place(s, cell, n));
    return out;
}

static bool find_cells(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor,
                       const tkr_timeline *timeline, int64_t top, tkr_odd_cell **cells,
                       int64_t *count)
{
    tkr_survey s;
    const uint64_t mark = tkr_mark(run);
    TKR_TRY(tkr_bound_top(run, INT64_MAX, &top));
    TKR_TRY(tkr_survey_cells(run, model, tensor, timeline, -1, &s));
    /* Measurements often move together, as with the weather, which only the model knows. */
    if (timeline && !s.scale.events && s.model_error < MODEL_ADVANTAGE * s.like_error) {
        tkr_give(run, s.list.records.words);
        tkr_release(run, mark);
        TKR_TRY(tkr_survey_cells(run, model, tensor, NULL, -1, &s));
    }
    TKR_TRY(tkr_judge_cells(run, &s, -1));
    TKR_TRY(tkr_bound_top(run, s.count, &top));
    tkr_ranking ranking = {.capacity = top, .items = tkr_take(run, top, sizeof(tkr_item))};
    TKR_TRY(ranking.items);
    for (int64_t cell = 0; cell < s.count; cell++) {
        if (tkr_index_of_place(&s, s.last_mode, tkr_cell_place(&s, cell, s.last_mode)) >= 0)
            tkr_rank(&ranking, cell, s.surprises[cell]);
    }
    tkr_end_ranking(&ranking);
    *cells = tkr_allocate_output(run, top, sizeof **cells);
    TKR_TRY(*cells);
    for (*count = 0; *count < ranking.count; ++*count)
        (*cells)[*count] = export_cell(&s, ranking.items[*count].index);
    return true;
}

tkr_status tkr_odd_cells(const tkr_model *model, const tkr_tensor *tensor,
                         const tkr_timeline *timeline, int64_t top, const tkr_options *options,
                         tkr_odd_cell **cells, int64_t *count, tkr_error *error)
{
    *cells = NULL;
    *count = 0;
    tkr_run run;
    tkr_run_begin(&run, options, error);
    find_cells(&run, model, tensor, timeline, top, cells, count);
    return tkr_run_end(&run);
}

static tkr_odd_slice export_slice(const tkr_survey *s, const tkr_evidence *e, int64_t place)
{
    const double slices = (double)e->count;
    const double scores[] = {
        [TKR_ODD_TOTAL] = tkr_score_of(e->surprises[TKR_ODD_TOTAL][place], SLICE_TESTS * slices),
        [TKR_ODD_MIX] = tkr_score_of(e->surprises[TKR_ODD_MIX][place], SLICE_TESTS * slices),
        [TKR_ODD_CELL] = tkr_score_of(e->surprises[TKR_ODD_CELL][place],
                                      SLICE_TESTS * fmax(slices, (double)s->count))};
    tkr_odd_slice out = {.index = tkr_index_of_place(s, e->mode, place),
                         .period = s->timeline ? s->calendar.periods[place] : 0,
                         .actual = unscaled(s, e->actual[place]),
                         .expected = unscaled(s, e->expected[place])};
    for (int reason = TKR_ODD_TOTAL; reason <= TKR_ODD_CELL; reason++) {
        out.reason = scores[reason] > out.score ? (tkr_oddity)reason : out.reason;
        out.score = fmax(out.score, scores[reason]);
    }
    /* A total that is far off throws the cells off too, and is the plainer thing to say. */
    if (out.reason == TKR_ODD_MIX && scores[TKR_ODD_TOTAL] >= TKR_ANOMALY_THRESHOLD)
        out.reason = TKR_ODD_TOTAL;
    return out;
}

/* `listed` has the report's places. Each of its slices comes with room for `most` cells. */
static bool add_cells(tkr_run *run, const tkr_survey *s, const tkr_evidence *e,
                      const tkr_item *listed, int64_t most, tkr_slice_report *report)
{
    int64_t *position = tkr_take_zeros(run, e->count, sizeof *position); /* plus 1 */
    tkr_ranking *rankings = tkr_take(run, report->count, sizeof *rankings);
    tkr_item *items = tkr_take(run, report->count * most, sizeof *items);
    TKR_TRY(position && rankings && items);
    for (int64_t k = 0; k < report->count; k++) {
        position[listed[k].index] = k + 1;
        rankings[k] = (tkr_ranking){.capacity = most, .items = items + k * most};
    }
    for (int64_t cell = 0; cell < s->count; cell++) {
        const int64_t k = position[tkr_cell_place(s, cell, e->mode)] - 1;
        if (k >= 0)
            tkr_rank(&rankings[k], cell, s->surprises[cell]);
    }
    for (int64_t k = 0; k < report->count; k++) {
        tkr_odd_slice *slice = &report->slices[k];
        tkr_end_ranking(&rankings[k]);
        slice->cells = (tkr_odd_cell *)(report->slices + report->count) + k * most;
        slice->cell_count = rankings[k].count;
        for (int64_t c = 0; c < slice->cell_count; c++)
            slice->cells[c] = export_cell(s, rankings[k].items[c].index);
    }
    return true;
}

static bool report_slices(tkr_run *run, const tkr_survey *s, const tkr_evidence *e, int64_t top,
                          int64_t cells, tkr_slice_report *report)
{
    TKR_TRY(tkr_bound_top(run, e->count, &top));
    tkr_ranking ranking = {.capacity = top, .items = tkr_take(run, top, sizeof(tkr_item))};
    TKR_TRY(ranking.items);
    if (s->timeline) {
        report->periods = tkr_allocate_output(run, e->count, sizeof *report->periods);
        TKR_TRY(report->periods);
        report->period_count = e->count;
        report->season = s->forecast.season * s->calendar.step;
    }
    double fullest = 0;
    for (int64_t place = 0; place < e->count; place++) {
        const tkr_odd_slice slice = export_slice(s, e, place);
        tkr_rank(&ranking, place, slice.score);
        if (report->periods)
            report->periods[place] = slice;
        fullest = fmax(fullest, e->cells[place]);
    }
    tkr_end_ranking(&ranking);
    cells = tkr_min(cells, (int64_t)fullest);
    report->slices =
        tkr_allocate_output(run, top, sizeof(tkr_odd_slice) + cells * sizeof(tkr_odd_cell));
    TKR_TRY(report->slices);
    for (; report->count < ranking.count; report->count++)
        report->slices[report->count] = export_slice(s, e, ranking.items[report->count].index);
    return cells == 0 ? true : add_cells(run, s, e, ranking.items, cells, report);
}

static bool find_slices(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor, int mode,
                        const tkr_timeline *timeline, int64_t top, int64_t cells,
                        tkr_slice_report *report)
{
    TKR_TRY(tkr_check_mode(run, model, mode));
    TKR_TRY(tkr_bound_top(run, INT64_MAX, &top));
    if (cells < 0)
        return tkr_fail(run, TKR_INVALID, "cells: %" PRId64 " is not 0 or more", cells);
    const tkr_timeline *own = timeline && timeline->mode == mode ? timeline : NULL;
    tkr_survey s;
    tkr_evidence e;
    TKR_TRY(tkr_survey_cells(run, model, tensor, own, mode, &s));
    TKR_TRY(tkr_judge_cells(run, &s, mode));
    TKR_TRY(tkr_gather_evidence(run, &s, mode, &e));
    return report_slices(run, &s, &e, top, cells, report);
}

void tkr_slice_report_free(tkr_slice_report *report)
{
    free(report->slices);
    free(report->periods);
    *report = (tkr_slice_report){0};
}

tkr_status tkr_odd_slices(const tkr_model *model, const tkr_tensor *tensor, int mode,
                          const tkr_timeline *timeline, int64_t top, int64_t cells,
                          const tkr_options *options, tkr_slice_report *report, tkr_error *error)
{
    *report = (tkr_slice_report){0};
    tkr_run run;
    tkr_run_begin(&run, options, error);
    if (!find_slices(&run, model, tensor, mode, timeline, top, cells, report))
        tkr_slice_report_free(report);
    return tkr_run_end(&run);
}
