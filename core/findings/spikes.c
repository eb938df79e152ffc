/* A model may spend a component on one huge cell, which then looks just as expected. Such a cell
 * has factor rows of nearly norm 1. It is judged by its neighbours instead: with r and c the rest
 * of its row and column in a plane X through it, and X of rank one where they have weight,
 *
 *     x = sum of (c(i) r(j))^2 / sum of c(i) X(i, j) r(j)
 */
#include <math.h>
#include <string.h>

#include "core/findings/survey.h"

/* The share of a cell's fitted value that may come from the cell itself. */
#define MOST_LEVERAGE 0.25
#define FEWEST_EVENTS 0.25

enum { MOST_SUSPECTS = 16 };

typedef struct {
    int modes[2];
    int64_t entry;
    double *lines[2]; /* over the entry's value */
} plane;

static bool is_compressed(const tkr_factor *factor)
{
    return factor->row_count > factor->rank;
}

/* The two longest modes that are really compressed. False if there are not two. */
static bool choose_plane(const tkr_model *model, int *modes)
{
    modes[0] = modes[1] = -1;
    for (int k = 0; k < 2; k++) {
        for (int n = 0; n < model->order; n++) {
            if (n == modes[0] || !is_compressed(&model->factors[n]))
                continue;
            if (modes[k] < 0 || model->factors[n].row_count > model->factors[modes[k]].row_count)
                modes[k] = n;
        }
    }
    return modes[1] >= 0;
}

static double leverage_of(const tkr_survey *s, int64_t entry)
{
    double leverage = 1;
    for (int level = s->list.order - 1; level >= 0 && leverage > MOST_LEVERAGE; level--) {
        const int mode = s->list.modes[level];
        const tkr_factor *factor = &s->model->factors[mode];
        const int64_t row = s->list.rows[mode][tkr_listed_index(&s->list, mode, entry)];
        if (row < 0)
            return 0;
        if (!is_compressed(factor))
            continue;
        const double *numbers = factor->rows + row * factor->rank;
        leverage *= fmin(1, tkr_dot(numbers, numbers, factor->rank));
    }
    return leverage;
}

/* Gives how many of the plane's two indices an entry shares with the suspect, or -1 if it is in
 * another plane. */
static int place_in_plane(const tkr_listing *list, const plane *p, int64_t entry, int64_t *at)
{
    int shared = 0;
    for (int n = 0; n < list->order; n++) {
        const int64_t index = tkr_listed_index(list, n, entry);
        const bool same = index == tkr_listed_index(list, n, p->entry);
        if (n != p->modes[0] && n != p->modes[1]) {
            if (!same)
                return -1;
            continue;
        }
        at[n == p->modes[1]] = same ? -1 : index;
        shared += same;
    }
    return shared;
}

/* What the neighbours expect, over the suspect's value. */
static double expect_by_neighbours(const tkr_survey *s, const plane *p)
{
    const tkr_listing *list = &s->list;
    const double own = list->values[p->entry];
    int64_t at[2] = {0};
    double squares[2] = {0};
    for (int k = 0; k < 2; k++)
        memset(p->lines[k], 0, list->dims[p->modes[k]] * sizeof(double));
    for (int64_t e = 0; e < list->count; e++) {
        if (place_in_plane(list, p, e, at) != 1)
            continue;
        const int along = at[0] < 0;
        p->lines[along][at[along]] = list->values[e] / own;
        squares[along] += pow(list->values[e] / own, 2);
    }
    double known_squares = 0, products = 0;
    for (int64_t e = 0; e < list->count; e++) {
        if (place_in_plane(list, p, e, at) != 0)
            continue;
        const double outer = p->lines[0][at[0]] * p->lines[1][at[1]];
        known_squares += outer * outer;
        products += outer * list->values[e] / own;
    }
    const double all_squares =
        tkr_has_unknowns(list->model) ? known_squares : squares[0] * squares[1];
    /* Without a link between its row and column, a cell can be as large as either is. */
    const double most = sqrt(fmax(squares[0], squares[1]));
    return products == 0 ? most : fmax(-most, fmin(most, all_squares / products));
}

bool tkr_expose_spikes(tkr_run *run, tkr_survey *s)
{
    plane p;
    if (!choose_plane(s->model, p.modes))
        return true;
    const uint64_t mark = tkr_mark(run);
    tkr_item items[MOST_SUSPECTS];
    tkr_ranking suspects = {.capacity = MOST_SUSPECTS, .items = items};
    int64_t largest = 0;
    for (int64_t e = 1; e < s->list.count; e++)
        largest = fabs(s->list.values[e]) > fabs(s->list.values[largest]) ? e : largest;
    for (int64_t e = 0; e < s->list.count; e++) {
        /* Among gaps a component can serve one cell and still be spread out, so the largest value
         * is always a suspect. */
        const double leverage =
            e == largest && tkr_has_unknowns(s->list.model) ? 1 : leverage_of(s, e);
        if (leverage > MOST_LEVERAGE && s->list.values[e] != 0)
            tkr_rank(&suspects, e, leverage);
    }
    for (int k = 0; k < 2; k++) {
        p.lines[k] = tkr_take(run, s->list.dims[p.modes[k]], sizeof(double));
        TKR_TRY(p.lines[k]);
    }
    for (int64_t k = 0; k < suspects.count; k++) {
        p.entry = items[k].index;
        const double share = expect_by_neighbours(s, &p);
        const double least = s->scale.events ? FEWEST_EVENTS * s->scale.unit : -INFINITY;
        /* The neighbours' estimate is rough, so it stands only where it is far from the value. */
        if (share < 0.5)
            s->expected[p.entry] = fmax(least, share * s->list.values[p.entry]);
        TKR_TRY(tkr_continue(run));
    }
    return tkr_release(run, mark);
}
