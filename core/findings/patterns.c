/* Patterns: the model is split into non-negative parts. Where the tensor holds events, the parts
 * are then refitted to them and their leading items checked against them. */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "core/findings/parts.h"
#include "core/findings/statistics.h"
#include "core/findings/support.h"

/* An item lighter than this share of its group's first, or a part with less of the whole, is not
 * worth naming. */
#define LEAST_WEIGHT 0.01
#define LEAST_SHARE 1e-4

typedef struct {
    const tkr_model *model;
    const tkr_tensor *tensor;
    unsigned time_modes;
    int64_t top;
    int64_t items;
    tkr_data_kind kind;
    double events; /* in the whole tensor, each of a typical size */
    tkr_parts_list parts;
    tkr_pattern_group candidates[TKR_MAX_ORDER];
    char *free_space; /* in the block that is returned */
} search;

static bool find_parts(tkr_run *run, search *s)
{
    tkr_parts_list *parts = &s->parts;
    TKR_TRY(tkr_begin_parts(run, s->model, parts));
    bool exact = false;
    if (tkr_is_orthonormal(s->model))
        TKR_TRY(tkr_fit_parts(run, s->kind.has_negative, parts));
    else
        TKR_TRY(tkr_read_parts(run, parts, &exact));
    tkr_merge_parts(parts);
    /* The terms of a Poisson model are already what the refit would give. */
    if (s->kind.events && !(exact && s->model->objective.loss == TKR_POISSON)) {
        TKR_TRY(tkr_attribute_events(run, s->tensor, &s->kind, parts));
        tkr_merge_parts(parts);
        return true;
    }
    double total = 0;
    for (int t = 0; t < parts->count; t++)
        total += parts->masses[t];
    for (int t = 0; t < parts->count; t++)
        parts->masses[t] /= total;
    return true;
}

static int64_t candidate_count(const search *s, int mode)
{
    return tkr_min(s->parts.vectors[mode].cols, s->items + TKR_CHECKED_ITEMS);
}

static void list_candidates(search *s, int part, int mode)
{
    const double *vector = tkr_part_vector(&s->parts, part, mode);
    tkr_ranking ranking = {.capacity = candidate_count(s, mode),
                           .items = s->candidates[mode].items};
    for (int64_t row = 0; row < s->parts.vectors[mode].cols; row++) {
        if (vector[row] > 0)
            tkr_rank(&ranking, tkr_index_of_row(&s->model->factors[mode], row), vector[row]);
    }
    tkr_end_ranking(&ranking);
    while (ranking.count > 1 &&
           ranking.items[ranking.count - 1].score < LEAST_WEIGHT * ranking.items[0].score)
        ranking.count--;
    s->candidates[mode].item_count = ranking.count;
}

static void *carve(search *s, int64_t count, size_t size)
{
    void *piece = s->free_space;
    s->free_space += count * size;
    return piece;
}

static void export_items(search *s, int mode, tkr_pattern_group *group)
{
    const tkr_pattern_group *candidates = &s->candidates[mode];
    const int64_t most = tkr_min(s->items, candidates->item_count);
    tkr_ranking ranking = {.capacity = most, .items = carve(s, most, sizeof(tkr_item))};
    for (int64_t k = 0; k < candidates->item_count; k++)
        tkr_rank(&ranking, candidates->items[k].index, candidates->items[k].score);
    tkr_end_ranking(&ranking);
    const double first = ranking.items[0].score;
    group->items = ranking.items;
    for (int64_t k = 0; k < ranking.count && ranking.items[k].score >= LEAST_WEIGHT * first; k++)
        group->items[group->item_count++].score /= first;
}

static void export_course(search *s, int part, int mode, tkr_pattern_group *group)
{
    const tkr_factor *factor = &s->model->factors[mode];
    const double *vector = tkr_part_vector(&s->parts, part, mode);
    const double peak = s->candidates[mode].items[0].score;
    group->course = carve(s, factor->dimension, sizeof(double));
    for (int64_t row = 0; row < s->parts.vectors[mode].cols; row++)
        group->course[tkr_index_of_row(factor, row)] = vector[row] / peak;
}

/* Adds nothing where the tensor bears out none of the part. */
static bool export_part(tkr_run *run, search *s, int part, tkr_pattern *patterns, int64_t *count)
{
    const int order = s->model->order;
    for (int n = 0; n < order; n++)
        list_candidates(s, part, n);
    if (s->kind.events)
        TKR_TRY(tkr_check_support(run, s->tensor, s->time_modes, s->events * s->parts.masses[part],
                                  s->candidates));
    for (int n = 0; n < order; n++) {
        if (s->candidates[n].item_count == 0)
            return true;
    }
    tkr_pattern *pattern = &patterns[(*count)++];
    pattern->share = fmin(1, s->parts.masses[part]);
    pattern->sign = s->parts.signs[part];
    for (int n = 0; n < order; n++) {
        export_items(s, n, &pattern->groups[n]);
        if (s->time_modes & 1U << n)
            export_course(s, part, n, &pattern->groups[n]);
    }
    return tkr_continue(run);
}

static bool allocate_patterns(tkr_run *run, search *s, tkr_pattern **patterns)
{
    size_t bytes = sizeof(tkr_pattern);
    for (int n = 0; n < s->model->order; n++) {
        s->candidates[n].items = tkr_take(run, candidate_count(s, n), sizeof(tkr_item));
        TKR_TRY(s->candidates[n].items);
        bytes += tkr_min(s->items, candidate_count(s, n)) * sizeof(tkr_item);
        if (s->time_modes & 1U << n)
            bytes += s->model->factors[n].dimension * sizeof(double);
    }
    *patterns = tkr_allocate_output(run, s->top, bytes);
    TKR_TRY(*patterns);
    s->free_space = (char *)(*patterns + s->top);
    return true;
}

static bool find_patterns(tkr_run *run, search *s, tkr_pattern **patterns, int64_t *count)
{
    TKR_TRY(tkr_classify_data(run, s->model, s->tensor, &s->kind));
    TKR_TRY(tkr_bound_top(run, TKR_MAX_PATTERNS, &s->top));
    if (s->items < 1)
        return tkr_fail(run, TKR_INVALID, "items: %" PRId64 " is not 1 or more", s->items);
    s->items = tkr_min(s->items, TKR_MAX_DIMENSION);
    for (int64_t e = 0; s->kind.events && e < s->tensor->count; e++)
        s->events += s->tensor->values[e] / s->kind.typical;
    TKR_TRY(find_parts(run, s));
    TKR_TRY(tkr_bound_top(run, s->parts.count, &s->top));
    TKR_TRY(allocate_patterns(run, s, patterns));
    tkr_item order[TKR_MAX_PATTERNS];
    for (int t = 0; t < s->parts.count; t++)
        order[t] = (tkr_item){t, -s->parts.masses[t]};
    tkr_sort_items(order, s->parts.count);
    for (int k = 0; k < s->parts.count && *count < s->top && -order[k].score >= LEAST_SHARE; k++)
        TKR_TRY(export_part(run, s, (int)order[k].index, *patterns, count));
    return true;
}

tkr_status tkr_patterns(const tkr_model *model, const tkr_tensor *tensor, unsigned time_modes,
                        int64_t top, int64_t items, const tkr_options *options,
                        tkr_pattern **patterns, int64_t *count, tkr_error *error)
{
    *patterns = NULL;
    *count = 0;
    search s = {
        .model = model, .tensor = tensor, .time_modes = time_modes, .top = top, .items = items};
    tkr_run run;
    tkr_run_begin(&run, options, error);
    if (!find_patterns(&run, &s, patterns, count)) {
        free(*patterns);
        *patterns = NULL;
        *count = 0;
    }
    return tkr_run_end(&run);
}
