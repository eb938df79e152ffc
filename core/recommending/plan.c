#include "core/recommending/plan.h"

#include <math.h>
#include <omp.h>
#include <string.h>

#include "core/recommending/examination.h"
#include "core/recommending/reverses.h"
#include "core/recommending/roles.h"
#include "core/solving/objective.h"

/* The ranks of the model. Past these it costs more to fit than the ranker does. */
enum { MOST_PAIR_RANK = 64, MOST_NONNEGATIVE_RANK = 16, MOST_OTHER_RANK = 16 };

/* A ranker's `settings`. */
enum { PENALTY, WEIGHING, HAS_TWINS, SHARPNESS };

bool tkr_recall_plan(const tkr_model *model, tkr_ranker_plan *plan)
{
    tkr_ranker ranker;
    if (!tkr_read_ranker_header(model, &ranker))
        return false;
    *plan = (tkr_ranker_plan){.training = {.shape = ranker.shape,
                                           .penalty = ranker.settings[PENALTY],
                                           .weighing = (tkr_transform)ranker.settings[WEIGHING],
                                           .work = TKR_LAST_TRAINING_WORK},
                              .has_twins = ranker.settings[HAS_TWINS] != 0,
                              .sharpness = ranker.settings[SHARPNESS]};
    memcpy(plan->count_weights, ranker.count_weights, sizeof plan->count_weights);
    return true;
}

bool tkr_follow_plan(tkr_run *run, const tkr_data *data, const char *phase, tkr_ranker_plan *plan,
                     float **block)
{
    const uint64_t mark = tkr_mark(run);
    tkr_ranker_shape *shape = &plan->training.shape;
    const uint32_t *twins = NULL;
    memcpy(shape->rows, data->outline.dims, sizeof shape->rows);
    TKR_TRY(tkr_find_twins(run, data, shape->pair, &twins));
    shape->has_reverses = twins && tkr_max(shape->rows[shape->pair[0]],
                                           shape->rows[shape->pair[1]]) <= TKR_MOST_TWIN_ROWS;
    tkr_training training = plan->training;
    training.twins = plan->has_twins ? twins : NULL;
    const int64_t size = tkr_ranker_size(shape);
    TKR_TRY(*block = tkr_hold(run, size, sizeof **block));
    memset(*block, 0, size * sizeof **block);
    const tkr_ranker ranker = tkr_new_ranker(&training.shape, *block);
    memcpy(ranker.count_weights, plan->count_weights, sizeof plan->count_weights);
    ranker.settings[PENALTY] = (float)training.penalty;
    ranker.settings[WEIGHING] = (float)training.weighing;
    ranker.settings[HAS_TWINS] = plan->has_twins;
    ranker.settings[SHARPNESS] = plan->sharpness;
    TKR_TRY(tkr_train_ranker(run, &data->tensor, &training, phase, &ranker));
    tkr_sharpen(&ranker, plan->sharpness);
    if (shape->has_reverses)
        TKR_TRY(tkr_note_reverses(run, &data->tensor, twins, &ranker));
    return tkr_release(run, mark);
}

/* The best so far, the next or the caller's copy, and the best start's. */
static double block_bytes(const tkr_ranker_shape *shape)
{
    return 3 * sizeof(float) * (double)tkr_ranker_size(shape);
}

static tkr_problem pose_at(const tkr_run *run, const tkr_data *data, const tkr_objective *objective,
                           const int *pair, int64_t rank)
{
    const tkr_options *o = &run->options;
    const int order = data->tensor.order;
    const unsigned wide = tkr_mode_group(o, order, pair[0]) | tkr_mode_group(o, order, pair[1]);
    tkr_problem problem = tkr_pose_problem(run, data, objective, rank);
    for (int n = 0; n < order; n++) {
        if (!(wide >> n & 1) && o->ranks[n] == TKR_RANK_FREE && !o->fixed_modes[n])
            problem.ranks[n] = tkr_min(problem.ranks[n], MOST_OTHER_RANK);
    }
    return problem;
}

bool tkr_pose_beside(tkr_run *run, const tkr_data *data, const tkr_objective *objective,
                     const tkr_ranker_plan *plan, tkr_problem *problem)
{
    const tkr_ranker_shape *shape = &plan->training.shape;
    int64_t rank =
        tkr_min(shape->width, objective->nonnegative ? MOST_NONNEGATIVE_RANK : MOST_PAIR_RANK);
    for (bool can = false; !can && rank >= 1; rank /= 2) {
        *problem = pose_at(run, data, objective, shape->pair, rank);
        const tkr_sizes sizes = tkr_sizes_of(problem);
        const double bytes = tkr_fitting_bytes(&sizes, &run->options) + block_bytes(shape);
        TKR_TRY(tkr_can_try(run, problem, &can));
        if (can)
            TKR_TRY(tkr_can_afford(run, data, bytes, &can));
    }
    return true;
}

bool tkr_chooses_transform(const tkr_run *run, const tkr_data *data, const tkr_objective *objective)
{
    return !tkr_is_given(&run->options, TKR_GIVEN_TRANSFORM) && !data->has_negative &&
           objective->loss != TKR_POISSON;
}

int64_t tkr_given_width(const tkr_options *options, const int *pair)
{
    const int64_t rank = tkr_max(0, tkr_max(options->ranks[pair[0]], options->ranks[pair[1]]));
    return tkr_min(rank + rank % 2, TKR_WIDEST_RANKER);
}

double tkr_ranker_bytes(const tkr_ranker_shape *shape, double entries, int threads)
{
    enum { WORDS_OF_TWINS = 3 };
    double rows = 0;
    for (int n = 0; n < shape->order; n++)
        rows += (double)shape->rows[n];
    const double entry = sizeof(double) + (double)shape->order * sizeof(uint32_t);
    const double sampled = fmin(entries, 2 * TKR_SEARCHED_ENTRIES);
    const double searching = sampled * entry + tkr_examination_bytes(shape->order, sampled, rows) +
                             tkr_training_bytes(shape, sampled, threads);
    const double working = 2 * entries * entry + block_bytes(shape) +
                           WORDS_OF_TWINS * sizeof(double) * rows +
                           fmax(searching, tkr_training_bytes(shape, entries, threads));
    /* Blocks are rounded up to huge pages, and some are kept spare. */
    return working + fmin(working, TKR_SPARE_BYTES);
}

double tkr_recommending_bytes(const tkr_sizes *sizes, const tkr_options *options)
{
    const tkr_tensor *outline = &sizes->outline;
    /* Which modes make the pair is not known yet. Contexts cost more, so two empty ones do here. */
    tkr_ranker_shape shape = {.order = outline->order, .pair = {0, 1}};
    shape.width = TKR_NARROWEST_RANKER;
    for (int n = 0; n < outline->order; n++) {
        shape.rows[outline->order > 2 ? 2 : n] +=
            sizes->compressed[n] ? sizes->dims[n] : outline->shape[n];
        shape.width = tkr_max(shape.width, tkr_given_width(options, (const int[]){n, n}));
    }
    shape.contexts = outline->order > 2 ? 1U << 2 : 0;
    tkr_sizes listed = *sizes;
    listed.outline.layout = TKR_SPARSE;
    const double entries = (double)outline->count;
    const double entry = sizeof(double) + (double)outline->order * sizeof(uint32_t);
    const double listing = outline->layout == TKR_DENSE ? 2 * entries * entry : 0;
    const int threads = options->threads > 0 ? options->threads : omp_get_max_threads();
    return listing + fmax(tkr_ranker_bytes(&shape, entries, threads),
                          tkr_fitting_bytes(&listed, options) + block_bytes(&shape));
}
