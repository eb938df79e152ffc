/* A ranker's settings, and what follows from them. */
#ifndef TKR_RANKER_PLAN_H
#define TKR_RANKER_PLAN_H

#include "core/fitting/footprint.h"
#include "core/recommending/training.h"

typedef struct {
    tkr_training training; /* its `twins` are not set */
    bool has_twins;
    float sharpness; /* see tkr_sharpen */
    float count_weights[TKR_COUNT_WEIGHTS];
} tkr_ranker_plan;

/* As a training's `work`: a minute or two of one core. */
#define TKR_LAST_TRAINING_WORK 1.5e12

/* The plan that a model's ranker followed. False if it has none. */
bool tkr_recall_plan(const tkr_model *model, tkr_ranker_plan *plan);

/* Trains it on the data, whose sizes it takes. `block` is held. */
bool tkr_follow_plan(tkr_run *run, const tkr_data *data, const char *phase, tkr_ranker_plan *plan,
                     float **block);

/* The model that goes with a plan: as wide as the ranker in its two modes, as far as the options,
 * the memory and the time of a sweep allow. */
bool tkr_pose_beside(tkr_run *run, const tkr_data *data, const tkr_objective *objective,
                     const tkr_ranker_plan *plan, tkr_problem *problem);

/* Whether the model is to be of the values as the ranker weighs them. Poisson counts stay counts.
 */
bool tkr_chooses_transform(const tkr_run *run, const tkr_data *data,
                           const tkr_objective *objective);

/* The width that the ranks of the pair call for, or 0 if they leave it open. */
int64_t tkr_given_width(const tkr_options *options, const int *pair);

/* The peak bytes of planning and training a ranker, with its data. */
double tkr_ranker_bytes(const tkr_ranker_shape *shape, double entries, int threads);
/* The least that the whole purpose needs, with a model of these sizes. */
double tkr_recommending_bytes(const tkr_sizes *sizes, const tkr_options *options);

enum { TKR_NARROWEST_RANKER = 8 };
/* A larger tensor is searched on a sample of about this size. */
#define TKR_SEARCHED_ENTRIES 1e6

#endif
