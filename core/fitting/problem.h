/* What a solver is asked, and what it answers. Shared and fixed modes, the warm start and the
 * limits on sweeps are in the run's options. */
#ifndef TKR_PROBLEM_H
#define TKR_PROBLEM_H

#include "core/fitting/data.h"
#include "core/known/factored.h"

typedef struct {
    const tkr_data *data;
    tkr_objective objective;
    int64_t ranks[TKR_MAX_ORDER]; /* an uncompressed mode has its dimension here */
    bool compressed[TKR_MAX_ORDER];
    bool is_trial; /* one fit of a search: it may stop sooner, and leaves no history */
} tkr_problem;

/* The options' ranks, with `free_rank` where they leave one open, as far as the data allows. */
tkr_problem tkr_pose_problem(const tkr_run *run, const tkr_data *data,
                             const tkr_objective *objective, int64_t free_rank);

/* Whether the options leave any rank open. */
bool tkr_has_free_rank(const tkr_options *options, int order);

enum { TKR_MOST_TRIALS = 96 };

/* What a search tried. */
typedef struct {
    tkr_validation validation; /* its `trials` are not set */
    tkr_trial trials[TKR_MOST_TRIALS];
} tkr_search_log;

void tkr_log_trial(const tkr_problem *problem, double value, tkr_search_log *log);

typedef struct {
    tkr_factored model; /* with a core, in the data's indices and scale */
    tkr_model_kind kind;
    tkr_objective objective;
    double squared;     /* the residual */
    double error_floor; /* the smallest relative error that `squared` resolves */
    double log_likelihood;
    tkr_search_log log;
    int64_t ranker_size; /* as a model has it */
    float *ranker;
} tkr_solution;

/* A solver reports progress and, unless it makes a trial, keeps the history and the stats. */
typedef bool tkr_solver(tkr_run *run, const tkr_problem *problem, tkr_solution *solution);

/* When sweeps stop. */
typedef struct {
    int sweeps;
    double gain; /* of one sweep, relative to the loss */
} tkr_patience;

/* The options' limits where they have any, and a solver's own where they do not. */
tkr_patience tkr_patience_of(const tkr_run *run, tkr_patience usual);

/* The same, for a fit that may be a trial. That only has to rank settings, so it stops sooner. */
tkr_patience tkr_patience_for(const tkr_run *run, bool is_trial, tkr_patience usual);

/* Empties the history and the count of sweeps, which so far were those of a start. */
void tkr_forget_sweeps(tkr_run *run);

/* Sets the residual of a solution where absent entries are zeros. */
bool tkr_measure_solution(tkr_run *run, tkr_operator *a, tkr_solution *solution);

/* Gives the next part of a search a share of the progress that is left before `end`. */
void tkr_begin_step(tkr_run *run, double share, double end);

/* Where a search's trials end and its last fit ends, in the progress of the whole call. */
#define TKR_SEARCH_END 0.7
#define TKR_FIT_END 0.97

#endif
