/* Non-negative least squares by hierarchical alternating least squares. The tensor is read only
 * through its operator, once for each factor and once for the core:
 *
 *     each row u of a factor   lowers u Q u' / 2 - u b'
 *                              b = its row of A(n) (the other factors) G(n)'
 *                              Q = G(n) (the other factors' Gram matrices) G(n)'
 *     the core                 lowers <G, G times the Gram matrices> / 2 - <G, A times the factors>
 *
 * Rows take a few passes of coordinate descent. The core takes accelerated gradient steps, which
 * read no tensor. A ridge adds its weight times the squared norms of the factors and the core, with
 * the values in units of their root mean square.
 */
#include "core/fitting/hals.h"

#include <math.h>
#include <string.h>

#include "core/fitting/krylov_start.h"
#include "core/fitting/nonnegative_start.h"
#include "core/fitting/orthonormal.h"
#include "core/fitting/subspaces.h"
#include "core/solving/objective.h"

enum { ROW_PASSES = 4, FEWEST_CORE_STEPS = 8, MOST_CORE_STEPS = 60 };
/* The core's steps may take this many operations for each entry of the tensor. */
#define CORE_WORK_PER_ENTRY 50.0
#define START_SHARE 0.15
static const tkr_patience PATIENCE = {.sweeps = 200, .gain = 2e-4};
static const tkr_patience START_PATIENCE = {.sweeps = TKR_START_SWEEPS, .gain = 1e-2};

typedef struct {
    tkr_operator a;
    double unit; /* the model is one of A / unit */
    double ridge;
    tkr_factored model;
    tkr_matrix grams[TKR_MAX_ORDER]; /* held */
    double squared;
} state;

static bool update_grams(tkr_run *run, unsigned modes, state *s)
{
    FOR_MODES_IN(n, modes) {
        const tkr_matrix factor = s->model.factors[n];
        if (!factor.data)
            continue;
        if (!s->grams[n].data)
            TKR_TRY(tkr_hold_matrix(run, factor.cols, factor.cols, &s->grams[n]));
        TKR_TRY(tkr_inner(run, factor, factor, s->grams[n].data));
    }
    return true;
}

/* Adds the mode's Q and its rows b. */
static bool add_equations(tkr_run *run, state *s, int mode, tkr_matrix q, tkr_matrix b)
{
    const uint64_t mark = tkr_mark(run);
    double *term = tkr_take(run, b.rows * b.cols, sizeof *term);
    TKR_TRY(term);
    TKR_TRY(s->a.expand(run, &s->a, mode, s->model.factors, &s->model.core, term));
    for (int64_t i = 0; i < b.rows * b.cols; i++)
        b.data[i] += term[i] / s->unit;
    tkr_array product;
    TKR_TRY(tkr_apply_to_modes(run, &s->model.core, s->grams, mode, &product));
    TKR_TRY(tkr_mode_inner(run, &product, &s->model.core, mode, term));
    tkr_give(run, product.data);
    tkr_add(q.data, term, q.rows * q.cols);
    for (int64_t j = 0; j < q.rows; j++)
        q.data[j * q.cols + j] += s->ridge;
    return tkr_release(run, mark);
}

static bool update_factor(tkr_run *run, unsigned group, state *s)
{
    const tkr_matrix factor = s->model.factors[__builtin_ctz(group)];
    const int64_t rank = factor.cols;
    tkr_matrix q, b, next;
    TKR_TRY(tkr_hold_zeros(run, rank, rank, &q));
    TKR_TRY(tkr_hold_zeros(run, factor.rows, rank, &b));
    FOR_MODES_IN(n, group)
        TKR_TRY(add_equations(run, s, n, q, b));
    TKR_TRY(tkr_leading_columns(run, factor, rank, &next));
    /* A shared factor also stands in its own equations, so it goes only part of the way. */
    const double step = 1.0 / __builtin_popcount(group);
    const int parts = tkr_parts(run, (double)(factor.rows * rank * rank) * ROW_PASSES);
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        const int64_t end = tkr_part_start(factor.rows, part + 1, parts);
        for (int64_t i = tkr_part_start(factor.rows, part, parts); i < end; i++) {
            double *row = next.data + i * rank;
            tkr_descend_nonnegative(rank, q.data, b.data + i * rank, ROW_PASSES, row);
            for (int64_t j = 0; j < rank; j++)
                factor.data[i * rank + j] = step * row[j] + (1 - step) * factor.data[i * rank + j];
        }
    }
    tkr_give(run, q.data);
    tkr_give(run, b.data);
    tkr_give(run, next.data);
    TKR_TRY(tkr_tie_factors(run, group, &s->model));
    return update_grams(run, group, s);
}

/* The Hessian is non-negative, so for any positive v it is no larger than diag(H v / v). With v
 * the inverse lengths of the columns, that bound is close. Each number's step is its inverse. */
static bool find_step_lengths(tkr_run *run, const state *s, tkr_array *lengths)
{
    *lengths = s->model.core;
    const int64_t size = tkr_array_size(lengths);
    TKR_TRY(tkr_take_array(run, lengths));
    for (int64_t i = 0; i < size; i++)
        lengths->data[i] = 1;
    for (int n = 0; n < lengths->order; n++) {
        const tkr_matrix gram = s->grams[n];
        if (!gram.data)
            continue;
        double *bounds = tkr_take_zeros(run, gram.rows, sizeof *bounds);
        TKR_TRY(bounds);
        for (int64_t j = 0; j < gram.rows; j++) {
            for (int64_t k = 0; k < gram.rows; k++) {
                const double overlap = gram.data[j * gram.cols + k];
                const double ratio =
                    gram.data[j * (gram.cols + 1)] / gram.data[k * (gram.cols + 1)];
                bounds[j] += overlap > 0 ? overlap * sqrt(ratio) : 0;
            }
        }
        tkr_scale_slices(lengths, n, bounds);
    }
    for (int64_t i = 0; i < size; i++)
        lengths->data[i] = lengths->data[i] > DBL_MIN ? 1 / (lengths->data[i] + s->ridge) : 0;
    return true;
}

static int core_steps(const state *s)
{
    double work = 0;
    for (int n = 0; n < s->model.order; n++)
        work += s->grams[n].data ? (double)s->grams[n].cols : 1;
    work *= (double)tkr_array_size(&s->model.core);
    const double steps = CORE_WORK_PER_ENTRY * s->a.entries / work;
    return (int)fmax(FEWEST_CORE_STEPS, fmin(MOST_CORE_STEPS, steps));
}

/* Nesterov's method. The momentum starts anew whenever it points uphill. */
static bool descend_core(tkr_run *run, const double *projection, state *s)
{
    const int64_t size = tkr_array_size(&s->model.core);
    double *core = s->model.core.data;
    tkr_array lengths;
    tkr_array ahead = s->model.core;
    TKR_TRY(find_step_lengths(run, s, &lengths));
    TKR_TRY(tkr_take_array(run, &ahead));
    memcpy(ahead.data, core, size * sizeof *core);
    int run_length = 0;
    for (int step = core_steps(s); step > 0; step--) {
        tkr_array product;
        TKR_TRY(tkr_apply_to_modes(run, &ahead, s->grams, -1, &product));
        const double momentum = run_length / (run_length + 3.0);
        double gain = 0;
        for (int64_t i = 0; i < size; i++) {
            const double descent = projection[i] - product.data[i] - s->ridge * ahead.data[i];
            const double moved = ahead.data[i] + lengths.data[i] * descent;
            const double next = moved > 0 ? moved : 0;
            gain += descent * (next - core[i]);
            ahead.data[i] = next + momentum * (next - core[i]);
            core[i] = next;
        }
        tkr_give(run, product.data);
        run_length = gain > 0 ? run_length + 1 : 0;
    }
    return true;
}

/* `rescales` first gives the core the best size for its pattern. */
static bool update_core(tkr_run *run, bool rescales, state *s)
{
    const uint64_t mark = tkr_mark(run);
    const int64_t size = tkr_array_size(&s->model.core);
    double *core = s->model.core.data;
    tkr_array projection;
    double squares = 0;
    TKR_TRY(s->a.project(run, &s->a, s->model.factors, &projection));
    tkr_scale_values(projection.data, size, 1 / s->unit);
    if (rescales) {
        TKR_TRY(tkr_model_squares(run, &s->model, &squares));
        const double overlap = tkr_dot(core, projection.data, size);
        tkr_scale_values(core, size, overlap > 0 ? overlap / squares : 0);
    }
    TKR_TRY(descend_core(run, projection.data, s));
    TKR_TRY(tkr_model_squares(run, &s->model, &squares));
    const double norm = s->a.norm / s->unit;
    s->squared = fmax(0, norm * norm - 2 * tkr_dot(core, projection.data, size) + squares);
    tkr_give(run, projection.data);
    return tkr_release(run, mark);
}

/* Gives each column the size of its slice of the core, which makes the ridge's penalty least. */
static bool rebalance(tkr_run *run, int mode, state *s)
{
    const tkr_matrix gram = s->grams[mode];
    double *scales = tkr_take(run, gram.cols, sizeof *scales);
    TKR_TRY(scales);
    tkr_slice_products(&s->model.core, &s->model.core, mode, scales);
    for (int64_t j = 0; j < gram.cols; j++) {
        const double length = gram.data[j * (gram.cols + 1)];
        scales[j] = length > 0 && scales[j] > 0 ? pow(scales[j] / length, 0.25) : 1;
    }
    tkr_scale_columns(s->model.factors[mode], scales);
    for (int64_t j = 0; j < gram.cols; j++)
        scales[j] = 1 / scales[j];
    tkr_scale_slices(&s->model.core, mode, scales);
    tkr_give(run, scales);
    return update_grams(run, 1U << mode, s);
}

static bool sweep(tkr_run *run, state *s)
{
    for (int n = 0; n < s->model.order; n++) {
        const unsigned group = tkr_mode_group(&run->options, s->model.order, n);
        if (!s->model.factors[n].data || run->options.fixed_modes[n] || !tkr_leads_group(group, n))
            continue;
        if (s->ridge > 0 && group == 1U << n)
            TKR_TRY(rebalance(run, n, s));
        TKR_TRY(update_factor(run, group, s));
    }
    return update_core(run, false, s);
}

static bool start(tkr_run *run, const tkr_problem *problem, state *s)
{
    bool warm = false;
    TKR_TRY(tkr_has_nonnegative_warm_start(run, problem->data, problem->ranks, &warm));
    if (!warm) {
        tkr_fit fit;
        TKR_TRY(tkr_run_auto(run, problem, &s->a, START_PATIENCE, &fit));
        s->model = tkr_factored_of(&fit);
    }
    TKR_TRY(tkr_make_nonnegative(run, problem->data, problem->ranks, 0, &s->model));
    TKR_TRY(update_grams(run, (1U << s->model.order) - 1, s));
    return update_core(run, true, s);
}

bool tkr_fit_hals(tkr_run *run, const tkr_problem *problem, tkr_solution *solution)
{
    state s = {.ridge = problem->objective.regularization};
    TKR_TRY(tkr_data_operator(run, problem->data, problem->ranks, &s.a));
    s.unit = s.a.norm / sqrt(s.a.entries);
    tkr_begin_step(run, START_SHARE, TKR_FIT_END);
    TKR_TRY(start(run, problem, &s));

    tkr_forget_sweeps(run);
    tkr_begin_stage(run, TKR_FIT_END);
    const tkr_patience patience = tkr_patience_for(run, problem->is_trial, PATIENCE);
    const double total = s.a.entries;
    while (!run->stats.converged && run->stats.iterations < patience.sweeps) {
        const double before = s.squared;
        TKR_TRY(sweep(run, &s));
        const double enough = patience.gain * fmin(s.squared, total - s.squared);
        run->stats.converged = fabs(before - s.squared) <= fmax(enough, TKR_SQUARE_NOISE * total);
        TKR_TRY(tkr_record(run, tkr_elapsed(run), sqrt(s.squared / total)));
        TKR_TRY(tkr_report(run, "sweeping", 1 - pow(0.92, (double)++run->stats.iterations)));
    }
    tkr_scale_values(s.model.core.data, tkr_array_size(&s.model.core), s.unit);
    solution->model = s.model;
    solution->kind = TKR_NONNEGATIVE;
    return tkr_measure_solution(run, &s.a, solution);
}
