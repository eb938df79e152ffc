#include "core/fitting/nonnegative_start.h"

#include <math.h>
#include <string.h>

#include "core/fitting/balance.h"
#include "core/fitting/orthonormal.h"
#include "core/solving/objective.h"

enum { MOST_TURNS = 30 };
#define TURNED_ENOUGH 1e-4
/* A multiplicative update can never leave 0, and leaves a number near it only slowly. */
#define COLD_LIFT 0.1
#define WARM_LIFT 1e-3

/* The orthogonal matrix nearest to `m`, in its place. */
static bool to_rotation(tkr_run *run, tkr_matrix m)
{
    const uint64_t mark = tkr_mark(run);
    tkr_matrix left, right;
    double *values = tkr_take(run, m.rows, sizeof *values);
    TKR_TRY(values);
    TKR_TRY(tkr_take_matrix(run, m.rows, m.rows, &left));
    TKR_TRY(tkr_take_matrix(run, m.rows, m.rows, &right));
    TKR_TRY(tkr_svd(run, m, left.data, values, right.data));
    TKR_TRY(tkr_multiply(run, left, right, m.data));
    return tkr_release(run, mark);
}

/* Raises the sum of the fourth powers of U R, from a random R. Each column's heavier tail ends up
 * positive. */
static bool find_sparse_rotation(tkr_run *run, tkr_matrix factor, tkr_matrix rotation)
{
    const int64_t size = factor.rows * factor.cols;
    tkr_matrix cubes;
    TKR_TRY(tkr_take_matrix(run, factor.rows, factor.cols, &cubes));
    tkr_random_fill(run, rotation.data, factor.cols * factor.cols);
    double before = 0;
    for (int turn = 1;; turn++) {
        TKR_TRY(to_rotation(run, rotation));
        TKR_TRY(tkr_multiply(run, factor, rotation, cubes.data));
        double sparsity = 0;
#pragma omp simd reduction(+ : sparsity)
        for (int64_t i = 0; i < size; i++) {
            const double value = cubes.data[i];
            cubes.data[i] = value * value * value;
            sparsity += cubes.data[i] * value;
        }
        if (turn == MOST_TURNS || sparsity - before <= TURNED_ENOUGH * sparsity)
            break;
        before = sparsity;
        TKR_TRY(tkr_inner(run, factor, cubes, rotation.data));
    }
    double *signs = tkr_column_sums(run, cubes);
    TKR_TRY(signs);
    for (int64_t j = 0; j < factor.cols; j++)
        signs[j] = signs[j] < 0 ? -1 : 1;
    tkr_scale_columns(rotation, signs);
    return true;
}

/* Puts `factor`, which is held, in the place of the mode's, and projects the core on it. */
static bool change_factor(tkr_run *run, int mode, tkr_matrix factor, tkr_factored *model)
{
    tkr_matrix overlap;
    TKR_TRY(tkr_spell_out(run, &model->factors[mode]));
    TKR_TRY(tkr_take_matrix(run, factor.cols, model->factors[mode].cols, &overlap));
    TKR_TRY(tkr_inner(run, factor, model->factors[mode], overlap.data));
    TKR_TRY(tkr_apply_to_mode(run, overlap, mode, &model->core));
    tkr_replace_matrix(run, &model->factors[mode], factor);
    return true;
}

static bool lift_values(tkr_run *run, double lift, double *values, int64_t count)
{
    double sum = 0;
    for (int64_t i = 0; i < count; i++) {
        values[i] = values[i] > 0 ? values[i] : 0;
        sum += values[i];
    }
    double *noise = tkr_take(run, count, sizeof *noise);
    TKR_TRY(noise);
    tkr_random_fill(run, noise, count);
    const double amount = sum > 0 ? lift * sum / (double)count : 1;
    for (int64_t i = 0; i < count; i++)
        values[i] += amount * (1 + noise[i] / 2);
    tkr_give(run, noise);
    return true;
}

/* A held, non-negative factor of `rank` columns. */
static bool sparse_factor(tkr_run *run, tkr_matrix orthonormal, int64_t rank, double lift,
                          tkr_matrix *factor)
{
    tkr_matrix rotation;
    TKR_TRY(tkr_take_matrix(run, orthonormal.cols, orthonormal.cols, &rotation));
    TKR_TRY(find_sparse_rotation(run, orthonormal, rotation));
    TKR_TRY(tkr_hold_matrix(run, orthonormal.rows, orthonormal.cols, factor));
    TKR_TRY(tkr_multiply(run, orthonormal, rotation, factor->data));
    TKR_TRY(tkr_set_width(run, rank, factor));
    return lift_values(run, lift, factor->data, factor->rows * rank);
}

static bool replace_group(tkr_run *run, const tkr_data *data, unsigned group, int64_t rank,
                          double lift, tkr_factored *model)
{
    const int first = __builtin_ctz(group);
    const tkr_matrix given = model->factors[first];
    tkr_matrix factor = tkr_identity(given.rows);
    if (run->options.fixed_modes[first])
        TKR_TRY(tkr_warm_factor(run, data, first, &factor));
    else if (rank < given.rows)
        TKR_TRY(sparse_factor(run, given, rank, lift, &factor));
    FOR_MODES_IN(n, group) {
        tkr_matrix copy;
        if (!factor.data) {
            TKR_TRY(tkr_fold_factor(run, n, model));
            continue;
        }
        TKR_TRY(tkr_leading_columns(run, factor, factor.cols, &copy));
        TKR_TRY(change_factor(run, n, copy, model));
    }
    tkr_give(run, factor.data);
    return true;
}

bool tkr_has_nonnegative_warm_start(tkr_run *run, const tkr_data *data, const int64_t *ranks,
                                    bool *has)
{
    const tkr_model *warm = run->options.warm_start;
    *has = warm && warm->kind == TKR_NONNEGATIVE;
    for (int n = 0; *has && n < warm->order; n++)
        *has = warm->factors[n].rows && warm->factors[n].rank == ranks[n];
    return tkr_follow(run, data->team, has, sizeof *has);
}

static bool take_warm_start(tkr_run *run, const tkr_data *data, tkr_factored *model)
{
    tkr_give_factored(run, model);
    model->order = data->tensor.order;
    for (int n = 0; n < model->order; n++) {
        tkr_matrix *factor = &model->factors[n];
        TKR_TRY(tkr_warm_factor(run, data, n, factor));
        if (!run->options.fixed_modes[n])
            TKR_TRY(lift_values(run, WARM_LIFT, factor->data, factor->rows * factor->cols));
    }
    for (int n = 0; n < model->order; n++)
        TKR_TRY(tkr_tie_factors(run, tkr_mode_group(&run->options, model->order, n), model));
    model->core = tkr_core_shape(model->order, model->factors);
    const int64_t size = tkr_array_size(&model->core);
    TKR_TRY(tkr_hold_array(run, &model->core));
    /* Only process 0 has the warm start, and its callers share the model. */
    const tkr_model *warm = run->options.warm_start;
    for (int64_t i = 0; i < size; i++)
        model->core.data[i] = warm ? ldexp(warm->core.data[i], -data->outline.exponent) : 0;
    return lift_values(run, WARM_LIFT, model->core.data, size);
}

bool tkr_make_nonnegative(tkr_run *run, const tkr_data *data, const int64_t *ranks, double lift,
                          tkr_factored *model)
{
    bool warm = false;
    TKR_TRY(tkr_has_nonnegative_warm_start(run, data, ranks, &warm));
    if (warm)
        return take_warm_start(run, data, model);
    for (int n = 0; n < model->order; n++) {
        const uint64_t mark = tkr_mark(run);
        const unsigned group = tkr_mode_group(&run->options, model->order, n);
        if (tkr_leads_group(group, n))
            TKR_TRY(replace_group(run, data, group, ranks[n], lift, model));
        tkr_release(run, mark);
    }
    return lift_values(run, lift, model->core.data, tkr_array_size(&model->core));
}

/* A model of one constant term, for training entries that are all 0. */
static bool flat_model(tkr_run *run, const tkr_known *known, tkr_factored *model)
{
    *model = (tkr_factored){.order = known->order};
    for (int n = 0; n < known->order; n++) {
        TKR_TRY(tkr_hold_matrix(run, known->dims[n], 1, &model->factors[n]));
        for (int64_t i = 0; i < known->dims[n]; i++)
            model->factors[n].data[i] = 1 / sqrt((double)known->dims[n]);
    }
    model->core = tkr_core_shape(known->order, model->factors);
    TKR_TRY(tkr_hold_array(run, &model->core));
    model->core.data[0] = 1;
    return true;
}

bool tkr_start_nonnegative(tkr_run *run, const tkr_problem *problem, const tkr_start_values *values,
                           tkr_alternation *state)
{
    const tkr_known *known = &state->grouped->known;
    tkr_factored *model = &state->model;
    int64_t ranks[TKR_MAX_ORDER] = {0};
    for (int n = 0; n < known->order; n++)
        ranks[n] = tkr_useful_rank(known->order, problem->ranks, problem->compressed, n);
    bool warm = false;
    TKR_TRY(tkr_has_nonnegative_warm_start(run, problem->data, ranks, &warm));
    if (!warm)
        TKR_TRY(tkr_start_from_entries(run, state->grouped, values, ranks, model));
    if (model->order == 0)
        TKR_TRY(flat_model(run, known, model));
    TKR_TRY(tkr_make_nonnegative(run, problem->data, ranks, COLD_LIFT, model));

    for (int n = 0; n < known->order; n++) {
        tkr_matrix *factor = &model->factors[n];
        const bool whole = !factor->data;
        TKR_TRY(tkr_spell_out(run, factor));
        /* With unknown entries even a whole mode learns, as its slices can borrow from each other.
         */
        if (whole && state->zeros_count)
            state->frozen |= 1U << n;
        for (int64_t i = 0; whole && !state->zeros_count && i < factor->rows * factor->cols; i++)
            factor->data[i] += COLD_LIFT / (double)factor->cols;
        if (values->scales[n] && !warm && !whole)
            tkr_unscale_rows(*factor, values->scales[n]);
    }
    return tkr_share_factored(run, known->team, model);
}

void tkr_descend_nonnegative(int64_t width, const double *a, double *b, int passes, double *u)
{
    /* b becomes the descent direction, b - u A, and is kept so. */
    for (int64_t j = 0; j < width; j++)
        b[j] -= tkr_dot(a + j * width, u, width);
    for (int pass = 0; pass < passes; pass++) {
        for (int64_t j = 0; j < width; j++) {
            const double *row = a + j * width;
            const double wanted = row[j] > 0 ? u[j] + b[j] / row[j] : u[j];
            const double change = (wanted > 0 ? wanted : 0) - u[j];
            if (change == 0)
                continue;
            u[j] += change;
#pragma omp simd
            for (int64_t k = 0; k < width; k++)
                b[k] -= change * row[k];
        }
    }
}
