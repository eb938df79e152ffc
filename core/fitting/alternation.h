/* The solvers that work entry by entry. A sweep updates each factor row by row, and then the core,
 * by the rules of one loss. */
#ifndef TKR_ALTERNATION_H
#define TKR_ALTERNATION_H

#include "core/fitting/grouped.h"

typedef struct tkr_loss_rules tkr_loss_rules;

typedef struct {
    const tkr_loss_rules *rules;
    const tkr_grouped *grouped;
    tkr_subset subset;
    bool zeros_count; /* an absent entry is a zero */
    double ridge;
    double fineness; /* divides the gain at which the last fit usually ends */
    unsigned frozen; /* the modes, as bits, whose factors stay as they are */
    tkr_factored model;
    /* Set by each update of the core */
    double loss;    /* what sweeps lower, never below 0 */
    double squared; /* the residual */
} tkr_alternation;

struct tkr_loss_rules {
    /* Sets the model, and freezes the modes that have nothing to learn. */
    bool (*start)(tkr_run *run, const tkr_problem *problem, tkr_alternation *state);
    /* The new factor of a mode or a group of them, held. */
    bool (*update_factor)(tkr_run *run, const tkr_alternation *state, int mode, tkr_matrix *factor);
    bool (*update_core)(tkr_run *run, tkr_alternation *state);
    tkr_patience patience;
    bool takes_momentum; /* for a non-negative model, whose updates are short steps */
};

/* ridge.c, nonnegative_ridge.c and poisson.c */
extern const tkr_loss_rules tkr_ridge_rules, tkr_nonnegative_rules, tkr_poisson_rules;
/* A Poisson model without a core, of as many terms as the largest rank. Absent entries are zeros.
 */
extern const tkr_loss_rules tkr_poisson_term_rules;

/* Sets all of the state but the model, which the rules' start then sets. */
tkr_alternation tkr_new_alternation(const tkr_run *run, const tkr_loss_rules *rules,
                                    const tkr_problem *problem, const tkr_grouped *grouped);

bool tkr_sweep_entries(tkr_run *run, tkr_alternation *state);
/* Sweeps until the loss settles. */
bool tkr_alternate(tkr_run *run, bool is_trial, tkr_alternation *state);

/* The columns that a factor needs. An uncompressed mode is fitted through as many as the rest of
 * the core can use, and multiplied out in the end. */
int64_t tkr_useful_rank(int order, const int64_t *ranks, const bool *compressed, int mode);

/* The warm start's factor on the data's indices, held, for every process. It has no data where
 * there is none. */
bool tkr_warm_factor(tkr_run *run, const tkr_data *data, int mode, tkr_matrix *factor);

#endif
