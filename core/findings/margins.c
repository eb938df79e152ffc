/* In a sparse log no single cell can stand out, yet one item may sell to everybody on one day. So
 * the events are summed over all modes but time and one other, and the cells of that matrix are
 * surveyed in their turn, with popularity for a model. */
#include <math.h>

#include "core/findings/survey.h"

/* The margin's columns are the timeline's indices. */
static bool sum_margin(tkr_run *run, const tkr_survey *s, int mode, int64_t columns,
                       tkr_tensor *margin)
{
    const tkr_listing *list = &s->list;
    *margin = (tkr_tensor){.layout = TKR_DENSE,
                           .order = 2,
                           .shape = {list->dims[mode], columns},
                           .count = list->dims[mode] * columns};
    margin->values = tkr_take_zeros(run, margin->count, sizeof(double));
    TKR_TRY(margin->values);
    for (int64_t e = 0; e < list->count; e++) {
        const int64_t column =
            tkr_unlisted_index(list, s->last_mode, tkr_listed_index(list, s->last_mode, e));
        margin->values[tkr_listed_index(list, mode, e) * columns + column] += list->values[e];
    }
    return true;
}

static bool model_popularity(tkr_run *run, const tkr_tensor *margin, tkr_model *model)
{
    double *total = tkr_take_zeros(run, 1, sizeof *total);
    TKR_TRY(total);
    *model = (tkr_model){.order = 2, .core = {2, {1, 1}, total}, .kind = TKR_NONNEGATIVE};
    for (int n = 0; n < 2; n++) {
        const int64_t size = margin->shape[n];
        tkr_factor *factor = &model->factors[n];
        *factor = (tkr_factor){.dimension = size,
                               .rank = 1,
                               .row_count = size,
                               .row_indices = tkr_take(run, size, sizeof(uint32_t)),
                               .rows = tkr_take_zeros(run, size, sizeof(double))};
        TKR_TRY(factor->row_indices && factor->rows);
        for (int64_t i = 0; i < size; i++)
            factor->row_indices[i] = (uint32_t)i;
    }
    for (int64_t cell = 0; cell < margin->count; cell++)
        *total += margin->values[cell];
    for (int64_t cell = 0; cell < margin->count; cell++) {
        model->factors[0].rows[cell / margin->shape[1]] += margin->values[cell] / *total;
        model->factors[1].rows[cell % margin->shape[1]] += margin->values[cell] / *total;
    }
    return true;
}

static bool judge_margin(tkr_run *run, const tkr_survey *s, int mode, const tkr_timeline *timeline,
                         double *surprises)
{
    const uint64_t mark = tkr_mark(run);
    tkr_tensor margin;
    tkr_model model;
    tkr_survey inner;
    TKR_TRY(sum_margin(run, s, mode, s->model->factors[s->last_mode].dimension, &margin));
    TKR_TRY(model_popularity(run, &margin, &model));
    TKR_TRY(tkr_survey_cells(run, &model, &margin, timeline, -1, &inner));
    TKR_TRY(tkr_judge_cells(run, &inner, -1));
    /* Each period has had a chance to stand out in every one of its cells. */
    const double chances = fmax(1, (double)inner.count / (double)inner.slot_count);
    const double allowance = log(chances * (s->list.order - 1));
    for (int64_t cell = 0; cell < inner.count; cell++) {
        const int64_t slot = tkr_cell_place(&inner, cell, 1);
        surprises[slot] = fmax(surprises[slot], inner.surprises[cell] - allowance);
    }
    tkr_give(run, inner.list.records.words);
    return tkr_release(run, mark);
}

bool tkr_judge_margins(tkr_run *run, const tkr_survey *s, double *surprises)
{
    if (!s->scale.events || s->list.order == 2 || s->list.count == 0)
        return true;
    tkr_timeline timeline = *s->timeline;
    timeline.mode = 1;
    const double columns = (double)s->model->factors[s->last_mode].dimension;
    for (int n = 0; n < s->list.order; n++) {
        if (n != s->last_mode && (double)s->list.dims[n] * columns <= TKR_MOST_MARGIN_CELLS)
            TKR_TRY(judge_margin(run, s, n, &timeline, surprises));
    }
    return true;
}
