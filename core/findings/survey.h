/* A tensor's cells, each with what is expected of it and how surprising it is.
 *
 * The cells are the tensor's entries and then its holes: empty cells where much is expected. They
 * lie along fibres of the listing's last mode, which is time if there is a calendar. A slot is a
 * place along such a fibre: one of the calendar, or else an index of the listing. */
#ifndef TKR_SURVEY_H
#define TKR_SURVEY_H

#include "core/findings/seasons.h"
#include "core/queries/listing.h"

/* At most so many holes are kept, and so many cells of a canonical tensor looked at. */
enum { TKR_MOST_HOLES = 1 << 16, TKR_MOST_CANONICAL_CELLS = 1 << 21 };

typedef struct {
    const tkr_model *model;
    tkr_model untransformed; /* under which the tensor is listed */
    tkr_listing list;        /* all values here are in its scale */
    tkr_value_scale scale;
    double mean_entry;
    int last_mode;
    int64_t slot_count;

    int64_t count; /* of entries and holes */
    double *expected;
    tkr_item *holes; /* each index is an entry of its fibre x slot_count + its slot */

    const tkr_timeline *timeline; /* the rest of this group is unset if it is NULL */
    tkr_calendar calendar;
    tkr_forecast
        forecast;   /* of the totals; with unknown entries, of a level that allows for them */
    double *totals; /* by slot; NaN where nothing is known */
    double *expected_totals;
    double *known_cells; /* by slot, with unknown entries */
    double like_error;   /* the sum of absolute errors at the entries, and the model's */
    double model_error;

    double *deviances;
    double *surprises;
} tkr_survey;

static inline bool tkr_is_hole(const tkr_survey *s, int64_t cell)
{
    return cell >= s->list.count;
}

static inline double tkr_cell_actual(const tkr_survey *s, int64_t cell)
{
    return tkr_is_hole(s, cell) ? 0 : s->list.values[cell];
}

/* The cell's slot in the last mode, and its index of the listing in any other. */
static inline int64_t tkr_cell_place(const tkr_survey *s, int64_t cell, int mode)
{
    if (tkr_is_hole(s, cell)) {
        const int64_t code = s->holes[cell - s->list.count].index;
        if (mode == s->last_mode)
            return code % s->slot_count;
        cell = code / s->slot_count;
    }
    const int64_t listed = tkr_listed_index(&s->list, mode, cell);
    if (mode != s->last_mode || !s->timeline)
        return listed;
    return s->calendar.slots[tkr_unlisted_index(&s->list, mode, listed)];
}

static inline int64_t tkr_place_count(const tkr_survey *s, int mode)
{
    return mode == s->last_mode ? s->slot_count : s->list.dims[mode];
}

/* The tensor's index of a place, or -1. */
static inline int64_t tkr_index_of_place(const tkr_survey *s, int mode, int64_t place)
{
    if (mode == s->last_mode && s->timeline)
        return s->calendar.indices[place];
    return tkr_unlisted_index(&s->list, mode, place);
}

/* ---- survey.c ---- */

/* Lists the cells and what is expected of them. `timeline` may be NULL. Of a canonical tensor
 * that is too large to look at whole, `kept_mode` keeps all its slices; it may be -1. */
bool tkr_survey_cells(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor,
                      const tkr_timeline *timeline, int kept_mode, tkr_survey *s);

/* The model's value, in the listing's scale, on the data's own. */
double tkr_to_data_scale(const tkr_survey *s, double value);

/* The first entry after this one that is in another fibre. */
int64_t tkr_fibre_end(const tkr_survey *s, int64_t entry);

/* One thread's share of a pass over the fibres. */
typedef struct {
    tkr_survey *survey;
    const void *context;
    int64_t first; /* the fibre's entries */
    int64_t end;
    double *values; /* by slot: the fibre's, and 0 or with unknown entries NaN in between */
    tkr_descent descent;
    tkr_ranking holes;
    double least_hole; /* one that is expected to hold less than this is not worth offering */
} tkr_fibre;

void tkr_offer_hole(tkr_fibre *fibre, int64_t slot, double expected);

/* Calls the rule on every fibre, from any thread, and keeps the largest holes that it offers. */
bool tkr_visit_fibres(tkr_run *run, tkr_survey *s, void (*rule)(tkr_fibre *fibre),
                      const void *context);

/* ---- by_model.c ---- */

/* Sets `expected` at the entries. */
bool tkr_expect_by_model(tkr_run *run, tkr_survey *s);
bool tkr_find_model_holes(tkr_run *run, tkr_survey *s);

/* ---- spikes.c ---- */

/* Mends `expected` where the model has spent a component on one cell. */
bool tkr_expose_spikes(tkr_run *run, tkr_survey *s);

/* ---- by_like.c ---- */

/* Forecasts the totals, replaces the model's `expected` by that of like periods, and finds holes.
 */
bool tkr_expect_by_like(tkr_run *run, tkr_survey *s);

/* ---- cell_surprises.c ---- */

/* Sets `deviances` and `surprises`. A slice that is noisy throughout excuses its cells, unless it
 * is along `judged_mode`, which may be -1, or along time. */
bool tkr_judge_cells(tkr_run *run, tkr_survey *s, int judged_mode);

/* ---- margins.c ---- */

enum { TKR_MOST_MARGIN_CELLS = 1 << 22 };

/* Raises each slot's surprise to that of its sums over all the other modes but one. */
bool tkr_judge_margins(tkr_run *run, const tkr_survey *s, double *surprises);

/* ---- canonical_cells.c ---- */

/* A canonical tensor's cells as a sparse one. If there are too many, only those among the slices
 * that the model explains worst; `whole` tells which. */
bool tkr_canonical_cells(tkr_run *run, const tkr_model *model, const tkr_tensor *canonical,
                         int kept_mode, tkr_tensor *cells, bool *whole);

#endif
