/* Restarted block Krylov: the default, for the best approximation in the least time.
 *
 *   1. Start each factor as A(n) A(n)' X for a random X a few columns wider than the rank.
 *   2. Sweep over the modes with block Krylov steps. After each sweep, turn the wide model so that
 *      the best model at the ranks is its leading block. Once that block has taken shape, steer
 *      the sweeps by it.
 *   3. Once the block gains little, keep it alone.
 *
 * A warm start that one sweep hardly improves has found its optimum already, and is swept as it is.
 * The spare columns and the Gram step find better local optima than HOOI does from a random start.
 * A sweep over a sparse tensor of order 3 reads it three times, each for about entries x r +
 * fibres x r^2 operations; a dense tensor is read twice, for entries x r. Memory is the factors.
 *
 * A large tensor is swept in single precision, for as long as that can tell a sweep's gain.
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

/* Steering begins once a sweep gains less than this. Earlier, the block would keep parts of the
 * tensor that only happened to be found first. */
#define STEERING_GAIN 0.1
/* A dense tensor's start that leaves less than this share of the squared norm has taken shape
 * already. Its sweeps are steered at once, and converge too fast for longer steps to help. */
#define SHAPED_RESIDUAL 0.3
/* The shares of the full search for the block: after any sweep, and one that may be the last. */
#define USUAL_EFFORT 0.1
#define CLOSING_EFFORT 0.4

/* After the first sweep of a kind, the slow directions are what is left, and longer steps suit
 * those. On real and generated logs 1.5 took the fewest sweeps, of 1 to 1.7. */
#define RELAXATION 1.5

/* Each sweep is taken to gain between these shares of what the one before did. */
#define FASTEST_RATIO 0.2
#define SLOWEST_RATIO 0.8
/* Where a sweep takes seconds, the slow tail costs minutes, so only the next gain is waited for. */
#define SLOWEST_COSTLY_RATIO 0.5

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

/* The wide model's sweeper, and the model at the ranks that is its leading block. */
typedef struct {
    tkr_sweeper s;
    int64_t ranks[TKR_MAX_ORDER]; /* by axis */
    double convergence;
    bool began_in_shape;
    tkr_course course; /* of the next sweep */
    tkr_fit block;     /* only its residual */
} wide_model;

static bool holds_nearly_all(const job *j, const wide_model *w)
{
    return w->block.residual < LEAST_WIDE_RESIDUAL * total_of(j);
}

/* Turns the model so that its best block leads. With `effort`, other starts are tried too. */
static bool lead_with_best(const job *j, wide_model *w, double effort)
{
    const double resolution = CORNER_RESOLUTION * least_gain(j, w->block.residual, w->convergence);
    const tkr_corner_search search = {w->ranks, resolution, effort};
    double squares = 0;
    TKR_TRY(tkr_turn_to_best_corner(j->run, &search, &w->s.inner, &squares));
    w->block.residual = fmax(total_of(j) - squares, w->s.noise * squares);
    return true;
}

static bool begin_steering(const job *j, wide_model *w)
{
    w->course = (tkr_course){w->ranks, 1};
    return lead_with_best(j, w, tkr_corner_effort(&w->s));
}

/* Whether the gains still to come, if they shrink as the last did, add up to little enough. Where
 * little is captured, a fast fall may be a plateau, so the last gain must be small itself. */
static bool has_settled(const job *j, const wide_model *w, double before, double last_gain)
{
    const double gain = before - w->block.residual;
    if (gain > w->convergence * (total_of(j) - w->block.residual))
        return false;
    const double slowest = tkr_sweep_is_costly(&w->s) ? SLOWEST_COSTLY_RATIO : SLOWEST_RATIO;
    const double ratio = fmax(FASTEST_RATIO, fmin(gain / last_gain, slowest));
    const double still_to_come = ratio / (1 - ratio);
    return tkr_has_converged(j->goal->a, &w->block, before, w->convergence / still_to_come);
}

/* One sweep, and the best block after it. The search for that is wider when the steering begins,
 * and before a sweep is taken for the last. The first never is: `last_gain` is then infinite. */
static bool advance(job *j, wide_model *w, double last_gain, bool *settled)
{
    const double before = w->block.residual;
    const double effort = tkr_corner_effort(&w->s);
    TKR_TRY(sweep(j, &w->s, w->course));
    if (w->s.is_spoiled)
        return true;
    TKR_TRY(lead_with_best(j, w, USUAL_EFFORT * effort));
    w->course.relaxation = w->began_in_shape ? 1 : RELAXATION;
    if (!w->course.ranks && tkr_has_converged(j->goal->a, &w->block, before, STEERING_GAIN)) {
        TKR_TRY(begin_steering(j, w));
    } else if (w->course.ranks && isfinite(last_gain) && has_settled(j, w, before, last_gain)) {
        TKR_TRY(lead_with_best(j, w, CLOSING_EFFORT * effort));
        *settled = has_settled(j, w, before, last_gain);
    } else if (j->sweeps == j->goal->max_iterations) {
        TKR_TRY(lead_with_best(j, w, effort));
    }
    return report(j, &w->block);
}

static bool sweep_wide(job *j, wide_model *w)
{
    TKR_TRY(lead_with_best(j, w, 0));
    w->began_in_shape =
        w->s.a->layout == TKR_DENSE && w->block.residual < SHAPED_RESIDUAL * total_of(j);
    if (w->began_in_shape && !holds_nearly_all(j, w))
        TKR_TRY(begin_steering(j, w));
    TKR_TRY(report(j, &w->block));
    double last_gain = INFINITY;
    bool settled = false;
    while (!settled && j->sweeps < j->goal->max_iterations) {
        if (w->s.is_spoiled || holds_nearly_all(j, w))
            return true;
        const double before = w->block.residual;
        TKR_TRY(advance(j, w, last_gain, &settled));
        last_gain = before - w->block.residual;
    }
    j->run->stats.converged = settled && w->convergence == j->goal->convergence &&
                              resolves(j, &w->s, w->block.residual, w->convergence);
    return true;
}

/* Where the block holds nearly all, only an SVD tells what it leaves out. */
static bool keep_block(const job *j, wide_model *w)
{
    if (holds_nearly_all(j, w))
        return tkr_fit_truncate(j->run, w->ranks, &w->s.inner);
    return tkr_keep_corner(j->run, w->ranks, &w->s.inner);
}

static bool solve_wide(job *j, const tkr_fit *start, tkr_fit *fit)
{
    const tkr_goal *goal = j->goal;
    tkr_operator *a = goal->a;
    int64_t widths[TKR_MAX_ORDER];
    memcpy(widths, goal->ranks, sizeof widths);
    tkr_auto_widths(a->order, a->dims, widths);
    tkr_make_feasible(TKR_AUTO, a->order, a->dims, goal->compressed, widths);
    wide_model w = {.convergence = fmax(goal->convergence, LEAST_WIDE_CONVERGENCE),
                    .course = TKR_PLAIN_COURSE,
                    .block.residual = total_of(j) / 2};
    TKR_TRY(tkr_choose_sweeper(j->run, a, widths, j->needs_doubles, &w.s));
    for (int axis = 0; axis < a->order; axis++)
        w.ranks[axis] = goal->ranks[w.s.modes[axis]];
    j->run->stats.converged = false;
    /* 1. Start wide. */
    TKR_TRY(tkr_start_sweeper(j->run, &w.s, start));
    /* 2. Sweep with the spare columns. */
    if (!w.s.is_spoiled)
        TKR_TRY(sweep_wide(j, &w));
    /* 3. Keep the leading block. */
    if (!w.s.is_spoiled)
        TKR_TRY(keep_block(j, &w));
    return finish(j, &w.s, fit);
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
