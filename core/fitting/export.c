#include "core/fitting/export.h"

#include <math.h>
#include <string.h>

#include "core/fitting/orthonormal.h"
#include "core/model/transfer.h"
#include "core/solving/objective.h"

/* ---- Orthonormal factors ---- */

static bool turn_group(tkr_run *run, unsigned group, tkr_fit *fit)
{
    const uint64_t mark = tkr_mark(run);
    tkr_matrix gram, vectors;
    double *values = NULL;
    TKR_TRY(tkr_group_gram(run, &fit->core, group, &gram));
    TKR_TRY(tkr_eigenpairs(run, gram, &vectors, &values));
    FOR_MODES_IN(n, group)
        TKR_TRY(tkr_fit_rotate(run, fit, n, vectors));
    return tkr_release(run, mark);
}

static bool shape_orthonormal(tkr_run *run, const bool *compressed, tkr_factored *model,
                              tkr_fit *fit)
{
    TKR_TRY(tkr_orthonormal_fit(run, model, fit));
    bool free[TKR_MAX_ORDER] = {0};
    for (int n = 0; n < fit->order; n++) {
        const unsigned group = tkr_mode_group(&run->options, fit->order, n);
        const bool turns = compressed[n] && !run->options.fixed_modes[n];
        free[n] = turns && group == 1U << n;
        if (turns && !free[n] && tkr_leads_group(group, n))
            TKR_TRY(turn_group(run, group, fit));
    }
    return tkr_fit_to_hosvd(run, free, fit);
}

/* ---- Non-negative factors ---- */

/* A column that has died out becomes a constant one, with no weight in the core. */
static bool normalize_columns(tkr_run *run, int mode, tkr_factored *model)
{
    const tkr_matrix factor = model->factors[mode];
    double *lengths = tkr_column_squares(run, factor);
    TKR_TRY(lengths);
    for (int64_t j = 0; j < factor.cols; j++)
        lengths[j] = lengths[j] > DBL_MIN / DBL_EPSILON ? sqrt(lengths[j]) : 0;
    tkr_scale_slices(&model->core, mode, lengths);
    const double constant = 1 / sqrt((double)factor.rows);
    for (int64_t i = 0; i < factor.rows; i++) {
        double *row = factor.data + i * factor.cols;
        for (int64_t j = 0; j < factor.cols; j++)
            row[j] = lengths[j] > 0 ? row[j] / lengths[j] : constant;
    }
    return true;
}

/* The permutation that puts a Gram matrix's diagonal in falling order, as scratch. */
static bool order_by_weight(tkr_run *run, tkr_matrix gram, tkr_matrix *permutation)
{
    const int64_t rank = gram.rows;
    *permutation = (tkr_matrix){rank, rank, tkr_take_zeros(run, rank * rank, sizeof(double))};
    TKR_TRY(permutation->data);
    for (int64_t j = 0; j < rank; j++) {
        const double weight = gram.data[j * (rank + 1)];
        int64_t place = 0;
        for (int64_t k = 0; k < rank; k++) {
            const double other = gram.data[k * (rank + 1)];
            place += other > weight || (other == weight && k < j);
        }
        permutation->data[j * rank + place] = 1;
    }
    return true;
}

static bool shape_nonnegative(tkr_run *run, tkr_factored *model, tkr_fit *fit)
{
    for (int n = 0; n < model->order; n++) {
        if (model->factors[n].data)
            TKR_TRY(normalize_columns(run, n, model));
    }
    *fit = tkr_fit_of(model);
    /* After a warm start the columns keep their places, so that they can be followed. */
    for (int n = 0; n < fit->order && !run->options.warm_start; n++) {
        const unsigned group = tkr_mode_group(&run->options, fit->order, n);
        if (!tkr_leads_group(group, n) || fit->factors[n].cols == fit->factors[n].rows)
            continue;
        tkr_matrix gram, permutation;
        TKR_TRY(tkr_group_gram(run, &fit->core, group, &gram));
        TKR_TRY(order_by_weight(run, gram, &permutation));
        FOR_MODES_IN(m, group)
            TKR_TRY(tkr_fit_rotate(run, fit, m, permutation));
    }
    return true;
}

/* ---- Numbers ---- */

/* The error of a model that is not a projection may be above 1. */
static void set_norms(const tkr_operator *outline, const tkr_solution *solution, tkr_norms *norms)
{
    const double error = sqrt(solution->squared) / outline->norm;
    norms->relative_error = error;
    norms->residual = error * norms->tensor;
    norms->captured = 1 - error * error;
    norms->error_floor = solution->error_floor;
}

/* Counts divided by 2^e have the likelihood L. The counts themselves have 2^e (L + e log 2 sum x).
 */
static double unscaled_likelihood(const tkr_data *data, double likelihood)
{
    const int exponent = data->outline.exponent;
    const double total = data->mean * data->outline.entries;
    return fmax(-DBL_MAX, fmin(DBL_MAX, ldexp(likelihood + exponent * M_LN2 * total, exponent)));
}

static bool export_log(tkr_run *run, const tkr_search_log *log, tkr_validation *validation)
{
    if (log->validation.metric == TKR_NO_METRIC)
        return true;
    const int64_t count = log->validation.trial_count;
    *validation = log->validation;
    TKR_TRY(validation->trials = tkr_allocate_output(run, count, sizeof *log->trials));
    memcpy(validation->trials, log->trials, count * sizeof *log->trials);
    return true;
}

static bool export_ranker(tkr_run *run, const tkr_solution *solution, tkr_model *model)
{
    if (!solution->ranker)
        return true;
    TKR_TRY(model->ranker = tkr_allocate_output(run, solution->ranker_size, sizeof *model->ranker));
    memcpy(model->ranker, solution->ranker, solution->ranker_size * sizeof *model->ranker);
    model->ranker_size = solution->ranker_size;
    return true;
}

bool tkr_export_solution(tkr_run *run, const tkr_data *data, tkr_solution *solution,
                         tkr_model *model)
{
    const tkr_operator *outline = &data->outline;
    bool compressed[TKR_MAX_ORDER] = {0};
    for (int n = 0; n < outline->order; n++) {
        compressed[n] = run->options.ranks[n] != TKR_UNCOMPRESSED;
        if (!compressed[n] && solution->model.order > 0)
            TKR_TRY(tkr_fold_factor(run, n, &solution->model));
    }
    model->kind = solution->kind;
    model->objective = solution->objective;
    if (solution->model.order == 0)
        return tkr_export_zero(run, outline->order, data->shape, compressed, model);

    tkr_fit fit;
    const bool nonnegative = solution->kind == TKR_NONNEGATIVE;
    if (nonnegative)
        TKR_TRY(shape_nonnegative(run, &solution->model, &fit));
    else
        TKR_TRY(shape_orthonormal(run, compressed, &solution->model, &fit));
    TKR_TRY(tkr_export_fit(run, outline, data->shape, compressed, !nonnegative, &fit, model));
    set_norms(outline, solution, &model->norms);
    if (!isfinite(model->norms.core) || !isfinite(model->norms.residual))
        return tkr_fail(run, TKR_INVALID,
                        "values: their model is too large for a double; scale them down");
    if (solution->objective.loss == TKR_POISSON)
        model->log_likelihood = unscaled_likelihood(data, solution->log_likelihood);
    TKR_TRY(export_ranker(run, solution, model));
    return export_log(run, &solution->log, &model->validation);
}
