/* GET /v1/jobs/{id}/anomalies */
#include <math.h>
#include <stdlib.h>

#include "api/handlers/findings/findings.h"
#include "api/handlers/findings/timeline.h"

enum { DEFAULT_CELLS = 5, MAX_CELLS = 100, SERIES_LISTS = 5 };

/* By tkr_oddity. */
static const char *const REASONS[] = {"total", "mix", "cell"};

static json_t *index_or_null(int64_t index)
{
    return index < 0 ? json_null() : json_integer(index);
}

static json_t *real_or_null(double value)
{
    return isnan(value) ? json_null() : json_real(value);
}

/* A period that has no index is named by its number. */
static json_t *label_or_null(const query *q, int mode, int64_t index, const timeline *time,
                             int64_t period)
{
    if (index >= 0) {
        const char *label = label_of(&q->tensor, mode, index);
        return label ? json_string(label) : json_null();
    }
    char text[PERIOD_TEXT_SIZE];
    name_period(q, time, period, text);
    return json_string(text);
}

static json_t *cell_document(const query *q, const tkr_odd_cell *cell, const timeline *time,
                             int64_t period)
{
    json_t *indices = json_array();
    json_t *labels = json_array();
    for (int mode = 0; mode < q->model->order; mode++) {
        json_push(&indices, index_or_null(cell->indices[mode]));
        json_push(&labels, label_or_null(q, mode, cell->indices[mode], time, period));
    }
    return json_pack("{so so sf sf sf}", "indices", indices, "labels", labels, "actual",
                     cell->actual, "expected", cell->expected, "score", cell->score);
}

static json_t *slice_document(const query *q, int mode, const tkr_odd_slice *slice,
                              const timeline *time)
{
    json_t *cells = json_array();
    for (int64_t k = 0; k < slice->cell_count; k++)
        json_push(&cells, cell_document(q, &slice->cells[k], time, slice->period));
    return json_pack("{so so sf so sf ss so}", "index", index_or_null(slice->index), "label",
                     label_or_null(q, mode, slice->index, time, slice->period), "score",
                     slice->score, "actual", real_or_null(slice->actual), "expected",
                     slice->expected, "reason", REASONS[slice->reason], "cells", cells);
}

static json_t *series_document(const query *q, const tkr_slice_report *report, const timeline *time)
{
    json_t *labels = json_array();
    json_t *indices = json_array();
    json_t *actual = json_array();
    json_t *expected = json_array();
    json_t *scores = json_array();
    for (int64_t k = 0; k < report->period_count; k++) {
        const tkr_odd_slice *period = &report->periods[k];
        json_push(&labels, label_or_null(q, time->line.mode, period->index, time, period->period));
        json_push(&indices, index_or_null(period->index));
        json_push(&actual, real_or_null(period->actual));
        json_push(&expected, json_real(period->expected));
        json_push(&scores, json_real(period->score));
    }
    return json_pack("{so so so so so}", "labels", labels, "indices", indices, "actual", actual,
                     "expected", expected, "scores", scores);
}

static void warn_of_end(json_t **warnings, const tkr_odd_slice *period, const char *which)
{
    if (period->score >= TKR_ANOMALY_THRESHOLD && period->reason == TKR_ODD_TOTAL &&
        fabs(period->actual) < fabs(period->expected))
        json_push(warnings, json_sprintf("the %s period is low, perhaps only because the data "
                                         "covers just a part of it",
                                         which));
}

static json_t *slice_warnings(const tkr_slice_report *report)
{
    json_t *warnings = json_array();
    if (report->periods && report->period_count > 1) {
        warn_of_end(&warnings, &report->periods[0], "first");
        warn_of_end(&warnings, &report->periods[report->period_count - 1], "last");
    }
    return warnings;
}

static bool answer_slices(query *q, int64_t top)
{
    int mode = 0;
    int64_t cells = DEFAULT_CELLS;
    bool wants_series = false;
    timeline time;
    if (!read_mode_parameter(q, &mode))
        return false;
    if (!query_integer(q->in, "cells", 0, MAX_CELLS, &cells, q->why))
        return false;
    if (!query_flag(q->in, "series", &wants_series, q->why))
        return false;
    if (!read_timeline(q, mode, &time))
        return false;
    const double listed = fmin(top, fmax(time.period_count, q->job->tensor.outline.shape[mode]));
    double bytes = ITEM_BYTES * listed * (double)(1 + 2 * cells);
    if (wants_series)
        bytes += SERIES_LISTS * NUMBER_BYTES * (double)time.period_count;
    if (!finding_load(q, TKR_FINDING_ANOMALIES, &q->tensor, time.period_count, bytes))
        return false;
    tkr_slice_report report;
    tkr_error error;
    const tkr_status status =
        tkr_odd_slices(q->model, q->tensor.entries->value, mode, line_of(&time), top, cells,
                       &q->options, &report, &error);
    if (!succeeded(q, status, &error))
        return false;
    json_t *items = json_array();
    for (int64_t k = 0; k < report.count; k++)
        json_push(&items, slice_document(q, mode, &report.slices[k], &time));
    json_t *document =
        json_merged(mode_document(q, mode),
                    json_pack("{sf so so so}", "threshold", TKR_ANOMALY_THRESHOLD, "season",
                              report.periods ? json_integer(report.season) : json_null(), "items",
                              items, "warnings", slice_warnings(&report)));
    if (wants_series && report.periods)
        document =
            json_merged(document, json_pack("{so}", "series", series_document(q, &report, &time)));
    tkr_slice_report_free(&report);
    output_json_value(q->out, document);
    return true;
}

static bool answer_cells(query *q, int64_t top)
{
    static const char *const FOR_SLICES[] = {"cells", "series"};
    for (size_t k = 0; k < sizeof FOR_SLICES / sizeof *FOR_SLICES; k++) {
        if (query_text(q->in, FOR_SLICES[k]))
            return problem_set(q->why, 422, "invalid_parameter",
                               "%s: this is about the slices of a mode, so give mode too",
                               FOR_SLICES[k]);
    }
    timeline time;
    if (!read_timeline(q, -1, &time))
        return false;
    if (!finding_load(q, TKR_FINDING_ANOMALIES, &q->tensor, time.period_count,
                      2 * ITEM_BYTES * top))
        return false;
    tkr_odd_cell *cells = NULL;
    int64_t count = 0;
    tkr_error error;
    const tkr_status status = tkr_odd_cells(q->model, q->tensor.entries->value, line_of(&time), top,
                                            &q->options, &cells, &count, &error);
    if (!succeeded(q, status, &error))
        return false;
    json_t *items = json_array();
    for (int64_t k = 0; k < count; k++)
        json_push(&items, cell_document(q, &cells[k], &time, 0));
    free(cells);
    output_json_value(q->out, json_pack("{sf so s[]}", "threshold", TKR_ANOMALY_THRESHOLD, "items",
                                        items, "warnings"));
    return true;
}

static bool answer(query *q)
{
    int64_t top = 0;
    if (!read_top(q, &top))
        return false;
    if (!need_all_labels(q))
        return false;
    return query_text(q->in, "mode") ? answer_slices(q, top) : answer_cells(q, top);
}

bool get_anomalies(const request *in, reply *out, problem *why)
{
    return run_query(in, NULL, answer, out, why);
}
