/* A canonical tensor has no entries to list, so its cells are worked out: all of them if they are
 * few, and otherwise those where the slices meet that the model explains worst. */
#include <math.h>
#include <stdlib.h>

#include "core/findings/statistics.h"
#include "core/findings/survey.h"

/* The most multiplications to spend. */
#define WORK_LIMIT 4e9

enum { STOP_CHECK_CELLS = 4096 };

/* Halves the longest mode until the cells are few enough. The kept mode is halved last. */
static int64_t choose_lengths(const tkr_tensor *tensor, int kept_mode, int64_t *lengths)
{
    const double affordable = WORK_LIMIT / fmax(1, (double)tensor->count * tensor->order);
    const double most = fmax(1, fmin(TKR_MOST_CANONICAL_CELLS, affordable));
    for (int n = 0; n < tensor->order; n++)
        lengths[n] = tensor->shape[n];
    for (;;) {
        double cells = 1;
        int longest = -1;
        for (int n = 0; n < tensor->order; n++) {
            cells *= (double)lengths[n];
            if (n != kept_mode && lengths[n] > 1 && (longest < 0 || lengths[n] > lengths[longest]))
                longest = n;
        }
        if (cells <= most)
            return (int64_t)cells;
        lengths[longest < 0 ? kept_mode : longest] /= 2;
    }
}

/* Ascending. There may be fewer than were asked for. */
static bool choose_indices(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor, int mode,
                           int64_t *length, tkr_item **chosen)
{
    *chosen = tkr_take_zeros(run, *length, sizeof **chosen);
    TKR_TRY(*chosen);
    if (*length == tensor->shape[mode]) {
        for (int64_t i = 0; i < *length; i++)
            (*chosen)[i].index = i;
        return true;
    }
    tkr_slice *worst = NULL;
    tkr_error error;
    const tkr_status status = tkr_residuals(model, tensor, mode, TKR_BY_RESIDUAL, *length,
                                            &run->options, &worst, length, &error);
    for (int64_t i = 0; i < *length; i++)
        (*chosen)[i].index = worst[i].index;
    free(worst);
    if (status != TKR_OK)
        return tkr_fail(run, status, "%s", error.message);
    tkr_sort_items(*chosen, *length);
    return true;
}

static double value_at(const tkr_tensor *canonical, const tkr_tensor *cells, int64_t cell)
{
    double sum = 0;
    for (int64_t t = 0; t < canonical->count; t++) {
        double term = canonical->values[t];
        for (int n = 0; n < canonical->order; n++)
            term *= canonical->factors[n][cells->indices[n][cell] * canonical->count + t];
        sum += term;
    }
    return sum;
}

bool tkr_canonical_cells(tkr_run *run, const tkr_model *model, const tkr_tensor *canonical,
                         int kept_mode, tkr_tensor *cells, bool *whole)
{
    int64_t lengths[TKR_MAX_ORDER] = {0};
    tkr_item *chosen[TKR_MAX_ORDER] = {0};
    const int64_t most = choose_lengths(canonical, kept_mode, lengths);
    *cells = (tkr_tensor){.layout = TKR_SPARSE, .order = canonical->order, .count = 1};
    cells->values = tkr_take(run, most, sizeof(double));
    TKR_TRY(cells->values);
    const int order = canonical->order;
    *whole = true;
    for (int n = 0; n < order; n++) {
        *whole &= lengths[n] == canonical->shape[n];
        cells->shape[n] = canonical->shape[n];
        cells->indices[n] = tkr_take(run, most, sizeof(uint32_t));
        TKR_TRY(cells->indices[n]);
        TKR_TRY(choose_indices(run, model, canonical, n, &lengths[n], &chosen[n]));
        cells->count *= lengths[n];
    }
    for (int64_t cell = 0; cell < cells->count; cell++) {
        if (cell % STOP_CHECK_CELLS == 0)
            TKR_TRY(tkr_continue(run));
        int64_t rest = cell;
        for (int n = order; n-- > 0;) {
            cells->indices[n][cell] = (uint32_t)chosen[n][rest % lengths[n]].index;
            rest /= lengths[n];
        }
        cells->values[cell] = value_at(canonical, cells, cell);
    }
    return true;
}
