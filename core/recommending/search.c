/* One setting is changed at a time, and a change stays if it ranks the entries held out better:
 * first which modes are contexts and whether twins share a vector, then the penalty, the width and
 * the weighing of values, and last the weights of the counts, which need no training. */
#include "core/recommending/search.h"

#include <math.h>
#include <string.h>

#include "core/fitting/footprint.h"
#include "core/known/split.h"
#include "core/recommending/examination.h"
#include "core/recommending/roles.h"
#include "core/solving/objective.h"

#define FIRST_PENALTY 0.05
#define PENALTY_STEP 1.6
#define SHARPNESS_STEP 1.3F
/* A change must raise the score by this share. */
#define REAL_GAIN 0.003
/* A context must rank this much better than the index next to it does. Numbered days do not. */
#define CONTEXT_GAIN 0.1
/* Multiply-adds. A core does about 2e10 a second. */
#define PROBE_WORK 1.5e10
#define TRIAL_WORK 1.5e11
/* The items scored in one examination, over all its questions. */
#define EXAMINED_ITEMS 2e8
/* The numbers that one recommendation may read, which takes about 2 ms. */
#define SCANNED_NUMBERS 6.6e6

enum {
    PROBE_WIDTH = 16,
    FIRST_WIDTH = 32,
    WIDEST_SEARCHED = 256,
    MOST_STEPS = 5,
    MOST_SHARPENINGS = 3,
    FEWEST_HELD_OUT = 8,
    FEWEST_QUESTIONS = 1000,
    MOST_QUESTIONS = 20000
};

static const float COUNT_WEIGHTS[] = {0.125F, 0.25F, 0.5F, 1, 2, 4};

typedef struct {
    const tkr_data *whole;
    const tkr_objective *objective;
    tkr_search_log *log;
    tkr_data training;
    tkr_examination exam;
    tkr_paper paper;
    tkr_ranker_plan best;
    float *best_block;
    tkr_grade grade; /* the best's */
} search;

static unsigned pair_bits(const tkr_ranker_shape *shape)
{
    return 1U << shape->pair[0] | 1U << shape->pair[1];
}

/* ---- The entries to search on ---- */

/* Keeps some rows of one mode whole. Thinning them all would call for a simpler ranker. */
static bool sample_rows(tkr_run *run, const tkr_data *data, int mode, tkr_data *sample)
{
    const tkr_tensor *all = &data->tensor;
    const tkr_split lots = {run->options.seed + 1, TKR_SEARCHED_ENTRIES / (double)all->count,
                            ~(1U << mode)};
    *sample = *data;
    if (lots.share >= 1)
        return true;
    uint32_t *rows = tkr_take_zeros(run, all->shape[mode], sizeof *rows);
    uint32_t *used = tkr_take(run, all->shape[mode], sizeof *used);
    TKR_TRY(rows && used);
    tkr_tensor kept = *all;
    kept.count = kept.shape[mode] = 0;
    for (int64_t e = 0; e < all->count; e++) {
        rows[all->indices[mode][e]] = tkr_is_held_out(&lots, all, e);
        kept.count += rows[all->indices[mode][e]];
    }
    kept.count = tkr_min(kept.count, (int64_t)(2 * TKR_SEARCHED_ENTRIES));
    for (int64_t row = 0; row < all->shape[mode]; row++) {
        const uint32_t *indices = data->outline.used[mode];
        used[kept.shape[mode]] = indices ? indices[row] : (uint32_t)row;
        rows[row] = rows[row] ? (uint32_t)kept.shape[mode]++ : TKR_UNMATCHED;
    }
    if (kept.count == 0)
        return true;
    TKR_TRY(tkr_take_entries(run, &kept));
    for (int64_t e = 0, k = 0; k < kept.count; e++) {
        const uint32_t row = rows[all->indices[mode][e]];
        if (row == TKR_UNMATCHED)
            continue;
        for (int n = 0; n < all->order; n++)
            kept.indices[n][k] = n == mode ? row : all->indices[n][e];
        kept.values[k++] = all->values[e];
    }
    *sample = tkr_data_with(run, data, &kept);
    sample->outline.dims[mode] = kept.shape[mode];
    sample->outline.used[mode] = used;
    return true;
}

/* Links are asked for from both ends. A log is asked for the items of its later mode. */
static tkr_paper paper_for(const tkr_ranker_shape *shape)
{
    const unsigned asked = shape->contexts ? pair_bits(shape) : 1U << shape->pair[1];
    double items = 0;
    FOR_MODES_IN(n, asked)
        items += (double)shape->rows[n];
    return (tkr_paper){
        .asked = asked,
        .given = pair_bits(shape) | shape->contexts,
        .most = (int64_t)fmax(FEWEST_QUESTIONS, fmin(MOST_QUESTIONS, EXAMINED_ITEMS / items))};
}

static bool grade_best(tkr_run *run, const search *s, tkr_paper paper, tkr_grade *grade)
{
    return tkr_examine(run, &s->exam, &s->best.training.shape, s->best_block, paper, grade);
}

/* ---- Trials ---- */

static bool can_afford(tkr_run *run, const search *s, tkr_ranker_shape shape, bool *can)
{
    memcpy(shape.rows, s->whole->outline.dims, sizeof shape.rows);
    const double bytes = tkr_ranker_bytes(&shape, s->whole->outline.entries, run->threads);
    return tkr_can_afford(run, s->whole, bytes, can);
}

static bool log_trial(tkr_run *run, const search *s, const tkr_ranker_plan *plan, double value)
{
    tkr_problem problem;
    TKR_TRY(tkr_pose_beside(run, s->whole, s->objective, plan, &problem));
    if (tkr_chooses_transform(run, s->whole, s->objective))
        problem.objective.transform = plan->training.weighing;
    if (!tkr_is_given(&run->options, TKR_GIVEN_REGULARIZATION))
        problem.objective.regularization = plan->training.penalty;
    tkr_log_trial(&problem, value, s->log);
    return true;
}

/* The penalty that best keeps chance out also shrinks what is real, which leaves too much to
 * popularity. Sharpening makes up for that, and needs no new training. */
static bool choose_sharpness(tkr_run *run, const search *s, float *block, tkr_ranker_plan *plan,
                             tkr_grade *grade)
{
    const tkr_ranker_shape *shape = &plan->training.shape;
    const tkr_ranker ranker = tkr_new_ranker(shape, block);
    TKR_TRY(tkr_examine(run, &s->exam, shape, block, s->paper, grade));
    for (int steps = 0; steps < MOST_SHARPENINGS; steps++) {
        tkr_grade sharper;
        tkr_sharpen(&ranker, SHARPNESS_STEP);
        TKR_TRY(tkr_examine(run, &s->exam, shape, block, s->paper, &sharper));
        if (sharper.mrr <= (1 + REAL_GAIN) * grade->mrr) {
            tkr_sharpen(&ranker, 1 / SHARPNESS_STEP);
            break;
        }
        *grade = sharper;
        plan->sharpness *= SHARPNESS_STEP;
    }
    return true;
}

/* Keeps the plan if it is the first, or gains that share. */
static bool try_plan(tkr_run *run, search *s, tkr_ranker_plan plan, double gain, bool *kept)
{
    float *block = NULL;
    tkr_grade grade;
    tkr_begin_step(run, 0.15, TKR_SEARCH_END);
    plan.sharpness = 1;
    TKR_TRY(tkr_follow_plan(run, &s->training, "searching", &plan, &block));
    TKR_TRY(choose_sharpness(run, s, block, &plan, &grade));
    TKR_TRY(log_trial(run, s, &plan, grade.mrr));
    *kept = !s->best_block || grade.mrr > (1 + gain) * s->grade.mrr;
    tkr_give(run, *kept ? s->best_block : block);
    if (*kept) {
        s->best = plan;
        s->best_block = block;
        s->grade = grade;
    }
    return true;
}

/* One quick ranker with every possible context shows which of them matter. */
static bool choose_contexts(tkr_run *run, search *s)
{
    tkr_ranker_plan probe = s->best;
    tkr_ranker_shape *shape = &probe.training.shape;
    if (!shape->contexts)
        return true;
    shape->width = tkr_min(shape->width, PROBE_WIDTH);
    probe.training.work = PROBE_WORK;
    float *block = NULL;
    tkr_grade right, wrong;
    tkr_begin_step(run, 0.05, TKR_SEARCH_END);
    TKR_TRY(tkr_follow_plan(run, &s->training, "searching", &probe, &block));
    tkr_paper paper = paper_for(shape);
    paper.most = FEWEST_QUESTIONS;
    TKR_TRY(tkr_examine(run, &s->exam, shape, block, paper, &right));
    FOR_MODES_IN(n, shape->contexts) {
        paper.shifted = 1U << n;
        TKR_TRY(tkr_examine(run, &s->exam, shape, block, paper, &wrong));
        if (right.mrr <= (1 + CONTEXT_GAIN) * wrong.mrr)
            s->best.training.shape.contexts &= ~(1U << n);
    }
    tkr_give(run, block);
    return true;
}

/* Multiplies the penalty by `step` while that helps. */
static bool walk_penalty(tkr_run *run, search *s, double step, bool *moved)
{
    *moved = false;
    bool kept = true;
    for (int steps = 0; kept && steps < MOST_STEPS; steps++) {
        tkr_ranker_plan plan = s->best;
        plan.training.penalty *= step;
        TKR_TRY(try_plan(run, s, plan, REAL_GAIN, &kept));
        *moved |= kept;
    }
    return true;
}

static bool is_searched_width(const search *s, int64_t width)
{
    const int *pair = s->best.training.shape.pair;
    const int64_t *dims = s->whole->outline.dims;
    const int64_t longer = tkr_max(dims[pair[0]], dims[pair[1]]);
    const int64_t shorter = tkr_min(dims[pair[0]], dims[pair[1]]);
    return width >= TKR_NARROWEST_RANKER && width <= WIDEST_SEARCHED && width <= 2 * longer &&
           (width <= FIRST_WIDTH || (double)(shorter * width) <= SCANNED_NUMBERS);
}

static bool walk_width(tkr_run *run, search *s, bool widens, bool *moved)
{
    *moved = false;
    for (bool kept = true; kept;) {
        tkr_ranker_plan plan = s->best;
        tkr_ranker_shape *shape = &plan.training.shape;
        shape->width = widens ? 2 * shape->width : shape->width / 2;
        bool can = false;
        TKR_TRY(can_afford(run, s, *shape, &can));
        if (!can || !is_searched_width(s, shape->width))
            break;
        TKR_TRY(try_plan(run, s, plan, REAL_GAIN, &kept));
        *moved |= kept;
    }
    return true;
}

static bool choose_penalty(tkr_run *run, search *s, double step)
{
    bool moved = false;
    TKR_TRY(walk_penalty(run, s, step, &moved));
    if (moved)
        return true;
    return walk_penalty(run, s, 1 / step, &moved);
}

static bool choose_size(tkr_run *run, search *s)
{
    bool wider = false, narrower = false;
    TKR_TRY(choose_penalty(run, s, PENALTY_STEP));
    if (tkr_given_width(&run->options, s->best.training.shape.pair) > 0)
        return true;
    TKR_TRY(walk_width(run, s, true, &wider));
    if (!wider)
        TKR_TRY(walk_width(run, s, false, &narrower));
    if (wider || narrower)
        TKR_TRY(choose_penalty(run, s, sqrt(PENALTY_STEP)));
    return true;
}

/* Whether answers would differ in weight: by their values, or by repeats in a mode left open. */
static bool can_weigh(const search *s)
{
    const tkr_ranker_shape *shape = &s->best.training.shape;
    const bool all_given = __builtin_popcount(shape->contexts) + 2 == shape->order;
    return !s->whole->has_negative && (s->whole->deviation > 0 || !all_given);
}

static bool choose_training(tkr_run *run, search *s)
{
    const int *pair = s->best.training.shape.pair;
    const bool tied = tkr_mode_group(&run->options, s->whole->tensor.order, pair[0]) >> pair[1] & 1;
    bool kept = false;
    tkr_ranker_plan plan = s->best;
    plan.has_twins = false;
    if (s->best.has_twins && !tied)
        TKR_TRY(try_plan(run, s, plan, 0, &kept));
    TKR_TRY(choose_size(run, s));
    plan = s->best;
    plan.training.weighing = TKR_LOG1P;
    if (!tkr_is_given(&run->options, TKR_GIVEN_TRANSFORM) && can_weigh(s))
        TKR_TRY(try_plan(run, s, plan, 0, &kept));
    return true;
}

/* ---- Counts ---- */

/* Raises one mode's weight, or else lowers it, while that helps. */
static bool weigh_counts(tkr_run *run, search *s, tkr_paper paper, int mode, double *best)
{
    const tkr_ranker ranker = tkr_new_ranker(&s->best.training.shape, s->best_block);
    float *chosen = &s->best.count_weights[mode];
    for (int sign = 1; sign >= -1 && *chosen == 0; sign -= 2) {
        for (size_t i = 0; i < sizeof COUNT_WEIGHTS / sizeof *COUNT_WEIGHTS; i++) {
            tkr_grade grade;
            ranker.count_weights[mode] = (float)sign * COUNT_WEIGHTS[i];
            TKR_TRY(grade_best(run, s, paper, &grade));
            if (grade.mrr <= (1 + REAL_GAIN) * *best)
                break;
            *best = grade.mrr;
            *chosen = ranker.count_weights[mode];
        }
    }
    ranker.count_weights[mode] = *chosen;
    return true;
}

/* Counts tell what a subject takes again, and what is popular in a period. That shows only in
 * questions that give every mode. */
static bool choose_counts(tkr_run *run, search *s)
{
    const tkr_ranker_shape *shape = &s->best.training.shape;
    tkr_paper paper = s->paper;
    paper.given = (1U << shape->order) - 1;
    paper.most = tkr_max(FEWEST_QUESTIONS, paper.most / 8);
    tkr_grade grade;
    TKR_TRY(grade_best(run, s, paper, &grade));
    if (shape->has_reverses)
        TKR_TRY(weigh_counts(run, s, paper, TKR_REVERSE_WEIGHT, &grade.mrr));
    for (int n = 0; n < shape->order && shape->order > 2; n++) {
        if (paper.asked != 1U << n)
            TKR_TRY(weigh_counts(run, s, paper, n, &grade.mrr));
    }
    return true;
}

/* ---- The whole search ---- */

static bool summarize(tkr_run *run, const search *s)
{
    tkr_paper anonymous = s->paper;
    anonymous.hidden = pair_bits(&s->best.training.shape);
    tkr_grade grade, baseline;
    TKR_TRY(grade_best(run, s, s->paper, &grade));
    TKR_TRY(grade_best(run, s, anonymous, &baseline));
    tkr_validation *v = &s->log->validation;
    if (grade.mrr != s->grade.mrr)
        TKR_TRY(log_trial(run, s, &s->best, grade.mrr));
    v->metric = TKR_MRR;
    v->value = grade.mrr;
    v->baseline = baseline.mrr;
    v->held_out = grade.entries;
    return true;
}

static bool start_plan(tkr_run *run, search *s)
{
    const tkr_options *o = &run->options;
    tkr_training *training = &s->best.training;
    tkr_ranker_shape *shape = &training->shape;
    *training =
        (tkr_training){.penalty = FIRST_PENALTY, .weighing = TKR_BINARY, .work = TRIAL_WORK};
    /* The data has been through a transform that was given. */
    if (tkr_is_given(o, TKR_GIVEN_TRANSFORM) && s->objective->transform != TKR_BINARY)
        training->weighing = TKR_UNTRANSFORMED;
    s->best.sharpness = 1;
    TKR_TRY(tkr_cast_modes(run, s->whole, shape));
    const uint32_t *twins = NULL;
    TKR_TRY(tkr_find_twins(run, s->whole, shape->pair, &twins));
    s->best.has_twins = twins != NULL;
    shape->width = tkr_given_width(o, shape->pair);
    if (shape->width > 0)
        return true;
    for (shape->width = FIRST_WIDTH; shape->width > TKR_NARROWEST_RANKER; shape->width /= 2) {
        bool can = false;
        TKR_TRY(can_afford(run, s, *shape, &can));
        if (can && is_searched_width(s, shape->width))
            break;
    }
    return true;
}

static bool run_search(tkr_run *run, search *s)
{
    tkr_ranker_shape *shape = &s->best.training.shape;
    const int longer = shape->pair[shape->rows[shape->pair[1]] > shape->rows[shape->pair[0]]];
    tkr_data sample;
    TKR_TRY(sample_rows(run, s->whole, longer, &sample));
    TKR_TRY(tkr_set_examination(run, &sample.tensor, &s->exam));
    if (s->exam.held_out.count < FEWEST_HELD_OUT)
        return true;
    s->training = tkr_data_with(run, &sample, &s->exam.training);
    memcpy(shape->rows, sample.outline.dims, sizeof shape->rows);
    TKR_TRY(choose_contexts(run, s));
    s->paper = paper_for(shape);
    bool kept = false;
    TKR_TRY(try_plan(run, s, s->best, 0, &kept));
    /* Where everything held out is a repeat, there is nothing new to ask for but its period. */
    if (s->grade.entries < FEWEST_HELD_OUT) {
        s->paper.given = (1U << shape->order) - 1;
        s->log->validation.trial_count = 0;
        TKR_TRY(grade_best(run, s, s->paper, &s->grade));
        TKR_TRY(log_trial(run, s, &s->best, s->grade.mrr));
    }
    TKR_TRY(choose_training(run, s));
    TKR_TRY(choose_counts(run, s));
    return summarize(run, s);
}

bool tkr_plan_ranker(tkr_run *run, const tkr_data *data, const tkr_objective *objective,
                     tkr_search_log *log, tkr_ranker_plan *plan)
{
    const uint64_t mark = tkr_mark(run);
    search s = {.whole = data, .objective = objective, .log = log};
    TKR_TRY(start_plan(run, &s));
    TKR_TRY(run_search(run, &s));
    tkr_give(run, s.best_block);
    *plan = s.best;
    plan->training.work = TKR_LAST_TRAINING_WORK;
    return tkr_release(run, mark);
}
