#include "core/findings/survey.h"

#include <float.h>
#include <math.h>

#include "core/findings/data_kind.h"

/* In measurements, a hole is worth offering from this share of the mean entry on. */
#define LEAST_MEASURED_HOLE 0.1

enum { STOP_CHECK_ENTRIES = 4096 };

double tkr_to_data_scale(const tkr_survey *s, double value)
{
    const tkr_transform transform = s->model->objective.transform;
    if (transform == TKR_UNTRANSFORMED)
        return value;
    value = ldexp(value, s->list.exponent);
    /* A binary model gives the chance of an entry. */
    if (transform == TKR_BINARY)
        return value * s->mean_entry;
    const double most = 1e6 * s->mean_entry * (double)s->list.count;
    return fmin(most, ldexp(tkr_untransform_value(transform, value), -s->list.exponent));
}

static bool share_fibre(const tkr_listing *list, int64_t a, int64_t b)
{
    for (int level = list->order - 2; level >= 0; level--) {
        const int mode = list->modes[level];
        if (tkr_listed_index(list, mode, a) != tkr_listed_index(list, mode, b))
            return false;
    }
    return true;
}

int64_t tkr_fibre_end(const tkr_survey *s, int64_t entry)
{
    int64_t end = entry + 1;
    while (end < s->list.count && share_fibre(&s->list, entry, end))
        end++;
    return end;
}

void tkr_offer_hole(tkr_fibre *fibre, int64_t slot, double expected)
{
    if (fabs(expected) >= fibre->least_hole)
        tkr_rank(&fibre->holes, fibre->first * fibre->survey->slot_count + slot, expected);
}

static double absent_value(const tkr_survey *s)
{
    return tkr_has_unknowns(&s->untransformed) ? NAN : 0;
}

static bool begin_fibre(tkr_run *run, tkr_survey *s, const void *context, tkr_fibre *fibre)
{
    const double least = s->scale.events ? s->scale.unit : LEAST_MEASURED_HOLE * s->mean_entry;
    *fibre = (tkr_fibre){.survey = s,
                         .context = context,
                         .values = tkr_take(run, s->slot_count, sizeof(double)),
                         .holes = {.capacity = TKR_MOST_HOLES,
                                   .by_magnitude = true,
                                   .items = tkr_take(run, TKR_MOST_HOLES, sizeof(tkr_item))},
                         .least_hole = fmax(least, DBL_MIN)};
    TKR_TRY(fibre->values && fibre->holes.items);
    for (int64_t slot = 0; slot < s->slot_count; slot++)
        fibre->values[slot] = absent_value(s);
    TKR_TRY(tkr_begin_descent(run, &s->list, &fibre->descent));
    tkr_descend_from(&fibre->descent, s->list.core.data);
    return true;
}

/* The fibres that start among these entries. */
static void visit_range(tkr_run *run, tkr_fibre *fibre, void (*rule)(tkr_fibre *fibre),
                        int64_t first, int64_t end)
{
    const tkr_survey *s = fibre->survey;
    int64_t checked = first;
    fibre->end = first == 0 ? 0 : tkr_fibre_end(s, first - 1);
    while (fibre->end < end) {
        fibre->first = fibre->end;
        fibre->end = tkr_fibre_end(s, fibre->first);
        for (int64_t e = fibre->first; e < fibre->end; e++)
            fibre->values[tkr_cell_place(s, e, s->last_mode)] = s->list.values[e];
        rule(fibre);
        for (int64_t e = fibre->first; e < fibre->end; e++)
            fibre->values[tkr_cell_place(s, e, s->last_mode)] = absent_value(s);
        if (fibre->end - checked < STOP_CHECK_ENTRIES)
            continue;
        checked = fibre->end;
        if (tkr_stop_requested(run))
            return;
    }
}

bool tkr_visit_fibres(tkr_run *run, tkr_survey *s, void (*rule)(tkr_fibre *fibre),
                      const void *context)
{
    const uint64_t mark = tkr_mark(run);
    const int64_t count = s->list.count;
    const int parts = tkr_parts(run, 50.0 * (double)count);
    tkr_fibre *fibres = tkr_take(run, parts, sizeof *fibres);
    TKR_TRY(fibres);
    for (int part = 0; part < parts; part++)
        TKR_TRY(begin_fibre(run, s, context, &fibres[part]));
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++)
        visit_range(run, &fibres[part], rule, tkr_part_start(count, part, parts),
                    tkr_part_start(count, part + 1, parts));
    TKR_TRY(tkr_continue(run));

    tkr_ranking kept = {.capacity = TKR_MOST_HOLES, .by_magnitude = true, .items = s->holes};
    for (int part = 0; part < parts; part++) {
        const tkr_ranking *own = &fibres[part].holes;
        for (int64_t k = 0; k < own->count; k++)
            tkr_rank(&kept, own->items[k].index, own->items[k].score);
    }
    tkr_end_ranking(&kept);
    s->count = count + kept.count;
    for (int64_t k = 0; k < kept.count; k++)
        s->expected[count + k] = kept.items[k].score;
    return tkr_release(run, mark);
}

static bool list_cells(tkr_run *run, const tkr_tensor *tensor, int kept_mode, tkr_survey *s)
{
    s->untransformed = *s->model;
    s->untransformed.objective = (tkr_objective){.missing = s->model->objective.missing};
    tkr_tensor cells = *tensor;
    if (tensor->layout == TKR_CANONICAL) {
        bool whole = true;
        TKR_TRY(tkr_canonical_cells(run, s->model, tensor, kept_mode, &cells, &whole));
        s->untransformed.objective.missing = whole ? TKR_MISSING_ZERO : TKR_MISSING_UNKNOWN;
    }
    tkr_data_kind kind;
    TKR_TRY(tkr_classify_data(run, &s->untransformed, &cells, &kind));
    TKR_TRY(tkr_list_fibres(run, &s->untransformed, &cells, s->timeline ? s->calendar.mode : -1,
                            &s->list));
    const double unit = kind.whole ? 1 : kind.events ? kind.typical : 0;
    s->scale = (tkr_value_scale){kind.events, !kind.has_negative, ldexp(unit, -s->list.exponent)};
    s->mean_entry = ldexp(kind.mean, -s->list.exponent);
    s->last_mode = s->list.modes[tensor->order - 1];
    s->slot_count = s->timeline ? s->calendar.count : s->list.dims[s->last_mode];
    s->count = s->list.count;
    return true;
}

bool tkr_survey_cells(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor,
                      const tkr_timeline *timeline, int kept_mode, tkr_survey *s)
{
    *s = (tkr_survey){.model = model, .timeline = timeline};
    TKR_TRY(tkr_check_pairing(run, model, tensor, NULL, -1));
    if (timeline)
        TKR_TRY(tkr_open_calendar(run, model, timeline, &s->calendar));
    TKR_TRY(list_cells(run, tensor, timeline ? timeline->mode : kept_mode, s));
    s->expected = tkr_take(run, s->list.count + TKR_MOST_HOLES, sizeof *s->expected);
    s->holes = tkr_take(run, TKR_MOST_HOLES, sizeof *s->holes);
    TKR_TRY(s->expected && s->holes);
    TKR_TRY(tkr_expect_by_model(run, s));
    if (timeline)
        return tkr_expect_by_like(run, s);
    TKR_TRY(tkr_expose_spikes(run, s));
    if (tkr_has_unknowns(&s->untransformed))
        return true;
    return tkr_find_model_holes(run, s);
}
