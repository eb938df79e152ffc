/* Least squares on the known entries, with the ridge penalty of penalty.h.
 *
 *     each row of a factor     (Z'Z + ridge I) u' = Z'x + ridge centre'
 *     the core                 two steps of conjugate gradients
 *
 * It starts from the offsets, fitted apart, beside the Krylov subspaces of what they leave. That is
 * two columns more than the rank, which go after a few sweeps. At order 3 and rank r a sweep costs
 * about 11 r^2 operations an entry.
 */
#include <math.h>
#include <string.h>

#include "core/fitting/orthonormal.h"
#include "core/fitting/penalty.h"
#include "core/fitting/ridge_core.h"
#include "core/krylov/sweep.h"
#include "core/solving/objective.h"

enum { CORE_STEPS = 2, FIRST_CORE_STEPS = 6, OFFSET_COLUMNS = 2, WIDE_SWEEPS = 3 };
/* The columns of the offsets are added only while they leave the core this small, or multiply it by
 * no more than this. */
#define SMALL_CORE 4096.0
#define CORE_GROWTH 8.0

static void solve_row(const void *prior, tkr_slice_visit *slice)
{
    const int64_t width = slice->width;
    const tkr_normal_equations equations = tkr_penalized_equations(prior, slice);
    if (!slice->kernels->cholesky(width, equations.gram)) {
        memcpy(slice->out, slice->row, width * sizeof *slice->out);
        return;
    }
    slice->kernels->forward(width, equations.gram, equations.right);
    slice->kernels->backward(width, equations.gram, equations.right);
    memcpy(slice->out, equations.right, width * sizeof *slice->out);
    tkr_damp_row(prior, slice);
}

static bool update_factor(tkr_run *run, const tkr_alternation *state, int mode, tkr_matrix *factor)
{
    return tkr_update_rows(run, state, mode, solve_row, factor);
}

static bool step_core(tkr_run *run, int steps, tkr_alternation *state)
{
    TKR_TRY(tkr_improve_core(run, &state->grouped->known, state->subset, state->ridge, steps,
                             &state->model, &state->squared));
    return tkr_rebalance(run, false, state);
}

static bool update_core(tkr_run *run, tkr_alternation *state)
{
    return step_core(run, CORE_STEPS, state);
}

/* ---- The start ---- */

static bool is_tied(const tkr_alternation *state, int mode)
{
    return state->frozen >> mode & 1 || state->grouped->known.groups[mode] != 1U << mode;
}

static void choose_widths(const tkr_alternation *state, const int64_t *ranks,
                          const tkr_matrix *warm, int64_t *widths)
{
    const tkr_known *known = &state->grouped->known;
    double core = 1;
    double wide_core = 1;
    for (int n = 0; n < known->order; n++) {
        core *= (double)ranks[n];
        wide_core *= (double)tkr_min(known->dims[n], ranks[n] + OFFSET_COLUMNS);
    }
    const int spare = wide_core <= fmax(SMALL_CORE, CORE_GROWTH * core) ? OFFSET_COLUMNS : 0;
    for (int n = 0; n < known->order; n++) {
        const int64_t wide = warm[n].data ? tkr_max(ranks[n], warm[n].cols) : ranks[n] + spare;
        widths[n] = is_tied(state, n) ? ranks[n] : tkr_min(known->dims[n], wide);
    }
}

/* Copies as many of the columns as there is room for. */
static void append_columns(tkr_matrix columns, tkr_matrix basis, int64_t *filled)
{
    const int64_t count = columns.data ? tkr_min(columns.cols, basis.cols - *filled) : 0;
    for (int64_t i = 0; count > 0 && i < basis.rows; i++)
        memcpy(basis.data + i * basis.cols + *filled, columns.data + i * columns.cols,
               count * sizeof(double));
    *filled += count;
}

/* The warm start's columns, a constant, the offsets, the Krylov vectors, and random ones. */
static bool build_basis(tkr_run *run, tkr_matrix warm, tkr_matrix offsets, tkr_matrix krylov,
                        tkr_matrix basis)
{
    tkr_matrix ones;
    TKR_TRY(tkr_take_matrix(run, basis.rows, 1, &ones));
    for (int64_t i = 0; i < basis.rows; i++)
        ones.data[i] = 1;
    tkr_random_fill(run, basis.data, basis.rows * basis.cols);
    int64_t filled = 0;
    append_columns(warm, basis, &filled);
    append_columns(ones, basis, &filled);
    if (tkr_serial_sum_squares(offsets.data, offsets.rows) > 0)
        append_columns(offsets, basis, &filled);
    append_columns(krylov, basis, &filled);
    tkr_give(run, ones.data);
    return tkr_orthonormalize(run, basis, NULL);
}

/* Gives orthonormal factors the length that the penalty expects, and fits their core. */
static bool settle(tkr_run *run, tkr_alternation *state)
{
    tkr_factored *model = &state->model;
    const double length = tkr_balanced_length(&state->grouped->known);
    for (int n = 0; n < model->order; n++) {
        const tkr_matrix factor = model->factors[n];
        tkr_scale_values(factor.data, factor.rows * factor.cols, length);
    }
    tkr_scale_values(model->core.data, tkr_array_size(&model->core), pow(length, -model->order));
    TKR_TRY(tkr_share_factored(run, state->grouped->known.team, model));
    return step_core(run, FIRST_CORE_STEPS, state);
}

static bool narrow(tkr_run *run, const int64_t *ranks, tkr_alternation *state)
{
    /* Rounding alone would choose among the directions that have died out. */
    TKR_TRY(tkr_reseed(run, false, state));
    TKR_TRY(update_core(run, state));
    tkr_fit fit;
    TKR_TRY(tkr_orthonormal_fit(run, &state->model, &fit));
    TKR_TRY(tkr_fit_truncate(run, ranks, &fit));
    state->model = tkr_factored_of(&fit);
    return settle(run, state);
}

static bool start(tkr_run *run, const tkr_problem *problem, tkr_alternation *state)
{
    const tkr_grouped *grouped = state->grouped;
    const tkr_known *known = &grouped->known;
    int64_t ranks[TKR_MAX_ORDER] = {0};
    int64_t widths[TKR_MAX_ORDER] = {0};
    tkr_factored warm = {.order = known->order};
    bool cold = false;
    for (int n = 0; n < known->order; n++) {
        ranks[n] = tkr_useful_rank(known->order, problem->ranks, problem->compressed, n);
        TKR_TRY(tkr_warm_factor(run, problem->data, n, &warm.factors[n]));
        cold |= warm.factors[n].cols < ranks[n];
    }
    choose_widths(state, ranks, warm.factors, widths);
    tkr_factored krylov = {0};
    if (cold)
        TKR_TRY(tkr_start_from_entries(
            run, grouped, &(tkr_start_values){.offsets = &grouped->offsets}, ranks, &krylov));

    tkr_factored *model = &state->model;
    model->order = known->order;
    for (int n = 0; n < known->order; n++) {
        if (!tkr_leads_group(known->groups[n], n))
            continue;
        TKR_TRY(tkr_hold_matrix(run, known->dims[n], widths[n], &model->factors[n]));
        TKR_TRY(build_basis(run, warm.factors[n], grouped->offsets.factors[n], krylov.factors[n],
                            model->factors[n]));
        TKR_TRY(tkr_tie_factors(run, known->groups[n], model));
    }
    tkr_give_factored(run, &warm);
    tkr_give_factored(run, &krylov);
    model->core = tkr_core_shape(known->order, model->factors);
    TKR_TRY(tkr_hold_array(run, &model->core));
    tkr_zero(run, model->core.data, tkr_array_size(&model->core));
    TKR_TRY(settle(run, state));
    if (memcmp(widths, ranks, sizeof ranks) == 0)
        return true;
    for (int sweep = 0; sweep < WIDE_SWEEPS; sweep++)
        TKR_TRY(tkr_sweep_entries(run, state));
    return narrow(run, ranks, state);
}

const tkr_loss_rules tkr_ridge_rules = {
    .start = start,
    .update_factor = update_factor,
    .update_core = update_core,
    .patience = {.sweeps = 100, .gain = 1e-3},
};
