/* How far a model m is from the values x at the entries. */
#ifndef TKR_LOSSES_H
#define TKR_LOSSES_H

#include "core/known/factored.h"
#include "core/known/known.h"

/* A Poisson rate is taken to be at least this, so that a count it rules out costs a finite loss. */
#define TKR_LEAST_RATE 1e-100

/* Sums over entries. Only doubles, so that processes can add them as an array. */
typedef struct {
    double squared;       /* (x - m)^2 */
    double model_squares; /* m^2 */
    double model_sum;     /* m */
    double log_sum;       /* x log m, if asked for */
    double data_squared;  /* (x - m)^2 on the data's own scale, if asked for */
} tkr_losses;

enum { TKR_LOSS_COUNT = sizeof(tkr_losses) / sizeof(double) };

/* Which of the dearer sums are wanted. */
typedef struct {
    bool logarithms;
    /* The data's own value is x times `unit`, untransformed. A unit of 0 leaves that sum out. */
    double unit;
    tkr_transform transform;
} tkr_scoring;

void tkr_add_losses(const tkr_scoring *scoring, int64_t count, const double *x, const double *m,
                    tkr_losses *losses);

/* The sums over a subset, on every process. */
bool tkr_score(tkr_run *run, const tkr_known *known, tkr_subset subset, const tkr_factored *model,
               const tkr_scoring *scoring, tkr_losses *losses);

/* Extends the residual and the model's sum from the entries to all cells, as if the others were
 * zeros. That takes only the factors. */
bool tkr_add_zero_cells(tkr_run *run, const tkr_factored *model, tkr_losses *losses);

#endif
