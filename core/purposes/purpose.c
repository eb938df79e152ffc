#include "core/purposes/purpose.h"

#include <inttypes.h>
#include <math.h>

#include "core/fitting/export.h"
#include "core/fitting/footprint.h"
#include "core/fitting/sampler.h"
#include "core/fitting/solvers.h"
#include "core/methods/method.h"
#include "core/purposes/refresh.h"
#include "core/recommending/plan.h"
#include "core/solving/objective.h"

/* A model must be this much better than the baseline to count as better at all. */
#define REAL_GAIN 0.01

static bool approximate(tkr_run *run, const tkr_source *source, tkr_data *data,
                        tkr_solution *solution)
{
    (void)source;
    const tkr_problem problem = tkr_pose_problem(run, data, &solution->objective, 0);
    return tkr_fit_problem(run, &problem, solution);
}

static const struct {
    tkr_purpose_function *fit;
    tkr_purpose_function *refresh; /* with the objective and the one trial of refresh.h */
    int64_t first_rank;            /* the search must have the memory for this one */
} PURPOSES[] = {
    [TKR_APPROXIMATE] = {approximate, tkr_fit_as_chosen, 0},
    [TKR_PATTERNS] = {tkr_find_patterns, tkr_fit_as_chosen, 2},
    [TKR_RECOMMEND] = {tkr_recommend_purpose, tkr_refresh_recommend, 8},
    [TKR_FILL] = {tkr_fill_gaps, tkr_refresh_fill, TKR_FIRST_TERMS},
};

static bool warn_of_validation(tkr_run *run, const tkr_model *model)
{
    const tkr_validation *v = &model->validation;
    const bool unknown = model->objective.missing == TKR_MISSING_UNKNOWN;
    const bool chose = run->options.purpose != TKR_APPROXIMATE ||
                       (unknown && !tkr_is_given(&run->options, TKR_GIVEN_REGULARIZATION));
    if (v->metric == TKR_NO_METRIC && chose)
        return tkr_warn(run, "there are too few entries to hold any out, so the settings are a "
                             "guess and the model has not been checked");
    if (v->metric == TKR_MRR && v->value < (1 + REAL_GAIN) * v->baseline)
        return tkr_warn(run,
                        "the model recommends no better than offering everyone the most popular "
                        "items (mean reciprocal rank %.3g against %.3g on entries held out)",
                        v->value, v->baseline);
    /* An error over all the cells of a log is mostly chance, which no model lowers. There the
     * search has already kept only the gains that are real. */
    const double gain = unknown ? REAL_GAIN : 0;
    if (v->metric == TKR_RMSE && v->value >= (1 - gain) * v->baseline)
        return tkr_warn(run,
                        "the model predicts no better than the baseline, which knows only each "
                        "item's %s (error %.4g against %.4g on entries held out): do not read "
                        "more than that into it",
                        unknown ? "average" : "popularity", v->value, v->baseline);
    return true;
}

static bool warn_of_modes(tkr_run *run, const tkr_data *data, const tkr_model *model)
{
    for (int n = 0; n < model->order; n++) {
        const int64_t asked = run->options.ranks[n];
        const tkr_factor *factor = &model->factors[n];
        if (run->options.fixed_modes[n] && asked > 0 && asked != factor->rank)
            TKR_TRY(tkr_warn(run, "mode %d is fixed, so it keeps its rank of %" PRId64, n,
                             factor->rank));
        else if (factor->rank < asked)
            TKR_TRY(tkr_warn(run,
                             "the rank of mode %d was lowered from %" PRId64 " to %" PRId64 ", %s",
                             n, asked, factor->rank,
                             factor->rank == factor->dimension ? "the mode's size"
                                                               : "all that the model can use"));
        if (run->options.fixed_modes[n] &&
            factor->row_count > run->options.warm_start->factors[n].row_count)
            TKR_TRY(tkr_warn(run,
                             "mode %d is fixed and has items that warm_start did not have, so the "
                             "model is 0 for those; leave the mode out of fixed_modes to fit them",
                             n));
        if (model->objective.missing == TKR_MISSING_UNKNOWN && data->outline.used[n])
            TKR_TRY(
                tkr_warn(run,
                         "mode %d is far longer than its known entries, so its empty slices are "
                         "left as zeros and not filled in",
                         n));
    }
    return true;
}

bool tkr_serve_purpose(tkr_run *run, const tkr_source *source, tkr_model *model)
{
    tkr_solution *solution = tkr_take_zeros(run, 1, sizeof *solution);
    TKR_TRY(solution);
    tkr_objective *objective = &solution->objective;
    *objective = tkr_implied_objective(&run->options);
    bool refreshes = false;
    TKR_TRY(tkr_keep_choices(run, source->team, solution, &refreshes));
    tkr_data data;
    TKR_TRY(tkr_prepare_data(run, source, objective, &data));
    run->stats.converged = true;
    if (data.outline.norm > 0 && refreshes) {
        TKR_TRY(PURPOSES[run->options.purpose].refresh(run, source, &data, solution));
    } else if (data.outline.norm > 0) {
        TKR_TRY(PURPOSES[run->options.purpose].fit(run, source, &data, solution));
    } else {
        objective->regularization = fmax(0, objective->regularization);
        solution->kind = objective->nonnegative ? TKR_NONNEGATIVE : TKR_ORTHONORMAL;
    }
    if (tkr_process(source->team) > 0)
        return true;

    TKR_TRY(tkr_export_solution(run, &data, solution, model));
    model->purpose = run->options.purpose;
    if (data.outline.norm > 0)
        TKR_TRY(warn_of_validation(run, model));
    if (!run->stats.converged)
        TKR_TRY(tkr_warn(run, "stopped at max_iterations while the error was still falling"));
    return warn_of_modes(run, &data, model);
}

double tkr_purpose_bytes(const tkr_tensor *tensor, const int64_t *used, const tkr_options *options)
{
    tkr_sizes s = {.outline = *tensor, .objective = tkr_implied_objective(options)};
    const bool unknown = s.objective.missing == TKR_MISSING_UNKNOWN;
    for (int n = 0; n < tensor->order; n++) {
        const tkr_factor *warm = options->warm_start ? &options->warm_start->factors[n] : NULL;
        int64_t rows = options->fixed_modes[n] && warm ? warm->row_count : 0;
        FOR_MODES_IN(m, tkr_mode_group(options, tensor->order, n))
            rows += used ? used[m] : tensor->count;
        const bool whole = tensor->layout != TKR_SPARSE ||
                           (unknown && tkr_keeps_empty_slices(tensor->shape[n], tensor->count));
        s.dims[n] = whole ? tensor->shape[n] : tkr_max(1, tkr_min(tensor->shape[n], rows));
        s.compressed[n] = options->ranks[n] != TKR_UNCOMPRESSED;
        s.ranks[n] =
            options->ranks[n] > 0 ? options->ranks[n] : PURPOSES[options->purpose].first_rank;
        s.ranks[n] = tkr_max(s.ranks[n], warm && warm->row_count > 0 ? warm->rank : 1);
    }
    tkr_make_feasible(TKR_AUTO, tensor->order, s.dims, s.compressed, s.ranks);
    double bytes = tkr_fitting_bytes(&s, options);
    if (options->purpose == TKR_APPROXIMATE)
        return bytes;
    if (options->purpose == TKR_RECOMMEND && !unknown)
        return fmax(bytes, tkr_recommending_bytes(&s, options));
    /* A purpose may settle on either kind of solver. */
    tkr_sizes other = s;
    other.objective.loss = TKR_POISSON;
    bytes = fmax(bytes, tkr_fitting_bytes(&other, options));
    if (unknown && tkr_has_free_rank(options, tensor->order))
        bytes = fmax(bytes, tkr_sampling_bytes(&s, 1, options));
    return bytes;
}
