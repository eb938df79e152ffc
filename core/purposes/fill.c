/* The purpose `fill`: the model that best predicts known entries that it has not seen.
 *
 *   1. Sample a chain of a few terms (fitting/sampler.h), and double them while the error falls.
 *   2. If the values are skewed and not negative, try their square roots too, whose noise is even.
 *   3. Go on with the best chain, on all the entries, and compress the mean of its draws.
 *
 * Ranks, a ridge weight or a constraint in the options rule the sampler out. The solver for that
 * objective is then tuned instead.
 */
#include <math.h>

#include "core/fitting/footprint.h"
#include "core/fitting/sampler.h"
#include "core/fitting/tuning.h"
#include "core/known/offsets.h"
#include "core/purposes/purpose.h"
#include "core/purposes/refresh.h"
#include "core/solving/objective.h"

/* More terms must lower the error by this share to be followed by more. */
#define WORTHWHILE 0.01
/* The error of skewed values rests on a few large ones, and so on chance. Where two trials are this
 * close, the steadier is taken: square roots, and more terms while they are cheap. */
#define TIE_OF_TRANSFORMS 0.05
#define TIE_OF_TERMS 0.01
/* Values count as skewed when they deviate by this share of their mean. */
#define SKEWED 0.5
/* A variance this small is rounding. */
#define NOTHING_LEFT 1e-20
/* Compressing may add this share to the mean square error. */
#define COMPRESSION_LOSS 0.002
/* Multiply-adds that one trial, and the last fit, may take: some seconds, and about a minute. */
#define TRIAL_WORK 4e11
#define FIT_WORK 1e12
/* The windows' terms may take this many numbers, or as many for each entry. */
#define SMALL_MEAN 4e6
#define MEAN_PER_ENTRY 2.0

enum { CHEAP_TERMS = 31, MOST_TERMS = 127, MOST_TUNED_RANK = 32, FEWEST_SWEEPS = 12 };
static const tkr_schedule TRIAL = {
    .settling = 16, .windows = 4, .window_sweeps = 4, .is_trial = true};
static const tkr_schedule FIT = {.settling = 12, .windows = 8, .window_sweeps = 8};
static const tkr_schedule REFRESH = {.settling = 4, .windows = 8, .window_sweeps = 6};

typedef struct {
    tkr_chain chain;
    int64_t terms;
    tkr_transform transform;
    double error;
} candidate;

/* ---- What can be afforded ---- */

static tkr_problem problem_of(const tkr_run *run, const tkr_data *data, int64_t terms)
{
    const tkr_objective objective = tkr_implied_objective(&run->options);
    tkr_problem problem = tkr_pose_problem(run, data, &objective, terms);
    for (int n = 0; n < data->tensor.order; n++)
        problem.ranks[n] = terms;
    return problem;
}

static double row_count(const tkr_data *data)
{
    double rows = 0;
    for (int n = 0; n < data->tensor.order; n++)
        rows += (double)data->outline.dims[n];
    return rows;
}

static double sweep_work(const tkr_data *data, int64_t terms)
{
    /* Gathering an entry's rows takes as long as the products of this many more columns would. */
    const double width = (double)terms + 17;
    const double entries = data->outline.entries * data->tensor.order;
    return width * width * (entries / 2 + row_count(data) * width / 3);
}

/* The most columns that the core can have in each mode. */
static int64_t largest_rank(const tkr_data *data, int64_t wanted)
{
    for (int64_t rank = wanted;; rank--) {
        double core = 1;
        for (int n = 0; n < data->tensor.order; n++)
            core *= (double)(tkr_min(rank, data->outline.dims[n]) + 1);
        if (core <= TKR_LARGEST_SEARCH_CORE || rank == 1)
            return rank;
    }
}

static bool affords(tkr_run *run, const tkr_data *data, int64_t terms, int windows, bool *can)
{
    const tkr_problem problem = problem_of(run, data, terms);
    const tkr_sizes sizes = tkr_sizes_of(&problem);
    TKR_TRY(tkr_can_afford(run, data, tkr_sampling_bytes(&sizes, windows, &run->options), can));
    const double numbers = row_count(data) * (double)terms * windows;
    *can &= numbers <= fmax(SMALL_MEAN, MEAN_PER_ENTRY * data->outline.entries);
    return true;
}

/* The usual schedule, with fewer windows and sweeps where the tensor is large. */
static bool plan(tkr_run *run, const tkr_data *data, int64_t terms, tkr_schedule usual,
                 tkr_schedule *schedule)
{
    const double wanted = usual.settling + usual.windows * usual.window_sweeps;
    const double work = usual.is_trial ? TRIAL_WORK : FIT_WORK;
    const int most = run->options.max_iterations;
    double sweeps = fmin(wanted, fmax(FEWEST_SWEEPS, work / sweep_work(data, terms)));
    sweeps = most > 0 ? fmin(sweeps, most) : sweeps;
    *schedule = usual;
    schedule->settling = (int)(usual.settling * sweeps / wanted);
    const int averaged = (int)sweeps - schedule->settling;
    schedule->windows = (int)tkr_max(1, averaged / usual.window_sweeps);
    for (; schedule->windows > 1; schedule->windows /= 2) {
        bool can = false;
        TKR_TRY(affords(run, data, terms, schedule->windows, &can));
        if (can)
            break;
    }
    schedule->window_sweeps = averaged / schedule->windows;
    return true;
}

static bool can_widen(tkr_run *run, const tkr_data *data, int64_t terms, bool *can)
{
    TKR_TRY(affords(run, data, terms, 1, can));
    *can &= terms <= MOST_TERMS && largest_rank(data, terms + 1) > terms;
    *can &= FEWEST_SWEEPS * sweep_work(data, terms) <= TRIAL_WORK;
    return true;
}

/* ---- The search ---- */

static bool score(tkr_run *run, const tkr_grouped *grouped, tkr_search_log *log, candidate *c)
{
    tkr_schedule schedule;
    tkr_factored mean;
    TKR_TRY(plan(run, grouped->data, c->terms, TRIAL, &schedule));
    tkr_begin_step(run, 0.25, TKR_SEARCH_END);
    TKR_TRY(tkr_run_chain(run, grouped, TKR_TRAINING, &schedule, &c->chain, &mean));
    TKR_TRY(tkr_held_out_error(run, grouped, &mean, &c->error));
    tkr_give_factored(run, &mean);
    tkr_problem tried = problem_of(run, grouped->data, c->terms);
    for (int n = 0; n < grouped->known.order; n++)
        tried.ranks[n] = tkr_min(c->terms, grouped->known.dims[n]);
    tried.objective.regularization = c->chain.ridge;
    tried.objective.transform = c->transform;
    tkr_log_trial(&tried, c->error, log);
    return true;
}

/* Doubles the terms, up to `most`. `gains` tells whether the last doubling was worth another. */
static bool climb(tkr_run *run, const tkr_grouped *grouped, int64_t most, tkr_search_log *log,
                  candidate *best, bool *gains)
{
    while (*gains && best->terms < most) {
        candidate next = *best;
        next.terms = 2 * best->terms + 1;
        TKR_TRY(can_widen(run, grouped->data, next.terms, gains));
        if (!*gains)
            break;
        next.chain.draw = (tkr_factored){0};
        TKR_TRY(tkr_copy_factored(run, &best->chain.draw, &next.chain.draw));
        TKR_TRY(tkr_widen_chain(run, next.terms, &next.chain));
        TKR_TRY(score(run, grouped, log, &next));
        /* Each doubling costs four times the last, so it has to gain more. */
        const double needed = WORTHWHILE * (double)(next.terms + 1) / 16;
        *gains = next.error < (1 - needed) * best->error;
        const bool ties = next.error < (1 + TIE_OF_TERMS) * best->error;
        const bool better = *gains || (ties && next.terms <= CHEAP_TERMS);
        tkr_give_factored(run, better ? &best->chain.draw : &next.chain.draw);
        if (better)
            *best = next;
    }
    return true;
}

static int64_t first_terms(const tkr_data *data)
{
    return tkr_max(1, largest_rank(data, TKR_FIRST_TERMS + 1) - 1);
}

static bool begin(tkr_run *run, const tkr_grouped *grouped, candidate *c)
{
    *c = (candidate){.terms = first_terms(grouped->data), .transform = grouped->transform};
    TKR_TRY(tkr_report(run, "starting", 0));
    return tkr_start_chain(run, grouped, c->terms, &c->chain);
}

static bool finish(tkr_run *run, const tkr_grouped *grouped, tkr_schedule usual, candidate *best,
                   tkr_solution *solution)
{
    const tkr_data *data = grouped->data;
    tkr_schedule schedule;
    tkr_factored mean;
    TKR_TRY(plan(run, data, best->terms, usual, &schedule));
    tkr_begin_step(run, 0.9, TKR_FIT_END);
    TKR_TRY(tkr_run_chain(run, grouped, TKR_EVERYTHING, &schedule, &best->chain, &mean));
    tkr_give_factored(run, &best->chain.draw);
    const int64_t rank = largest_rank(data, tkr_compressed_rank(best->terms, schedule.windows));
    TKR_TRY(
        tkr_compress_terms(run, data->team, rank, COMPRESSION_LOSS * best->chain.residual, &mean));
    solution->objective.regularization = best->chain.ridge;
    solution->objective.transform = best->transform;
    solution->log.validation.value = best->error;
    return tkr_finish_grouped(run, grouped, &mean, solution);
}

/* The data under one transform. Only one is in memory at a time. */
typedef struct {
    const tkr_source *source;
    tkr_data *data;
    tkr_data given;
    tkr_objective objective;
    tkr_grouped grouped;
    uint64_t mark;
} bench;

static bool set_up(tkr_run *run, tkr_transform transform, bench *b)
{
    tkr_give_factored(run, &b->grouped.offsets);
    tkr_release(run, b->mark);
    tkr_objective objective = b->objective;
    objective.transform = transform;
    *b->data = b->given;
    if (transform != b->objective.transform)
        TKR_TRY(tkr_prepare_data(run, b->source, &objective, b->data));
    return tkr_group_data(run, b->data, &objective, true, &b->grouped);
}

static bool tries_roots(const tkr_run *run, const tkr_data *data)
{
    return !tkr_is_given(&run->options, TKR_GIVEN_TRANSFORM) && !data->has_negative &&
           data->deviation > SKEWED * data->mean;
}

static bool sample(tkr_run *run, bench *b, tkr_solution *solution)
{
    const int64_t compared_terms = 2 * TKR_FIRST_TERMS + 1;
    tkr_search_log *log = &solution->log;
    candidate best;
    TKR_TRY(begin(run, &b->grouped, &best));
    if (!tkr_can_validate(&b->grouped))
        return finish(run, &b->grouped, FIT, &best, solution);
    bool gains = true;
    TKR_TRY(score(run, &b->grouped, log, &best));
    TKR_TRY(climb(run, &b->grouped, compared_terms, log, &best, &gains));

    if (tries_roots(run, &b->given)) {
        candidate roots;
        bool roots_gain = true;
        TKR_TRY(set_up(run, TKR_SQRT, b));
        TKR_TRY(begin(run, &b->grouped, &roots));
        TKR_TRY(score(run, &b->grouped, log, &roots));
        TKR_TRY(climb(run, &b->grouped, compared_terms, log, &roots, &roots_gain));
        if (roots.error < (1 + TIE_OF_TRANSFORMS) * best.error) {
            tkr_give_factored(run, &best.chain.draw);
            best = roots;
            gains = roots_gain;
        } else {
            tkr_give_factored(run, &roots.chain.draw);
            TKR_TRY(set_up(run, best.transform, b));
        }
    }
    TKR_TRY(climb(run, &b->grouped, MOST_TERMS, log, &best, &gains));
    return finish(run, &b->grouped, FIT, &best, solution);
}

/* Where the offsets leave nothing, terms could only cancel each other, and not in the gaps. */
static bool keep_offsets(tkr_run *run, tkr_grouped *grouped, tkr_solution *solution)
{
    tkr_problem offsets = problem_of(run, grouped->data, 1);
    offsets.objective.regularization = 0;
    solution->objective = offsets.objective;
    solution->log.validation.value = solution->log.validation.baseline;
    tkr_log_trial(&offsets, solution->log.validation.value, &solution->log);
    tkr_factored model = {0};
    double variance = 0;
    TKR_TRY(tkr_fit_offsets(run, &grouped->known, TKR_EVERYTHING, &model, &variance));
    TKR_TRY(tkr_compress_terms(run, grouped->known.team, 2, 0, &model));
    return tkr_finish_grouped(run, grouped, &model, solution);
}

static bool can_sample(const tkr_run *run, const tkr_objective *objective, int order)
{
    for (int n = 0; n < order; n++) {
        if (run->options.ranks[n] != TKR_RANK_FREE)
            return false;
    }
    return !objective->nonnegative && !tkr_has_tied_modes(&run->options) &&
           !tkr_is_given(&run->options, TKR_GIVEN_REGULARIZATION);
}

bool tkr_fill_gaps(tkr_run *run, const tkr_source *source, tkr_data *data, tkr_solution *solution)
{
    bench b = {.source = source,
               .data = data,
               .given = *data,
               .objective = solution->objective,
               .mark = tkr_mark(run)};
    TKR_TRY(set_up(run, b.objective.transform, &b));
    if (tkr_can_validate(&b.grouped))
        TKR_TRY(tkr_begin_validation(run, &b.grouped, &solution->log));
    const bool samples = can_sample(run, &b.objective, data->tensor.order);
    if (samples && b.grouped.variance < NOTHING_LEFT)
        return keep_offsets(run, &b.grouped, solution);
    if (samples)
        return sample(run, &b, solution);
    tkr_candidate best;
    TKR_TRY(tkr_tune_ranks(run, &b.objective, &b.grouped, MOST_TUNED_RANK, WORTHWHILE,
                           &solution->log, &best));
    return tkr_finish_candidate(run, &best, solution);
}

bool tkr_refresh_fill(tkr_run *run, const tkr_source *source, tkr_data *data,
                      tkr_solution *solution)
{
    if (!can_sample(run, &solution->objective, data->tensor.order))
        return tkr_fit_as_chosen(run, source, data, solution);
    const tkr_trial *chosen = &solution->log.trials[0];
    candidate kept = {
        .terms = first_terms(data), .transform = chosen->transform, .error = chosen->value};
    /* A trial's ranks are its terms, as far as each mode has room for them. */
    for (int n = 0; n < data->tensor.order; n++) {
        bool can = true;
        while (can && kept.terms < chosen->ranks[n]) {
            TKR_TRY(can_widen(run, data, 2 * kept.terms + 1, &can));
            kept.terms = can ? 2 * kept.terms + 1 : kept.terms;
        }
    }
    tkr_grouped grouped;
    TKR_TRY(tkr_group_data(run, data, &solution->objective, false, &grouped));
    TKR_TRY(tkr_plan_split(run, data->team, &data->tensor, &grouped.split));
    TKR_TRY(tkr_resume_chain(run, &grouped, kept.terms, &kept.chain));
    return finish(run, &grouped, REFRESH, &kept, solution);
}
