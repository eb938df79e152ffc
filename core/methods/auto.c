/* Restarted block Krylov: the default, for the best approximation in the least time.
 *
 *   1. Start each factor as A(n) A(n)' X for a random X a few columns wider than the rank.
 *   2. Sweep over the modes with block Krylov steps. After each sweep, turn the wide model so that
 *      the best model at the ranks is its leading block, and steer the next sweep by that block.
 *   3. Once the block gains little, keep it alone.
 *
 * A warm start that one sweep hardly improves has found its optimum already, and is swept as it is.
 * The spare columns and the Gram step find better local optima than HOOI does from a random start.
 * A sweep over a sparse tensor of order 3 reads it three times, each for about entries x r +
 * fibres x r^2 operations; a dense tensor is read twice, for entries x r. Memory is the factors.
 *
 * A large sparse tensor is swept in single precision, for as long as that can tell a sweep's gain.
 */
#include <math.h>
#include <string.h>

#include "core/krylov/corner.h"
#include "core/krylov/sweep.h"
#include "core/methods/auto_plan.h"
#include "core/model/rows.h"

/* A warm start is close if a sweep gains less than this many times `convergence`. */
#define CLOSE_CONVERGENCE 30.0
/* A warm start that captures no more than rounding is stuck, not converged. */
#define LEAST_CAPTURED 1e-12

/* Under this gain, or this share of the squared norm left, the spare columns have done their part,
 * and the search for the leading block could no longer tell. */
#define LEAST_WIDE_CONVERGENCE 1e-4
#define LEAST_WIDE_RESIDUAL 1e-5
/* That search resolves this share of the gain that ends the sweeps. */
#define CORNER_RESOLUTION 0.03

/* From the third sweep on, the slow directions are what is left, and longer steps suit those. On
 * real and generated logs 1.5 ended closest to the optimum, in the same number of sweeps as 1. */
#define RELAXATION 1.5
enum { FIRST_RELAXED_SWEEP = 3 };

/* Gains are taken to shrink by at least this factor a sweep. */
#define SLOWEST_RATIO 0.8

/* For the progress: how much of the rest each sweep leaves. */
#define LEFT_BY_SWEEP 0.75

/* One call of the method. */
typedef struct {
    tkr_run *run;
    const tkr_goal *goal;
    int sweeps;
    bool needs_doubles; /* single precision has been tried, and did not do */
} job;

static bool model_of_start(job *j, const tkr_fit *start, tkr_fit *model, bool *is_close);
static bool solve_wide(job *j, const tkr_fit *start, tkr_fit *fit);
static bool polish(job *j, tkr_fit *fit);

bool tkr_auto(tkr_run *run, const tkr_goal *goal, tkr_fit *fit)
{
    job j = {run, goal, .sweeps = 0};
    tkr_fit start = *fit;
    tkr_fit given = {0};
    bool is_close = false;
    *fit = (tkr_fit){0};
    if (start.order > 0)
        TKR_TRY(model_of_start(&j, &start, &given, &is_close));
    /* If single precision fails, the second round is in double. */
    while (!is_close && fit->order == 0)
        TKR_TRY(solve_wide(&j, &start, fit));
    tkr_give_fit(run, &start);
    /* The wide sweeps may have left a good start for a poorer optimum. */
    if (is_close || (given.order > 0 && given.residual < fit->residual)) {
        run->stats.converged &= is_close;
        tkr_give_fit(run, fit);
        *fit = given;
    } else {
        tkr_give_fit(run, &given);
    }
    tkr_amend_record(run, tkr_fit_error(goal->a, fit));
    return polish(&j, fit);
}

/* ---- What all sweeps share ---- */

static double total_of(const job *j)
{
    return j->goal->a->norm * j->goal->a->norm;
}

static bool is_exact(const job *j, const tkr_fit *fit)
{
    return tkr_fit_error(j->goal->a, fit) <= fit->error_floor;
}

static bool sweep(job *j, tkr_sweeper *s, tkr_course course)
{
    j->sweeps++;
    j->run->stats.iterations++;
    return tkr_sweep_axes(j->run, s, ~0U, course);
}

/* Nobody knows how many sweeps there will be, so each takes a share of what is left. */
static bool report(const job *j, const tkr_fit *fit)
{
    TKR_TRY(tkr_fit_record(j->run, j->goal->a, fit));
    return tkr_report(j->run, "sweeping", 1 - pow(LEFT_BY_SWEEP, j->sweeps + 1));
}

/* The gain under which sweeps end, for this residual. */
static double least_gain(const job *j, double residual, double convergence)
{
    return convergence * fmin(residual, total_of(j) - residual);
}

/* Whether the sweeper's rounding is smaller than such a gain. */
static bool resolves(const job *j, const tkr_sweeper *s, double residual, double convergence)
{
    return least_gain(j, residual, convergence) >= s->noise * (total_of(j) - residual);
}

/* Leaves `fit` empty if single precision failed. */
static bool finish(job *j, tkr_sweeper *s, tkr_fit *fit)
{
    j->needs_doubles |= s->is_spoiled;
    return s->kind->finish(j->run, s, fit);
}

/* ---- Sweeps with spare columns ---- */

/* Turns the model so that its best block of shape `ranks` leads, and sets that block's residual.
 * `last` is the residual before. */
static bool lead_with_best(const job *j, tkr_sweeper *s, const int64_t *ranks, double effort,
                           double last, tkr_fit *block)
{
    const double convergence = fmax(j->goal->convergence, LEAST_WIDE_CONVERGENCE);
    const tkr_corner_search search = {ranks, CORNER_RESOLUTION * least_gain(j, last, convergence),
                                      effort};
    double squares = 0;
    TKR_TRY(tkr_turn_to_best_corner(j->run, &search, &s->inner, &squares));
    *block = (tkr_fit){.residual = fmax(total_of(j) - squares, s->noise * squares)};
    return true;
}

/* Gains that shrink slowly add up to many times the last, so they must have become smaller. */
static bool has_settled(const job *j, const tkr_fit *block, double before, double last_gain,
                        double convergence)
{
    const double ratio = fmin((before - block->residual) / last_gain, SLOWEST_RATIO);
    const double still_to_come = ratio / (1 - ratio);
    return tkr_has_converged(j->goal->a, block, before, convergence / fmax(1, still_to_come));
}

/* Other starts for the block are tried after the first sweep, and before any is the last. */
static bool sweep_wide(job *j, tkr_sweeper *s, const int64_t *ranks, tkr_fit *block)
{
    const tkr_operator *a = j->goal->a;
    const double convergence = fmax(j->goal->convergence, LEAST_WIDE_CONVERGENCE);
    const double effort = tkr_corner_effort(a, s);
    TKR_TRY(lead_with_best(j, s, ranks, 0, total_of(j) / 2, block));
    TKR_TRY(report(j, block));
    double last_gain = INFINITY;
    for (int own = 1; j->sweeps < j->goal->max_iterations; own++) {
        const double before = block->residual;
        if (before < LEAST_WIDE_RESIDUAL * total_of(j))
            return true;
        const tkr_course steered = {ranks, own < FIRST_RELAXED_SWEEP ? 1 : RELAXATION};
        TKR_TRY(sweep(j, s, own == 1 ? TKR_PLAIN_COURSE : steered));
        if (s->is_spoiled)
            return true;
        TKR_TRY(lead_with_best(j, s, ranks, own == 1 ? effort : 0, before, block));
        if (own > 1 && has_settled(j, block, before, last_gain, convergence))
            TKR_TRY(lead_with_best(j, s, ranks, effort, before, block));
        TKR_TRY(report(j, block));
        if (own > 1 && has_settled(j, block, before, last_gain, convergence)) {
            j->run->stats.converged =
                convergence == j->goal->convergence && resolves(j, s, block->residual, convergence);
            return true;
        }
        last_gain = before - block->residual;
    }
    return true;
}

static bool solve_wide(job *j, const tkr_fit *start, tkr_fit *fit)
{
    const tkr_goal *goal = j->goal;
    tkr_operator *a = goal->a;
    int64_t widths[TKR_MAX_ORDER];
    memcpy(widths, goal->ranks, sizeof widths);
    tkr_auto_widths(a->order, a->dims, widths);
    tkr_make_feasible(TKR_AUTO, a->order, a->dims, goal->compressed, widths);
    tkr_sweeper s;
    TKR_TRY(tkr_choose_sweeper(j->run, a, widths, j->needs_doubles, &s));
    int64_t ranks[TKR_MAX_ORDER];
    for (int axis = 0; axis < a->order; axis++)
        ranks[axis] = goal->ranks[s.modes[axis]];
    j->run->stats.converged = false;
    tkr_fit block = {0};
    /* 1. Start wide. */
    TKR_TRY(tkr_start_sweeper(j->run, &s, start));
    /* 2. Sweep with the spare columns. */
    if (!s.is_spoiled)
        TKR_TRY(sweep_wide(j, &s, ranks, &block));
    /* 3. Keep the leading block. Where it holds nearly all, only an SVD tells what it leaves. */
    if (!s.is_spoiled && block.residual < LEAST_WIDE_RESIDUAL * total_of(j))
        TKR_TRY(tkr_fit_truncate(j->run, ranks, &s.inner));
    else if (!s.is_spoiled)
        TKR_TRY(tkr_keep_corner(j->run, ranks, &s.inner));
    return finish(j, &s, fit);
}

/* ---- Sweeps at the ranks ---- */

/* Sweeps and measures. Returns with `converged` set, and `done` unless more sweeps would help. */
static bool sweep_narrow(job *j, tkr_sweeper *s, bool *done)
{
    const tkr_goal *goal = j->goal;
    const double before = s->inner.residual;
    TKR_TRY(sweep(j, s, TKR_PLAIN_COURSE));
    *done = s->is_spoiled;
    if (s->is_spoiled)
        return true;
    TKR_TRY(s->kind->measure(j->run, s));
    const bool resolved = resolves(j, s, s->inner.residual, goal->convergence);
    j->run->stats.converged =
        resolved && tkr_has_converged(goal->a, &s->inner, before, goal->convergence);
    *done = j->run->stats.converged || !resolved || j->sweeps >= goal->max_iterations;
    return true;
}

static bool sweep_to_the_end(job *j, tkr_sweeper *s, bool done)
{
    while (!done) {
        TKR_TRY(sweep_narrow(j, s, &done));
        if (!s->is_spoiled)
            TKR_TRY(report(j, &s->inner));
    }
    return true;
}

/* Goes on in double precision, where the sweeps so far could not tell that they had converged. */
static bool polish(job *j, tkr_fit *fit)
{
    j->run->stats.converged |= is_exact(j, fit);
    if (j->run->stats.converged || j->sweeps >= j->goal->max_iterations)
        return true;
    const tkr_array widths = tkr_core_shape(fit->order, fit->factors);
    tkr_sweeper s;
    TKR_TRY(tkr_choose_sweeper(j->run, j->goal->a, widths.shape, true, &s));
    tkr_resume_exact_sweeper(&s, fit);
    TKR_TRY(sweep_to_the_end(j, &s, false));
    return finish(j, &s, fit);
}

/* ---- Warm starts ---- */

static bool holds_a_model(const tkr_goal *goal, const tkr_fit *start)
{
    for (int n = 0; n < start->order; n++) {
        const tkr_matrix factor = start->factors[n];
        if (factor.data ? factor.cols < goal->ranks[n] : factor.cols > goal->ranks[n])
            return false;
    }
    return true;
}

/* Gives rows to the indices that the warm start did not know, and sweeps once. If that shows it to
 * be close, sweeps on to the end. */
static bool refresh(job *j, tkr_sweeper *s, const tkr_fit *start, bool *is_close)
{
    unsigned blank = 0;
    for (int axis = 0; axis < start->order; axis++)
        blank |= (unsigned)tkr_has_blank_row(start->factors[s->modes[axis]]) << axis;
    if (blank)
        TKR_TRY(tkr_sweep_axes(j->run, s, blank, TKR_PLAIN_COURSE));
    TKR_TRY(s->kind->measure(j->run, s));
    const double before = s->inner.residual;
    bool done = false;
    TKR_TRY(sweep_narrow(j, s, &done));
    *is_close =
        !s->is_spoiled && s->inner.residual < total_of(j) * (1 - LEAST_CAPTURED) &&
        tkr_has_converged(s->a, &s->inner, before, CLOSE_CONVERGENCE * j->goal->convergence);
    if (!*is_close)
        return true;
    TKR_TRY(report(j, &s->inner));
    return sweep_to_the_end(j, s, done);
}

/* The model at the goal's ranks that the start holds, if it holds one. */
static bool model_of_start(job *j, const tkr_fit *start, tkr_fit *model, bool *is_close)
{
    const tkr_options *options = &j->run->options;
    /* A search for a tolerance, or a limit of one sweep, leaves no room for a sweep to find out. */
    const bool refreshes = options->warm_start && !options->refine && options->tolerance == 0 &&
                           j->goal->max_iterations > 1;
    while (holds_a_model(j->goal, start) && model->order == 0) {
        tkr_sweeper s;
        TKR_TRY(tkr_choose_sweeper(j->run, j->goal->a, j->goal->ranks, j->needs_doubles, &s));
        TKR_TRY(tkr_start_sweeper(j->run, &s, start));
        if (refreshes && !s.is_spoiled)
            TKR_TRY(refresh(j, &s, start, is_close));
        TKR_TRY(finish(j, &s, model));
    }
    return true;
}
