#include "core/fitting/grouped.h"

#include <math.h>
#include <string.h>

#include "core/fitting/krylov_start.h"
#include "core/known/offsets.h"
#include "core/tensor/sort.h"

enum { FEWEST_HELD_OUT = 8 };
/* Values that differ by less than this share of their size count as one constant. */
#define FLAT 1e-9
#define ENTRYWISE_FLOOR (64 * DBL_EPSILON)

static double unit_of(const tkr_data *data, const tkr_objective *objective)
{
    const double size = data->outline.norm / sqrt(fmax(1, data->outline.entries));
    if (objective->loss == TKR_POISSON || size == 0)
        return 1;
    return data->deviation > FLAT * size ? data->deviation : size;
}

bool tkr_can_validate(const tkr_grouped *grouped)
{
    const double *counts = grouped->known.counts;
    return counts[TKR_HELD_OUT] > 0 && counts[TKR_TRAINING] > 0;
}

tkr_subset tkr_trial_subset(const tkr_grouped *grouped)
{
    return tkr_can_validate(grouped) ? TKR_TRAINING : TKR_EVERYTHING;
}

static bool find_best_likelihoods(tkr_run *run, tkr_grouped *grouped)
{
    const tkr_grouping *g = &grouped->known.by[0];
    double *best = grouped->best_likelihood;
    for (int64_t bucket = 2 * g->first_row; bucket < 2 * g->end_row; bucket++) {
        for (int64_t e = g->start[bucket]; e < g->start[bucket + 1]; e++)
            best[bucket % 2] += g->values[e] > 0 ? g->values[e] * (log(g->values[e]) - 1) : 0;
    }
    best[TKR_EVERYTHING] = best[TKR_TRAINING] + best[TKR_HELD_OUT];
    return tkr_total(run, grouped->known.team, best, TKR_EVERYTHING + 1);
}

bool tkr_group_data(tkr_run *run, const tkr_data *data, const tkr_objective *objective,
                    bool holds_out, tkr_grouped *grouped)
{
    *grouped = (tkr_grouped){
        .data = data, .unit = unit_of(data, objective), .transform = objective->transform};
    tkr_split *split = &grouped->split;
    if (holds_out)
        TKR_TRY(tkr_plan_split(run, data->team, &data->tensor, split));
    if (split->share * data->outline.entries < FEWEST_HELD_OUT)
        split->share = 0;
    TKR_TRY(tkr_group_entries(run, data->team, &data->tensor, 1 / grouped->unit, split,
                              &grouped->known));
    if (objective->loss == TKR_POISSON)
        TKR_TRY(find_best_likelihoods(run, grouped));
    if (objective->missing == TKR_MISSING_ZERO)
        return true;
    return tkr_fit_offsets(run, &grouped->known, tkr_trial_subset(grouped), &grouped->offsets,
                           &grouped->variance);
}

bool tkr_held_out_error(tkr_run *run, const tkr_grouped *grouped, const tkr_factored *model,
                        double *error)
{
    const tkr_scoring scoring = {.unit = ldexp(grouped->unit, grouped->data->outline.exponent),
                                 .transform = grouped->transform};
    tkr_losses losses;
    TKR_TRY(tkr_score(run, &grouped->known, TKR_HELD_OUT, model, &scoring, &losses));
    const double mean_square = losses.data_squared / grouped->known.counts[TKR_HELD_OUT];
    *error = fmin(DBL_MAX, scoring.unit * sqrt(mean_square));
    return true;
}

bool tkr_begin_validation(tkr_run *run, const tkr_grouped *grouped, tkr_search_log *log)
{
    log->validation = (tkr_validation){.metric = TKR_RMSE,
                                       .value = INFINITY,
                                       .held_out = (int64_t)grouped->known.counts[TKR_HELD_OUT]};
    return tkr_held_out_error(run, grouped, &grouped->offsets, &log->validation.baseline);
}

static double start_value(const tkr_start_values *values, const tkr_tensor *t, int64_t entry)
{
    const tkr_factored *offsets = values->offsets;
    double value = t->values[entry] - (offsets ? offsets->constant : 0);
    for (int n = 0; offsets && n < t->order; n++)
        value -= offsets->factors[n].data[t->indices[n][entry]];
    for (int n = 0; n < t->order; n++)
        value *= values->scales[n] ? values->scales[n][t->indices[n][entry]] : 1;
    return value;
}

/* This process's slices of mode 0, which follow those of the processes before it. */
static bool list_start_entries(tkr_run *run, const tkr_grouped *grouped,
                               const tkr_start_values *values, tkr_tensor *t)
{
    const tkr_known *known = &grouped->known;
    const tkr_grouping *g = &known->by[0];
    const tkr_subset subset = tkr_trial_subset(grouped);
    const int64_t step = (int64_t)ceil(known->counts[subset] / TKR_START_ENTRIES);
    *t = (tkr_tensor){.layout = TKR_SPARSE, .order = known->order};
    memcpy(t->shape, known->dims, sizeof t->shape);
    t->count = g->start[2 * known->dims[0]] / step + (g->end_row - g->first_row);
    TKR_TRY(tkr_take_entries(run, t));
    t->count = 0;
    for (int64_t i = g->first_row; i < g->end_row; i++) {
        const int64_t end = tkr_slice_end(g, subset, i);
        for (int64_t e = tkr_slice_begin(g, subset, i) + i % step; e < end; e += step) {
            t->indices[0][t->count] = (uint32_t)i;
            for (int n = 1; n < t->order; n++)
                t->indices[n][t->count] = g->indices[n][e];
            t->values[t->count] = g->values[e];
            t->values[t->count] = start_value(values, t, t->count);
            t->count++;
        }
    }
    /* They are in order already, unless they came from the shards of a dense tensor. */
    return tkr_sort_and_merge(run, t, TKR_DUPLICATES_SUM, &(tkr_merge_report){0});
}

bool tkr_start_from_entries(tkr_run *run, const tkr_grouped *grouped,
                            const tkr_start_values *values, const int64_t *ranks,
                            tkr_factored *model)
{
    const uint64_t mark = tkr_mark(run);
    tkr_tensor entries;
    TKR_TRY(list_start_entries(run, grouped, values, &entries));
    tkr_krylov_request request = {.sweeps = TKR_START_SWEEPS};
    memcpy(request.ranks, ranks, sizeof request.ranks);
    TKR_TRY(tkr_krylov_model(run, grouped->known.team, &entries, &request, model));
    return tkr_release(run, mark);
}

bool tkr_finish_grouped(tkr_run *run, const tkr_grouped *grouped, tkr_factored *model,
                        tkr_solution *solution)
{
    const tkr_scoring scoring = {.logarithms = solution->objective.loss == TKR_POISSON};
    tkr_losses losses;
    TKR_TRY(tkr_score(run, &grouped->known, TKR_EVERYTHING, model, &scoring, &losses));
    solution->error_floor = ENTRYWISE_FLOOR;
    if (solution->objective.missing == TKR_MISSING_ZERO) {
        TKR_TRY(tkr_add_zero_cells(run, model, &losses));
        solution->error_floor = sqrt(TKR_SQUARE_NOISE);
    }
    tkr_scale_values(model->core.data, tkr_array_size(&model->core), grouped->unit);
    solution->model = *model;
    *model = (tkr_factored){0};
    solution->kind = solution->objective.nonnegative ? TKR_NONNEGATIVE : TKR_ORTHONORMAL;
    solution->squared = losses.squared * grouped->unit * grouped->unit;
    solution->log_likelihood = scoring.logarithms ? losses.log_sum - losses.model_sum : 0;
    return true;
}
