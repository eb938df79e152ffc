/* What the model expects of a tensor's entries, and of the empty cells in their fibres. */
#include <math.h>

#include "core/findings/statistics.h"
#include "core/findings/survey.h"

/* A least-squares model says nothing about light slices, and may even be negative there. Events
 * are then expected by popularity, up to this many; and a cell is not high until it passes this
 * share of what popularity expects. */
#define POPULAR_EVENTS 0.25
#define POPULAR_SHARE 0.7
/* A Poisson model does speak for them, so it is only kept from ruling an event out. */
#define POISSON_DOUBT 0.05
/* The search for holes makes about this many multiplications at most. */
#define HOLE_WORK 5e8

enum { FEWEST_HOLE_ROWS = 32 };

typedef struct {
    double *shares[TKR_MAX_ORDER]; /* of the total, by the listing's index; NULL in measurements */
    double total;
    bool stands_in; /* for a model that only repeats the tensor */
} popularity;

static bool measure_popularity(tkr_run *run, const tkr_listing *list, popularity *p)
{
    for (int64_t e = 0; e < list->count; e++)
        p->total += list->values[e];
    for (int n = 0; n < list->order; n++) {
        p->shares[n] = tkr_take_zeros(run, list->dims[n], sizeof(double));
        TKR_TRY(p->shares[n]);
        for (int64_t e = 0; e < list->count; e++)
            p->shares[n][tkr_listed_index(list, n, e)] += list->values[e] / p->total;
    }
    return true;
}

static double least_expected(const tkr_survey *s, const popularity *p, int64_t entry)
{
    if (!s->scale.events)
        return s->scale.never_negative ? 0 : -INFINITY;
    double expected = p->total;
    for (int n = 0; n < s->list.order; n++)
        expected *= p->shares[n][tkr_listed_index(&s->list, n, entry)];
    if (p->stands_in)
        return expected;
    const double few = fmin(expected, POPULAR_EVENTS * s->scale.unit);
    if (s->model->objective.loss == TKR_POISSON)
        return POISSON_DOUBT * few;
    return fmax(few, fmin(s->list.values[entry], POPULAR_SHARE * expected));
}

static void expect_fibre(tkr_fibre *fibre)
{
    tkr_survey *s = fibre->survey;
    const popularity *p = fibre->context;
    for (int64_t e = fibre->first; e < fibre->end; e++) {
        const double *value = p->stands_in ? NULL : tkr_descend_to(&fibre->descent, e);
        const double modelled = value ? tkr_to_data_scale(s, *value) : 0;
        s->expected[e] = fmax(modelled, least_expected(s, p, e));
    }
}

bool tkr_expect_by_model(tkr_run *run, tkr_survey *s)
{
    const uint64_t mark = tkr_mark(run);
    popularity p = {.stands_in = s->scale.events};
    for (int n = 0; n < s->list.order; n++)
        p.stands_in &= s->model->factors[n].row_count <= s->model->factors[n].rank;
    if (s->scale.events)
        TKR_TRY(measure_popularity(run, &s->list, &p));
    TKR_TRY(tkr_visit_fibres(run, s, expect_fibre, &p));
    return tkr_release(run, mark);
}

/* The last mode's slots, by the falling norm of their rows. The scores are minus the norms. */
typedef struct {
    int64_t count;
    tkr_item *slots;
} heavy_rows;

static void search_fibre(tkr_fibre *fibre)
{
    const tkr_survey *s = fibre->survey;
    const heavy_rows *heavy = fibre->context;
    const tkr_factor *factor = &s->model->factors[s->last_mode];
    if (fibre->end - fibre->first == s->slot_count ||
        !tkr_descend_to(&fibre->descent, fibre->first))
        return;
    const double *block = fibre->descent.blocks[s->list.order - 1];
    const double norm = sqrt(tkr_dot(block, block, factor->rank));
    for (int64_t k = 0; k < heavy->count; k++) {
        if (tkr_to_data_scale(s, -heavy->slots[k].score * norm) < fibre->least_hole)
            return;
        const int64_t slot = heavy->slots[k].index;
        if (fibre->values[slot] != 0)
            continue;
        const double *row = factor->rows + s->list.rows[s->last_mode][slot] * factor->rank;
        const double expected = tkr_to_data_scale(s, tkr_dot(row, block, factor->rank));
        if (expected > 0 || !s->scale.never_negative)
            tkr_offer_hole(fibre, slot, expected);
    }
}

bool tkr_find_model_holes(tkr_run *run, tkr_survey *s)
{
    const tkr_factor *factor = &s->model->factors[s->last_mode];
    if (!factor->rows)
        return true;
    const uint64_t mark = tkr_mark(run);
    heavy_rows heavy = {.slots = tkr_take(run, s->slot_count, sizeof(tkr_item))};
    TKR_TRY(heavy.slots);
    for (int64_t slot = 0; slot < s->slot_count; slot++) {
        const int64_t row = s->list.rows[s->last_mode][slot];
        if (row < 0)
            continue;
        const double *numbers = factor->rows + row * factor->rank;
        heavy.slots[heavy.count++] =
            (tkr_item){slot, -sqrt(tkr_dot(numbers, numbers, factor->rank))};
    }
    tkr_sort_items(heavy.slots, heavy.count);
    double fibres = 1;
    for (int64_t e = 0; e < s->list.count; e = tkr_fibre_end(s, e))
        fibres++;
    const double affordable = HOLE_WORK / fibres / (double)factor->rank;
    heavy.count = tkr_min(heavy.count, (int64_t)fmax(FEWEST_HOLE_ROWS, affordable));
    TKR_TRY(tkr_visit_fibres(run, s, search_fibre, &heavy));
    return tkr_release(run, mark);
}
