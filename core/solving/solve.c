/* What every method shares: warm starts, extra steps, refinement and the search for a tolerance. */
#include "core/solving/solve.h"

#include <math.h>
#include <string.h>

#include "core/krylov/sweep.h"
#include "core/model/transfer.h"

/* Each round of a search makes the core about this many times larger, so the last round's cost
 * outweighs the earlier ones, and no rank more than doubles. */
#define CORE_GROWTH 5.0
/* Keeps rounding from carrying the final error just past the tolerance. */
#define TOLERANCE_MARGIN (1 - 1e-9)

/* For the progress: where the method's share ends, and how much of what is left each round of a
 * search takes, as nobody knows how many rounds there will be. */
#define SOLVED_FRACTION 0.98
#define ROUND_SHARE 0.3

/* The goal with the options' limits on iterating, or else the method's own. */
static tkr_goal with_limits(const tkr_run *run, tkr_goal goal, tkr_method method)
{
    const tkr_options *o = &run->options;
    const tkr_method_info *usual = tkr_method_describe(method);
    goal.max_iterations = o->max_iterations ? o->max_iterations : usual->max_iterations;
    goal.convergence = o->convergence > 0 ? o->convergence : usual->convergence;
    return goal;
}

/* One sweep, which brings vectors that rounding carried off back into the range. */
static bool restart(tkr_run *run, tkr_operator *a, tkr_fit *fit)
{
    for (int n = 0; n < a->order; n++)
        TKR_TRY(tkr_step_factor(run, a, n, fit));
    return tkr_fit_project(run, a, fit);
}

/* One run of the method, whose reports lead up to the fraction `end`. */
static bool solve_at_ranks(tkr_run *run, const tkr_goal *goal, double end, tkr_fit *fit)
{
    const tkr_options *o = &run->options;
    const tkr_method_entry *method = tkr_method_at(o->method);
    tkr_operator *a = goal->a;
    if (!(method->info.options & TKR_OPTION_WARM_START))
        tkr_give_fit(run, fit);
    tkr_goal further = with_limits(run, *goal, o->method);
    tkr_add_extra_steps(o, a->order, a->dims, goal->compressed, further.ranks);
    tkr_begin_stage(run, o->refine ? (run->progress.fraction + end) / 2 : end);
    TKR_TRY(method->solve(run, &further, fit));
    if (!fit->core.data)
        TKR_TRY(tkr_fit_project(run, a, fit));
    if (o->basis == TKR_BASIS_HOSVD && tkr_fit_error(a, fit) < method->restart_below) {
        TKR_TRY(tkr_fit_to_hosvd(run, goal->compressed, fit));
        TKR_TRY(restart(run, a, fit));
    }
    TKR_TRY(tkr_fit_truncate(run, goal->ranks, fit));
    if (!o->refine)
        return true;
    tkr_goal best = with_limits(run, *goal, TKR_AUTO);
    tkr_make_feasible(TKR_AUTO, a->order, a->dims, best.compressed, best.ranks);
    tkr_begin_stage(run, end);
    return tkr_auto(run, &best, fit);
}

/* The next ranks of a search, grown from `from`. False if they are the goal's again. */
static bool grow_ranks(const tkr_run *run, const tkr_goal *goal, const int64_t *from,
                       const int64_t *caps, double growth, int64_t *ranks)
{
    const int order = goal->a->order;
    int growing = 0;
    for (int n = 0; n < order; n++)
        growing += goal->ranks[n] < caps[n] && from[n] == goal->ranks[n];
    const double factor = fmin(2, pow(growth, 1.0 / fmax(1, growing)));
    for (int n = 0; n < order; n++)
        ranks[n] =
            tkr_min(caps[n], tkr_max(goal->ranks[n], (int64_t)ceil((double)from[n] * factor)));
    tkr_make_feasible(run->options.method, order, goal->a->dims, goal->compressed, ranks);
    return memcmp(ranks, goal->ranks, order * sizeof *ranks) != 0;
}

/* Moves the goal on to larger ranks, or says what stands in the way. */
static const char *advance(const tkr_run *run, const tkr_tensor *tensor, const tkr_fit *fit,
                           const int64_t *caps, tkr_goal *goal)
{
    const tkr_options *o = &run->options;
    /* Smaller steps are tried when the memory does not allow the usual one. */
    const double growths[] = {CORE_GROWTH, 2.5, 1.5};
    for (size_t i = 0; i < sizeof growths / sizeof *growths; i++) {
        int64_t ranks[TKR_MAX_ORDER] = {0};
        /* A mode that used fewer columns than it had grows only if no other can. */
        bool grew = grow_ranks(run, goal, fit->core.shape, caps, growths[i], ranks);
        if (!grew)
            grew = grow_ranks(run, goal, goal->ranks, caps, growths[i], ranks);
        if (!grew)
            return "the ranks allowed";
        if (o->max_memory == 0 || tkr_memory_at_ranks(tensor, goal->a->dims, goal->compressed,
                                                      ranks, o) <= (double)o->max_memory) {
            memcpy(goal->ranks, ranks, sizeof ranks);
            return NULL;
        }
    }
    return "the memory budget";
}

static bool to_basis(tkr_run *run, const tkr_goal *goal, tkr_fit *fit)
{
    if (run->options.basis == TKR_BASIS_KRYLOV)
        return true;
    return tkr_fit_to_hosvd(run, goal->compressed, fit);
}

/* Keeps the coefficients of the vectors that are left: the core itself, or a corner of each
 * Hessenberg matrix. */
static void crop_coefficients(tkr_fit *fit)
{
    if (fit->coefficient_count == 1) {
        memcpy(fit->coefficients->shape, fit->core.shape, sizeof fit->core.shape);
        memcpy(fit->coefficients->data, fit->core.data,
               tkr_array_size(&fit->core) * sizeof(double));
        return;
    }
    for (int n = 0; n < fit->coefficient_count; n++) {
        tkr_array *h = &fit->coefficients[n];
        const int64_t k = tkr_min(h->shape[0], fit->core.shape[n]);
        for (int64_t i = 0; i < k; i++)
            memmove(h->data + i * (k - 1), h->data + i * h->shape[1], (k - 1) * sizeof(double));
        h->shape[0] = k;
        h->shape[1] = k - 1;
    }
}

/* Cutting changes the core's singular vectors, which can make room for another cut. */
static bool cut_to_tolerance(tkr_run *run, tkr_goal *goal, tkr_fit *fit)
{
    const bool krylov = run->options.basis == TKR_BASIS_KRYLOV;
    const double limit = pow(run->options.tolerance * TOLERANCE_MARGIN * goal->a->norm, 2);
    int64_t size = 0;
    do {
        size = tkr_array_size(&fit->core);
        TKR_TRY(tkr_fit_cut(run, goal->compressed, limit, krylov, fit));
        TKR_TRY(to_basis(run, goal, fit));
    } while (!krylov && tkr_array_size(&fit->core) < size);
    crop_coefficients(fit);
    return true;
}

static bool search(tkr_run *run, const tkr_tensor *tensor, const int64_t *caps, tkr_goal *goal,
                   tkr_fit *fit)
{
    const double tolerance = run->options.tolerance;
    for (;;) {
        const double end = ROUND_SHARE + (SOLVED_FRACTION - ROUND_SHARE) * run->progress.fraction;
        TKR_TRY(solve_at_ranks(run, goal, end, fit));
        TKR_TRY(to_basis(run, goal, fit));
        const double error = tkr_fit_error(goal->a, fit);
        if (error <= fmax(tolerance, fit->error_floor))
            break;
        const char *obstacle = advance(run, tensor, fit, caps, goal);
        if (obstacle) {
            run->stats.converged = false;
            return tkr_warn(run,
                            "the tolerance %g cannot be met within %s: this is the best model "
                            "reached, with relative error %.6g",
                            tolerance, obstacle, error);
        }
    }
    run->stats.converged = true;
    if (tolerance < fit->error_floor)
        TKR_TRY(tkr_warn(run,
                         "the tolerance %g is under the smallest error that can be measured here, "
                         "%.2g, which the model meets",
                         tolerance, fit->error_floor));
    return cut_to_tolerance(run, goal, fit);
}

bool tkr_solve(tkr_run *run, const tkr_tensor *tensor, tkr_operator *a, tkr_fit *fit)
{
    const tkr_options *o = &run->options;
    tkr_goal goal = {.a = a};
    int64_t caps[TKR_MAX_ORDER];
    tkr_rank_caps(o, a->order, a->dims, goal.compressed, caps);
    tkr_first_ranks(o, a->order, a->dims, goal.compressed, caps, goal.ranks);
    *fit = (tkr_fit){0};
    if (o->warm_start)
        TKR_TRY(tkr_import_factors(run, a, goal.compressed, o->warm_start, fit));
    if (o->tolerance > 0)
        return search(run, tensor, caps, &goal, fit);
    TKR_TRY(solve_at_ranks(run, &goal, SOLVED_FRACTION, fit));
    TKR_TRY(to_basis(run, &goal, fit));
    if (run->stats.converged)
        return true;
    return tkr_warn(run, "stopped at max_iterations while the error was still falling");
}
