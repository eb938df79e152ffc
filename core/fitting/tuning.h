/* Choosing the ridge weight and the ranks of a model of known entries, on those held out. */
#ifndef TKR_TUNING_H
#define TKR_TUNING_H

#include "core/fitting/alternation.h"

/* A fit of the training entries. */
typedef struct {
    tkr_problem problem; /* with its weight settled */
    tkr_alternation state;
    double error;      /* on the entries held out; infinite before there is a fit */
    int64_t free_rank; /* what tkr_tune_ranks gave the modes whose rank was open */
} tkr_candidate;

/* Tries weights for the problem's ranks, or just its own if it has one, and logs each. Without
 * entries to validate on, it takes a likely weight, and only starts the fit. */
bool tkr_tune_ridge(tkr_run *run, const tkr_problem *problem, const tkr_grouped *grouped,
                    tkr_search_log *log, tkr_candidate *best);

/* The same at rising ranks, up to `most`, while each lowers the error by the share `gain`. */
bool tkr_tune_ranks(tkr_run *run, const tkr_objective *objective, const tkr_grouped *grouped,
                    int64_t most, double gain, tkr_search_log *log, tkr_candidate *best);

/* Goes on from the candidate, on all the entries. */
bool tkr_finish_candidate(tkr_run *run, tkr_candidate *candidate, tkr_solution *solution);

/* The solver for unknown entries and for the Poisson loss. */
tkr_solver tkr_fit_entries;

#endif
