/* Non-negative least squares on the known entries, with the ridge penalty of penalty.h.
 *
 *     each row of a factor     the equations of ridge.c, by coordinate descent
 *     the core                 G = G x (Z'x) / (Z'Z G + ridge G), entry by entry
 */
#include <math.h>
#include <string.h>

#include "core/fitting/nonnegative_start.h"
#include "core/fitting/penalty.h"
#include "core/known/core_sum.h"

enum { ROW_PASSES = 12, CORE_STEPS = 3 };
/* A number of the core shrinks by no more than this in a step, so that it can come back. */
#define LEAST_RATIO 0.05
/* Keeps products of numbers that have died out from becoming subnormal, and slow. */
#define LEAST_NUMBER 1e-30

static void solve_row(const void *prior, tkr_slice_visit *slice)
{
    const tkr_normal_equations equations = tkr_penalized_equations(prior, slice);
    tkr_mirror_upper(slice->width, equations.gram);
    memcpy(slice->out, slice->row, slice->width * sizeof *slice->out);
    tkr_descend_nonnegative(slice->width, equations.gram, equations.right, ROW_PASSES, slice->out);
    tkr_damp_row(prior, slice);
}

static bool update_factor(tkr_run *run, const tkr_alternation *state, int mode, tkr_matrix *factor)
{
    return tkr_update_rows(run, state, mode, solve_row, factor);
}

static bool update_core(tkr_run *run, tkr_alternation *state)
{
    const uint64_t mark = tkr_mark(run);
    const tkr_known *known = &state->grouped->known;
    const tkr_factored *model = &state->model;
    const int64_t size = tkr_array_size(&model->core);
    double *core = model->core.data;
    double *wanted = tkr_take(run, size, sizeof *wanted);
    double *reached = tkr_take(run, size, sizeof *reached);
    TKR_TRY(wanted && reached);
    TKR_TRY(tkr_core_sum(run, known, state->subset, model, TKR_WEIGH_VALUE, wanted, NULL));
    for (int step = 0; step < CORE_STEPS; step++) {
        tkr_losses losses;
        TKR_TRY(tkr_core_sum(run, known, state->subset, model, TKR_WEIGH_MODEL, reached, &losses));
        state->squared = losses.squared;
        for (int64_t i = 0; i < size; i++) {
            const double held = reached[i] + state->ridge * core[i];
            const double ratio = held > 0 ? wanted[i] / held : 1;
            core[i] = fmax(LEAST_NUMBER, core[i] * fmax(LEAST_RATIO, ratio));
        }
    }
    tkr_release(run, mark);
    return tkr_rebalance(run, true, state);
}

static bool start(tkr_run *run, const tkr_problem *problem, tkr_alternation *state)
{
    TKR_TRY(tkr_start_nonnegative(run, problem, &(tkr_start_values){0}, state));
    tkr_factored *model = &state->model;
    const double length = tkr_balanced_length(&state->grouped->known);
    for (int n = 0; n < model->order; n++)
        tkr_scale_values(model->factors[n].data, model->factors[n].rows * model->factors[n].cols,
                         length);
    tkr_scale_values(model->core.data, tkr_array_size(&model->core), pow(length, -model->order));
    return update_core(run, state);
}

const tkr_loss_rules tkr_nonnegative_rules = {
    .start = start,
    .update_factor = update_factor,
    .update_core = update_core,
    .patience = {.sweeps = 200, .gain = 3e-4},
    .takes_momentum = true,
};
