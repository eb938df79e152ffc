/* Data made ready for the solvers that work entry by entry. */
#ifndef TKR_GROUPED_H
#define TKR_GROUPED_H

#include "core/fitting/problem.h"
#include "core/known/known.h"
#include "core/known/losses.h"

typedef struct {
    const tkr_data *data;
    tkr_known known;
    tkr_split split;
    /* The entries are the data's divided by this: for the squared loss their standard deviation, so
     * that a ridge weight means the same in any unit. */
    double unit;
    tkr_transform transform;
    /* With unknown entries: the offsets of the training entries, and the variance that is left. */
    tkr_factored offsets;
    double variance;
    /* Under the Poisson loss: the log-likelihood of an exact model of each subset. */
    double best_likelihood[TKR_EVERYTHING + 1];
} tkr_grouped;

/* The entries are scratch, and the offsets held. */
bool tkr_group_data(tkr_run *run, const tkr_data *data, const tkr_objective *objective,
                    bool holds_out, tkr_grouped *grouped);

/* Whether enough is held out, and enough is left, for a score to mean something. */
bool tkr_can_validate(const tkr_grouped *grouped);
/* The entries to fit while settings are tried. */
tkr_subset tkr_trial_subset(const tkr_grouped *grouped);

/* The root mean square error on the entries held out, on the data's own scale. */
bool tkr_held_out_error(tkr_run *run, const tkr_grouped *grouped, const tkr_factored *model,
                        double *error);
/* Opens a search's log, with the offsets as its baseline. */
bool tkr_begin_validation(tkr_run *run, const tkr_grouped *grouped, tkr_search_log *log);

/* A start needs only the leading subspaces, which this many entries show well. */
#define TKR_START_ENTRIES 4e6

/* What the Krylov start is of, in place of the entries' values x. */
typedef struct {
    const tkr_factored *offsets;         /* x less these, if any */
    const double *scales[TKR_MAX_ORDER]; /* times these for each index, if any */
} tkr_start_values;

/* tkr_krylov_model of the training entries, with zeros between them. */
bool tkr_start_from_entries(tkr_run *run, const tkr_grouped *grouped,
                            const tkr_start_values *values, const int64_t *ranks,
                            tkr_factored *model);

/* Takes a model of all the entries over, and measures it. */
bool tkr_finish_grouped(tkr_run *run, const tkr_grouped *grouped, tkr_factored *model,
                        tkr_solution *solution);

#endif
